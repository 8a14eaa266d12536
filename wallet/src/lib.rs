//! A Permit wallet that trusts no node.
//!
//! It keeps three promises. Nothing signed leaves it before the record that reserves the inputs is on disk.
//! It never signs a payment that shares an input with one that could still run. And it counts a coin, or
//! calls a payment confirmed or frozen, only on a certificate that it has checked against the genesis
//! and the handovers since.
//!
//! ```no_run
//! # use std::{path::Path, time::Duration};
//! # use permit_wallet::{Order, Until, Wallet};
//! # async fn pay() -> Result<(), Box<dyn std::error::Error>> {
//! let wallet = Wallet::open(Path::new("net/wallets/alice"), None)?;
//! let order = Order::pay(wallet.resolve("bob")?.address, "12.5".parse()?);
//! let payment = wallet.send(&order, Until::Confirmed, Duration::from_secs(30)).await?;
//! println!("{} is {}", payment.txid, payment.status);
//! # Ok(()) }
//! ```

mod amendments;
mod book;
mod csv;
mod doubt;
mod draft;
mod error;
mod files;
mod fork;
mod history;
mod holdings;
mod invoice;
mod keys;
mod label;
mod language;
pub mod limits;
mod links;
mod listener;
mod net;
mod offline;
mod open;
mod order;
mod phrase;
mod preview;
mod random;
mod released;
mod select;
mod spend;
mod state;
mod statement;
mod store;
mod successor;
mod time;
mod uri;
mod view;
mod wallet;

pub use self::csv::history_csv;
pub use amendments::Committees;
pub use doubt::Doubt;
pub use error::Error;
#[doc(hidden)]
pub use files::ProofFile;
pub use files::{AddressList, Document, PaymentFile, PaymentWithHandovers, SignedMessage};
pub use fork::{Ending, ForkBlock, FrozenCoin, RivalPayment};
pub use history::format_round;
pub use jiff::tz::TimeZone;
/// For the published test vectors, and no part of the interface.
#[doc(hidden)]
pub use keys::ExtendedKey;
pub use keys::Keychain;
pub use label::Subject;
pub use language::{Language, PhraseError};
pub use links::{Link, LinkState};
pub use listener::Listener;
pub use net::{Following, Invitation, Progress, Survey, Surveyor, Until, probe};
pub use offline::ABANDON_WARNING;
pub use order::{Order, Preview};
pub use phrase::Phrase;
#[expect(deprecated)]
pub use released::{certificate_json, read_certificate, read_receipt, receipt_json};
pub use spend::Signed;
pub use statement::Statement;
pub use successor::{Moved, UndecidedPayment};
pub use time::{Period, format_time, now_ms, parse_duration};
pub use uri::Request;
pub use view::{
    Balance, Branch, CoinState, Contact, Direction, Invoice, InvoiceProgress, InvoiceStatus, OwnAddress,
    OwnCoin, Party, Payment, Sealing, Status, Timeline,
};
pub use wallet::Wallet;

/// A sum for display. Only a lie could pass the largest amount, and there it stops.
fn total(amounts: impl IntoIterator<Item = permit_ledger::Amount>) -> permit_ledger::Amount {
    permit_ledger::Amount::checked_sum(amounts).unwrap_or(permit_ledger::Amount::MAX)
}

fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
