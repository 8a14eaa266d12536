//! All that the screens show of a wallet, at one moment.

use permit_ledger::{Txid, printable};
use permit_wallet::{
    Balance, Committees, Contact, Doubt, Invoice, Link, LinkState, OwnAddress, OwnCoin, Payment, Wallet,
};

#[derive(Debug, Clone, Default)]
pub struct Data {
    pub name: String,
    pub fingerprint: String,
    pub watch_only: bool,
    pub has_password: bool,
    /// None until the wallet is connected.
    pub network: Option<String>,
    pub committees: Committees,
    pub links: Vec<Link>,
    /// Why the wallet has no balance, coins or history to show.
    pub partial: Option<String>,
    pub balance: Balance,
    pub history: Vec<Payment>,
    pub coins: Vec<OwnCoin>,
    pub addresses: Vec<OwnAddress>,
    pub invoices: Vec<Invoice>,
    pub contacts: Vec<Contact>,
    /// It is shown once.
    pub warning: Option<String>,
    /// Why the screens may not show the whole truth. It stays in sight while it holds.
    pub doubt: Option<String>,
}

impl Data {
    pub fn of(wallet: &Wallet) -> Self {
        let (genesis, links) = (wallet.genesis().ok(), wallet.links());
        let synced = links.iter().any(|link| link.state.is_usable());
        let is_current = links.iter().any(|link| link.state == LinkState::Live);
        let (standing, passing): (Vec<_>, Vec<_>) =
            wallet.doubts().into_iter().partition(|doubt| match doubt {
                Doubt::Lagging(_) => !is_current,
                doubt => matches!(doubt, Doubt::File(_) | Doubt::AddressesUsedUp),
            });
        // Beside a node that is up to date, one that lags shows on the Network screen alone.
        let passing = passing.iter().find(|doubt| !matches!(doubt, Doubt::Lagging(_)));
        let mut data = Self {
            name: printable(&wallet.path().file_name().unwrap_or_default().to_string_lossy()),
            fingerprint: wallet.fingerprint(),
            watch_only: wallet.is_watch_only(),
            has_password: Wallet::has_password(wallet.path()).unwrap_or(true),
            network: genesis.as_ref().map(|genesis| printable(genesis.name())),
            committees: wallet.committees(),
            links,
            partial: wallet.check_whole().err().map(|error| error.to_string()),
            addresses: wallet.addresses(),
            invoices: wallet.invoices(),
            contacts: wallet.contacts(),
            warning: passing
                .map(Doubt::to_string)
                .or_else(|| wallet.restore_warning().filter(|_| synced))
                .or_else(|| wallet.cleartext_warnings().pop()),
            doubt: standing.first().map(Doubt::to_string),
            ..Self::default()
        };
        if data.partial.is_none() {
            (data.balance, data.history, data.coins) = (wallet.balance(), wallet.history(), wallet.coins());
        }
        data
    }

    pub fn invoice_at(&self, own: &OwnAddress) -> Option<&Invoice> {
        self.invoices.iter().find(|invoice| invoice.address == own.address)
    }

    pub fn payment(&self, txid: &Txid) -> Option<&Payment> {
        self.history.iter().find(|payment| payment.txid == *txid)
    }
}
