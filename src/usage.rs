//! The error behind exit status 2.

pub const WRONG_USAGE: u8 = 2;

/// A mistake in the command line that only shows when the command runs.
#[derive(Debug)]
pub struct Usage(String);

impl Usage {
    pub fn new(mistake: impl ToString) -> Self {
        Self(mistake.to_string())
    }
}

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}
