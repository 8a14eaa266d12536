//! Permit's ledger rules, with no I/O, clock or randomness.
//!
//! A [`Transaction`] spends [coins](payment::Coin), and a [`Certificate`] proves what became of it to anyone who knows the
//! [`Chain`]. Whatever a peer, a client or a node sent must pass the [`Verifier`] first, which wraps it in [`Verified`].
//!
//! An [amendment](epoch::Amendment) changes the committee, the params or the rules. The [handover](epoch::Handover) that
//! proves it opens the next [`Epoch`], and a [receipt](epoch::Receipt) is a certificate with the handovers that lead to it.
//!
//! A leader puts transactions in a `Block` on a [`Position`] for which it holds a `Proof`. The blocks of a position
//! form a `Layer`, which is applied to the `Ledger` as one step. Only a node needs those types. Like all that this
//! documentation hides, they may change in any release.

mod address;
mod amount;
mod block;
mod body;
mod certificate;
mod chain;
mod committee;
pub mod epoch;
mod frozen;
mod hash;
mod keys;
mod layer;
mod layout;
pub mod limits;
mod live;
mod merkle;
mod outcome;
mod outpoint;
pub mod payment;
mod permit;
mod position;
mod proof;
mod proposal;
mod released;
#[doc(hidden)]
pub mod signature;
mod snapshot;
mod state;
mod terms;
mod text;
mod thaw;
mod timeout;
mod verifier;

pub use address::{Address, AddressError};
pub use amount::{Amount, AmountError};
pub use block::{Header, SignedHeader};
pub use certificate::{Certificate, CertificateError, Claim, Verdict};
pub use chain::{Chain, ChainError};
pub use committee::{Committee, Seat};
pub use epoch::amendment::AmendmentError;
pub use epoch::handover::HandoverError;
pub use epoch::member::Member;
pub use hash::{BlockId, ChainId, EpochId, Hash, Txid};
pub use keys::{PublicKey, SecretKey, Signature};
pub use layer::Supply;
pub use merkle::MerklePath;
pub use outpoint::{OutPoint, OutPointError};
pub use payment::check::TransactionError;
pub use payment::transaction::Transaction;
pub use position::{Epoch, Height, Position, Round};
pub use proof::{Seal, Vote};
#[expect(deprecated)]
pub use released::{Amendment, Coin, Draft, Handover, Output, Receipt, SignedAmendment};
pub use terms::{Rules, Terms};
pub use text::{HexError, printable};
pub use verifier::{Equivocation, Invalid, Verified, Verifier, Verify};
#[doc(hidden)]
pub use {
    address::decode_bech32m,
    block::{Block, EarlyBlock, ProvenHeader},
    body::Body,
    frozen::{Fork, Frozen, FrozenPayment, Newest},
    hash::Tag,
    layer::{Layer, Totals, closing_amendment, distinct_payments},
    live::LiveSet,
    merkle::MerkleTree,
    outcome::{Entry, Outcome},
    permit::{BarePermit, Head, Permit},
    proof::Proof,
    proposal::{Proposal, merge_of},
    snapshot::{Attestation, Restoration, Snapshot, SnapshotError},
    state::{BlockError, Ledger, Misfit, View},
    thaw::{Testimony, Thaw},
    timeout::{Timeout, TimeoutCertificate},
};

/// The canonical bytes of a value: what is hashed, sent and stored.
pub fn encode(value: &(impl borsh::BorshSerialize + ?Sized)) -> Vec<u8> {
    borsh::to_vec(value).expect("writing to memory cannot fail")
}

fn encoded_bytes(value: &impl borsh::BorshSerialize) -> usize {
    borsh::object_length(value).expect("counting bytes cannot fail")
}
