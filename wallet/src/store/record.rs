//! What a wallet file holds. The order of variants and fields is the format: add at the end only.

use std::path::Path;

use borsh::{BorshDeserialize, BorshSerialize};
use permit_genesis::{Genesis, Params, Plan, Validator};
use permit_ledger::epoch::Handover;
use permit_ledger::payment::Output;
use permit_ledger::{
    Address, Amount, BlockId, Certificate, Height, OutPoint, PublicKey, Rules, Transaction, Txid,
};
use zeroize::Zeroize;

use crate::{Branch, Error, Subject, now_ms};

/// One change of a wallet.
#[derive(BorshSerialize, BorshDeserialize)]
pub(crate) enum Record {
    Secret(Secret),
    /// The next addresses of a branch.
    Addresses(Branch, Vec<Address>),
    /// So many receiving addresses have been handed out.
    Issued(u32),
    Gap(u32),
    Genesis(StoredGenesis),
    Nodes(Vec<String>),
    /// A payment holds its inputs from here on.
    Held {
        transaction: Transaction,
        stage: Stage,
        at_ms: u64,
    },
    Abandoned(Txid),
    /// It was checked before it was written. The times are set if the wallet was watching.
    Certified {
        certificate: Box<Certificate>,
        included_ms: Option<u64>,
        seen_ms: Option<u64>,
    },
    Cursor(String, Cursor),
    /// Forgets every cursor.
    Rescan,
    Locked(OutPoint, bool),
    /// An empty text removes the label.
    Label(Subject, String),
    Contact(String, Option<Address>),
    /// The phrase is older than this file.
    Restored,
    /// A node has told the history of so many addresses to its end.
    Synced(u64),
    /// Some addresses' history has never been told, and the nodes have pruned it.
    Partial,
    /// The user's id for a payment, with a hash of whom it pays how much. It shares a frame with the payment.
    PaymentId {
        id: String,
        txid: Txid,
        terms: [u8; 32],
    },
    /// This receiving address was given out for one purpose, and is not offered again.
    Reserved(u32),
    Invoice(StoredInvoice),
    Listener(String, ListenerCursor),
    /// This node's log lacks a payment that the wallet has a certificate for, or no longer does.
    Missing(String, Option<Txid>),
    /// The certificate authorities for its nodes, in DER. With none, they are the system's.
    Roots(Vec<Vec<u8>>),
    /// In place of `Genesis`, for a chain that starts under later rules than the first.
    GenesisWithRules(StoredGenesis, Rules),
    /// It opens the next epoch, and comes before every certificate of that epoch.
    Handover(Box<Handover>),
    /// For the invoice at this address, in the same frame.
    InvoiceStart(Address, InvoiceStart),
    /// When the wallet found a payment final whose block is dated later.
    SeenFinal(Txid, u64),
    /// The time in a header that was checked against this id.
    BlockTime(BlockId, u64),
}

impl Record {
    /// Under the first rules it is a record that every version reads.
    pub fn genesis(genesis: &Genesis) -> Self {
        match (genesis.plan().rules, StoredGenesis::new(genesis)) {
            (Rules::FIRST, stored) => Self::Genesis(stored),
            (rules, stored) => Self::GenesisWithRules(stored, rules),
        }
    }

    /// A payment that holds its inputs from now on.
    pub fn held(transaction: &Transaction, stage: Stage) -> Self {
        Self::Held { transaction: transaction.clone(), stage, at_ms: now_ms() }
    }
}

#[derive(BorshSerialize, BorshDeserialize)]
pub(crate) struct Secret {
    pub phrase: String,
    pub seed: [u8; 64],
    pub has_passphrase: bool,
}

impl Drop for Secret {
    fn drop(&mut self) {
        self.phrase.zeroize();
        self.seed.zeroize();
    }
}

/// How a payment that spends the wallet's coins came to be here.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub(crate) enum Stage {
    /// Exported without signatures.
    Drafted,
    /// Exported with signatures.
    Exported,
    /// Shown by a node, with good signatures.
    Found,
    /// Sent by this wallet, or about to be.
    Submitted,
}

/// One node has told what happened to the first `covered` addresses, up to its outcome `next`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(crate) struct Cursor {
    pub next: u64,
    pub covered: usize,
}

/// How far a listener has come in the wallet's final payments, which are counted in the order of the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub(crate) struct ListenerCursor {
    pub next: usize,
    /// When it first started.
    pub since_ms: u64,
    /// The end of what its first sync found. Only there does a block's time decide whether a payment is new.
    pub first_sync_end: Option<usize>,
}

#[derive(Debug, Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct StoredInvoice {
    pub id: String,
    pub address: Address,
    pub amount: Amount,
    pub created_ms: u64,
    pub expires_ms: Option<u64>,
}

/// Where the ledger stood when an invoice was made. No payment from before that pays the invoice.
#[derive(Debug, Clone, Default, BorshSerialize, BorshDeserialize)]
pub(crate) struct InvoiceStart {
    /// The ordered height, if a node that was up to date had just told it. Otherwise the blocks' times judge.
    pub height: Option<Height>,
    /// The payments to its address that were already on their way.
    pub pending: Vec<Txid>,
}

/// All of a genesis that its chain id covers, but for its rules.
#[derive(BorshSerialize, BorshDeserialize)]
pub(crate) struct StoredGenesis {
    name: String,
    params: (u32, Amount, u32),
    validators: Vec<(String, PublicKey)>,
    accounts: Vec<Output>,
}

impl StoredGenesis {
    fn new(genesis: &Genesis) -> Self {
        let plan @ Plan { name, params, validators, .. } = genesis.plan();
        Self {
            name: name.clone(),
            params: (params.delta_ms, params.min_fee, params.max_block_bytes),
            validators: validators.iter().map(|validator| (validator.name.clone(), validator.key)).collect(),
            accounts: plan.outputs().collect(),
        }
    }

    pub fn check(self, rules: Rules, path: &Path) -> Result<Genesis, Error> {
        let Self { name, params: (delta_ms, min_fee, max_block_bytes), validators, accounts } = self;
        let validators = validators.into_iter().map(|(name, key)| Validator::new(name, key, None));
        let params = Params { delta_ms, min_fee, max_block_bytes, _more: () };
        Ok(Plan { name, params, validators: validators.collect(), rules, ..Plan::default() }
            .with_accounts(accounts)
            .finish(path)?)
    }
}
