//! The screens that the header lists.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tab {
    Overview,
    Send,
    Receive,
    History,
    Coins,
    Frozen,
    Network,
}

impl Tab {
    pub const ALL: [Self; 7] =
        [Self::Overview, Self::Send, Self::Receive, Self::History, Self::Coins, Self::Frozen, Self::Network];

    pub fn name(self) -> &'static str {
        ["Overview", "Send", "Receive", "History", "Coins", "Frozen", "Network"][self as usize]
    }

    pub fn key(self) -> char {
        self.name().as_bytes()[0].to_ascii_lowercase().into()
    }
}
