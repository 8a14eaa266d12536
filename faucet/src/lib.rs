//! A faucet for testnets. It pays from a wallet, to the clients of the nodes that pass `/v1/faucet` on to it.
//!
//! Requests that arrive together are paid by one payment. That batch is on disk before the wallet signs, and names
//! the payment's [id](permit_wallet::Order::id). So after a crash the wallet tells whether it was paid, and no request
//! is paid twice.

mod book;
mod http;
mod limits;
mod payer;
mod queue;
mod quota;

use std::net::IpAddr;
use std::path::Path;

pub use permit_api::FaucetInfo;
use permit_ledger::Amount;
use permit_wallet::{Error, Wallet};
use tokio::net::TcpListener;

use self::payer::Payer;
use self::queue::Queue;

/// A faucet that is ready to [`serve`](Self::serve).
pub struct Faucet {
    payer: Payer,
    terms: FaucetInfo,
}

impl Faucet {
    /// Opens or makes the file at `state`, which records whom it has paid, and which one faucet can have open.
    pub fn open(wallet: Wallet, state: &Path, terms: FaucetInfo) -> Result<Self, Error> {
        wallet.keychain()?;
        wallet.genesis()?;
        if wallet.links().is_empty() {
            return Err(Error::NoNodes);
        }
        if terms.amount == Amount::ZERO {
            return Err(Error::Invalid("a faucet's amount must be more than 0".to_owned()));
        }
        Ok(Self { payer: Payer::new(wallet, state, terms.clone())?, terms })
    }

    /// Serves until it is dropped, or cannot write its files. It talks only to loopback and to `nodes`, and believes
    /// what they say of a client's address.
    pub async fn serve(self, listener: TcpListener, nodes: Vec<IpAddr>) -> Result<(), Error> {
        let (queue, requests) = Queue::new();
        tokio::select! {
            () = http::serve(listener, nodes, self.terms, queue) => Ok(()),
            ended = self.payer.run(requests) => ended,
        }
    }
}
