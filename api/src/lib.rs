//! The types of Permit's HTTP API, and a client for it.
//!
//! Nothing that a node says is proof, except a [`Certificate`](permit_ledger::Certificate) or a
//! [`Seal`](permit_ledger::Seal) that the reader has checked against the genesis and the
//! [handovers](Client::handovers) since.
//!
//! Later versions add fields, so the structs have a hidden one that keeps the room: match them with `..`, and make a
//! request with `..Default::default()`. A word from a later version reads as its enum's `Unknown`.

mod block;
mod client;
mod diagnosis;
mod epoch;
mod error;
mod event;
mod faucet;
mod hazard;
pub mod limits;
mod page;
mod payment;
mod pem;
mod released;
mod status;
mod tls;

pub use block::{BlockInfo, EquivocationInfo, FrozenOutput, LayerInfo, Rival, SealInfo};
#[doc(hidden)]
pub use client::is_loopback;
pub use client::{Client, ClientError, EventStream};
pub use epoch::{PendingAmendment, ThawInfo, ThawRequest, ThawVerdict};
pub use error::{ApiError, ErrorBody, code};
pub use event::{Event, Subscription};
pub use faucet::{FaucetInfo, FaucetPayment, FaucetRequest};
#[doc(hidden)]
pub use hazard::Hazard;
pub use page::{LogEntry, Page};
pub use payment::{Activity, ActivityQuery, BatchAnswer, PaymentInfo, PaymentStatus, Refusal, Submitted};
#[doc(hidden)]
pub use pem::pem_items;
#[doc(hidden)]
pub use status::clock_gap;
pub use status::{Health, ObserverStatus, PassReason, PeerProgress, Slowness, Status, ValidatorStatus};
#[doc(hidden)]
pub use tls::crypto_provider;
pub use tls::{Roots, RootsError};
