//! Moving to a chain that has taken over the old one's coins. The old file stays as it is, with the history.

use std::collections::HashMap;
use std::path::Path;

use permit_genesis::Genesis;
use permit_ledger::{Amount, Txid};
use serde::Serialize;

use crate::limits::GAP;
use crate::state::State;
use crate::store::{Journal, Record};
use crate::{Branch, CoinState, Doubt, Error, InvoiceStatus, Subject, Wallet, total};

/// What a wallet's owner should know of a move.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Moved {
    /// What the old wallet's coins held, as of its last sync. That counts frozen and reserved ones.
    pub old_total: Amount,
    /// What the successor's genesis gives the new wallet.
    pub new_total: Amount,
    /// The wallet's payments that were not final, with their ids. They cannot run on the successor.
    pub undecided: Vec<UndecidedPayment>,
    /// The ids of the invoices that could still be paid. No invoice comes along.
    pub open_invoices: Vec<String>,
    /// The gap that a restore from the phrase needs on the successor, if the usual one is too small.
    pub restore_gap: Option<u32>,
}

/// A payment of which the old wallet does not know whether it ran.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct UndecidedPayment {
    /// The payment.
    pub txid: Txid,
    /// Its [id](crate::Order::id), which stays taken.
    pub id: Option<String>,
}

/// Whether a record holds on any chain. Every kind is named, so that a new one has to be judged.
fn comes_along(record: &Record) -> bool {
    use Record::*;
    match record {
        Secret(_) | Restored | Addresses(..) | Issued(_) | Reserved(_) | Gap(_) => true,
        Contact(..) | Nodes(_) | Roots(_) => true,
        Label(subject, _) => matches!(subject, Subject::Address(_)),
        // Without its payment, an id refuses every order.
        PaymentId { .. } => true,
        Genesis(_) | GenesisWithRules(..) | Handover(_) => false,
        Held { .. } | Abandoned(_) | Certified { .. } | SeenFinal(..) | BlockTime(..) | Locked(..) => false,
        Cursor(..) | Rescan | Synced(_) | Partial | Missing(..) | Listener(..) => false,
        Invoice(_) | InvoiceStart(..) => false,
    }
}

/// Gives each coin's label and lock to a coin of the genesis with the same owner and amount.
fn coin_records(old: &State, genesis: &Genesis) -> Vec<Record> {
    let mut heirs = HashMap::<_, Vec<_>>::new();
    for coin in genesis.first_coins().filter(|coin| old.addresses.owns(&coin.owner())) {
        heirs.entry((coin.owner(), coin.amount())).or_default().push(coin.outpoint());
    }
    let mut records = Vec::new();
    for own in old.own_coins() {
        let coin = own.utxo();
        let Some(heir) = heirs.get_mut(&(coin.owner(), coin.amount())).and_then(Vec::pop) else {
            continue;
        };
        let label =
            own.label.filter(|label| Some(label) != old.labels.of(Subject::Address(coin.owner())).as_ref());
        records.extend(label.map(|label| Record::Label(Subject::Coin(heir), label)));
        records.extend((own.state == CoinState::Locked).then_some(Record::Locked(heir, true)));
    }
    records
}

/// The longest run of addresses without a coin that a restore has to pass, up to the next receiving address.
fn longest_gap(state: &State) -> u32 {
    let gap_on = |branch: Branch| {
        let paths = state.coins.all().filter_map(|coin| state.addresses.path(&coin.owner()));
        let mut stops: Vec<_> = paths.filter(|(own, _)| *own == branch).map(|(_, index)| index + 1).collect();
        stops.push(0);
        stops.extend((branch == Branch::Receive).then(|| state.addresses.shown(branch)));
        stops.sort_unstable();
        stops.windows(2).map(|pair| (pair[1] - pair[0]).saturating_sub(1)).max().unwrap_or(0)
    };
    gap_on(Branch::Receive).max(gap_on(Branch::Change))
}

impl Wallet {
    /// Makes a wallet at `path` for a successor of this one's chain, with this one's `password`. It gets the keys,
    /// labels, contacts and locks, and `nodes` or else the old ones. It offers no address that was handed out, and pays
    /// no order whose id was used. A watcher whose addresses may be used up needs a new export first.
    pub fn move_to_successor(
        &self,
        password: Option<&str>,
        path: &Path,
        genesis: &Genesis,
        nodes: &[String],
    ) -> Result<(Self, Moved), Error> {
        Self::check_options(nodes, None)?;
        if self.genesis()?.chain().id() == genesis.chain().id() {
            let cause = "the wallet is on this chain already; give the successor's genesis";
            return Err(Error::file(self.path(), cause));
        }
        let mut records = Journal::open(self.path(), password)?.lock(false)?.1;
        records.retain(comes_along);
        self.refresh()?;
        // The new wallet has no history, by which it could tell that its balance is incomplete.
        if self.state().may_lack_addresses() {
            return Err(Error::file(self.path(), Doubt::AddressesUsedUp));
        }
        let is_open = |status| matches!(status, InvoiceStatus::Open | InvoiceStatus::Underpaid);
        let open = self.invoices().into_iter().filter(|invoice| is_open(invoice.status));
        let open_invoices = open.map(|invoice| invoice.id).collect();

        let old = self.state();
        records.extend((0..old.addresses.shown(Branch::Receive)).map(Record::Reserved));
        records.extend((!nodes.is_empty()).then(|| Record::Nodes(nodes.to_vec())));
        records.push(Record::genesis(genesis));
        records.extend(coin_records(&old, genesis));
        let undecided = old.payments.open().filter(|tracked| {
            old.pays(&tracked.transaction) && !tracked.is_final() && old.payments.holds_inputs(tracked)
        });
        let undecided = undecided
            .map(|tracked| UndecidedPayment { txid: tracked.transaction.id(), id: tracked.user_id.clone() })
            .collect();
        let held = |state: &State| total(state.coins.all().map(|coin| coin.amount()));
        let old_total = held(&old);
        drop(old);

        let heir = Self::load(path, Journal::create(path, password, &records)?)?;
        // Any change derives the addresses that lie within a gap of the genesis's coins.
        heir.write(|_| Ok(Vec::new()))?;
        let new = heir.state();
        let (new_total, restore_gap) = (held(&new), Some(longest_gap(&new)).filter(|gap| *gap > GAP));
        drop(new);
        Ok((heir, Moved { old_total, new_total, undecided, open_invoices, restore_gap }))
    }
}
