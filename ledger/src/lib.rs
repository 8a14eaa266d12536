//! Permit's ledger rules, with no I/O, clock or randomness.
//!
//! A [`Transaction`] spends [`Coin`]s. A leader puts transactions in a [`Block`] on a [`Position`] for which
//! it holds a [`Proof`]. The blocks of a position form a [`Layer`], which is applied to the [`Ledger`] as
//! one step. A [`Certificate`] proves what became of a payment to anyone who knows the [`Chain`].
//!
//! Whatever a peer or a client sent must pass the [`Verifier`] first, which wraps it in [`Verified`].

mod address;
mod amount;
mod block;
mod certificate;
mod chain;
mod coin;
mod frozen;
mod hash;
mod keys;
mod layer;
pub mod limits;
mod live;
mod merkle;
mod outcome;
mod permit;
mod position;
mod proof;
mod proposal;
pub mod signature;
mod snapshot;
mod state;
mod text;
mod timeout;
mod transaction;
mod verifier;

pub use address::{Address, AddressError, decode_bech32m};
pub use amount::{Amount, AmountError};
pub use block::{Block, Body, Header, ProvenHeader, SignedHeader};
pub use certificate::{Certificate, CertificateError, Claim, Verdict};
pub use chain::{Chain, ChainError, Committee, Seat};
pub use coin::{Coin, OutPoint, OutPointError, Output};
pub use frozen::{Fork, Frozen, FrozenPayment};
pub use hash::{BlockId, ChainId, Hash, Tag, Txid};
pub use keys::{PublicKey, SecretKey, Signature};
pub use layer::{Layer, Supply, Totals, distinct_payments};
pub use live::LiveSet;
pub use merkle::{MerklePath, MerkleTree};
pub use outcome::{Entry, Outcome};
pub use permit::{Head, Permit};
pub use position::{Height, Position, Round};
pub use proof::{Proof, Seal, Vote};
pub use proposal::{Proposal, merge_of};
pub use snapshot::{Attestation, Restoration, Snapshot, SnapshotError};
pub use state::{BlockError, Ledger, Misfit, View};
pub use text::{HexError, printable};
pub use timeout::{Timeout, TimeoutCertificate};
pub use transaction::{Draft, Transaction, TransactionError};
pub use verifier::{Equivocation, Invalid, Verified, Verifier, Verify};

/// The canonical bytes of a value: what is hashed, sent and stored.
pub fn encode(value: &(impl borsh::BorshSerialize + ?Sized)) -> Vec<u8> {
    borsh::to_vec(value).expect("writing to memory cannot fail")
}

fn encoded_bytes(value: &impl borsh::BorshSerialize) -> usize {
    borsh::object_length(value).expect("counting bytes cannot fail")
}
