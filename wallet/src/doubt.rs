//! Reasons not to take what the wallet shows for the whole truth.

use std::fmt;

use crate::limits::ADDRESSES_LOW;
use crate::{Branch, Error, Link, LinkState, Wallet, lock};

/// Something that the user should be told beside a balance, a history or an invoice.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// The wallet's file cannot be read or written, so the wallet learns nothing new.
    File(Error),
    /// The [`contradiction_warning`](Wallet::contradiction_warning).
    Contradicted(String),
    /// A node says that it is stuck or behind, so it may lack the newest payments.
    Lagging(Link),
    /// The wallet only watches, and money may have gone to addresses that it was not given.
    AddressesUsedUp,
    /// The wallet only watches, and has so many unused addresses left, for receiving or for change.
    AddressesLow(u32),
}

const EXPORT_AGAIN: &str = "run `export-addresses` again where the keys are, and `watch` the new file here";

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(error) => error.fmt(f),
            Self::Contradicted(warning) => f.write_str(warning),
            Self::Lagging(link) => {
                write!(f, "{}. Newer payments may be missing", link.lag().unwrap_or_default())
            }
            Self::AddressesUsedUp => write!(
                f,
                "the watched addresses may be used up, so the balance and the history are incomplete, and change \
                 may show as a payment; to mend that, {EXPORT_AGAIN}"
            ),
            Self::AddressesLow(left) => {
                write!(f, "the watched addresses run low, with {left} left; {EXPORT_AGAIN}")
            }
        }
    }
}

impl Wallet {
    /// All that it knows against what it shows, the gravest first. Those about nodes are as of the last sync.
    pub fn doubts(&self) -> Vec<Doubt> {
        let file = lock(&self.net().file_error).clone().map(Doubt::File);
        let contradicted = self.contradiction_warning().map(Doubt::Contradicted);
        let lagging = self.links().into_iter().filter(|link| link.lag().is_some()).map(Doubt::Lagging);
        let mut doubts: Vec<_> = file.into_iter().chain(contradicted).collect();
        let addresses = self.address_doubt();
        doubts.extend(addresses.clone().filter(|doubt| *doubt == Doubt::AddressesUsedUp));
        doubts.extend(lagging.chain(addresses.filter(|doubt| *doubt != Doubt::AddressesUsedUp)));
        doubts
    }

    fn address_doubt(&self) -> Option<Doubt> {
        let state = self.state();
        let left =
            |branch| (state.addresses.of(branch).len() as u32).saturating_sub(state.addresses.shown(branch));
        let left = left(Branch::Receive).min(left(Branch::Change));
        match state.keys() {
            Ok(_) => None,
            Err(_) if state.may_lack_addresses() => Some(Doubt::AddressesUsedUp),
            Err(_) => (left < ADDRESSES_LOW).then_some(Doubt::AddressesLow(left)),
        }
    }

    /// After a sync: a warning, if the wallet was restored and nothing of it was found.
    pub fn restore_warning(&self) -> Option<String> {
        let state = self.state();
        let is_empty =
            state.restored && state.payments.all().is_empty() && state.coins.all().next().is_none();
        drop(state);
        is_empty.then(|| format!(
            "the restored wallet is empty. A wrong passphrase gives an empty wallet too: is {} the fingerprint you know? If so, look further with --gap",
            self.fingerprint()
        ))
    }

    /// A warning, if every node that can be used lacks a payment that the wallet holds a certificate for.
    pub fn contradiction_warning(&self) -> Option<String> {
        let (mut links, state) = (self.links(), self.state());
        links.retain(|link| !matches!(link.state, LinkState::Down(_) | LinkState::Pruned));
        let missing: Option<Vec<_>> = links.iter().map(|link| state.sync.missing(&link.url)).collect();
        Some(format!(
            "the nodes' logs contradict this wallet's certificate for payment {}. Unless the nodes are only behind, \
             the network was put back to an earlier copy, and the balance and history here are wrong: restore the \
             phrase into a new wallet",
            missing?.first()?.short()
        ))
    }
}
