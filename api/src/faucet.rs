//! Asking a faucet for coins.

use permit_ledger::{Address, Amount, Txid};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::limits::FAUCET_ID_BYTES_MAX;

/// The answer to `GET /v1/faucet`. The limits count the requests that were paid in the last 24 hours.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct FaucetInfo {
    /// What one request is paid.
    pub amount: Amount,
    /// The limit for one address.
    pub per_address: u32,
    /// The limit for one IPv4 address, or one IPv6 /64.
    pub per_client: u32,
    /// The limit for everyone together.
    pub per_day: u32,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

/// The body of `POST /v1/faucet`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct FaucetRequest {
    /// Whom to pay.
    pub address: Address,
    /// Makes it safe to repeat: requests with the same address and id are paid once. Up to 64 bytes.
    #[serde(default)]
    pub id: Option<String>,
}

impl FaucetRequest {
    /// A request that is safe to repeat.
    pub fn new(address: Address, id: impl Into<String>) -> Self {
        Self { address, id: Some(id.into()) }
    }

    /// Says why, if no faucet would take it.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), String> {
        match &self.id {
            Some(id) if id.len() > FAUCET_ID_BYTES_MAX => {
                Err(format!("an id may have {FAUCET_ID_BYTES_MAX} bytes"))
            }
            _ => Ok(()),
        }
    }
}

/// A faucet's payment. It is signed and on its way, and may not be confirmed yet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct FaucetPayment {
    /// Its id. It may pay other requests too.
    pub txid: Txid,
    /// What it pays for this request.
    pub amount: Amount,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}
