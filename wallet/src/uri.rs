//! Payment requests: `permit:ADDRESS?amount=12.5&label=Invoice%207`, after BIP-21.

use std::fmt;
use std::str::FromStr;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use permit_files::text;
use permit_ledger::{Address, Amount};

use crate::Error;
use crate::error::excerpt;

const SCHEME: &str = "permit:";

/// Whom to pay, and maybe how much and what for.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The payee.
    pub address: Address,
    /// The amount asked for.
    pub amount: Option<Amount>,
    /// What it is for.
    pub label: Option<String>,
}

impl Request {
    /// A request for any amount.
    pub fn to(address: Address) -> Self {
        Self::new(address, None, None)
    }

    /// A request with all that its URI can hold.
    pub fn new(address: Address, amount: Option<Amount>, label: Option<String>) -> Self {
        Self { address, amount, label }
    }

    /// The URI with its scheme and address in capitals, which makes a smaller QR code.
    pub fn for_qr(&self) -> String {
        let mut uri = self.to_string();
        let end = uri.find('?').unwrap_or(uri.len());
        uri[..end].make_ascii_uppercase();
        uri
    }

    pub(crate) fn strip_scheme(text: &str) -> Option<&str> {
        let (scheme, rest) = text.split_at_checked(SCHEME.len())?;
        scheme.eq_ignore_ascii_case(SCHEME).then(|| rest.trim_start_matches('/'))
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let amount = self.amount.map(|amount| format!("amount={amount}"));
        let label = self
            .label
            .as_ref()
            .map(|label| format!("label={}", utf8_percent_encode(label, NON_ALPHANUMERIC)));
        let query = amount.into_iter().chain(label).collect::<Vec<_>>().join("&");
        write!(f, "{SCHEME}{}{}{query}", self.address, if query.is_empty() { "" } else { "?" })
    }
}

impl FromStr for Request {
    type Err = Error;

    /// Takes a URI or a bare address.
    fn from_str(text: &str) -> Result<Self, Error> {
        let Some(rest) = Self::strip_scheme(text::trim(text)) else {
            return Ok(Self::to(text::address(text)?));
        };
        let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (mut request, mut message) = (Self::to(text::address(address.trim_end_matches('/'))?), None);
        for (key, value) in query.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, ""))) {
            let value = value.replace('+', " ");
            let value = percent_decode_str(&value).decode_utf8_lossy();
            match key.to_lowercase().as_str() {
                "amount" | "label" | "message" if value.trim().is_empty() => {}
                "amount" if request.amount.is_some() => {
                    return Err(Error::Request("it has two amounts".into()));
                }
                "amount" => request.amount = Some(Amount::parse_positive(&value)?),
                "label" => request.label = Some(excerpt(value.trim())),
                "message" => message = Some(excerpt(value.trim())),
                key if key.starts_with("req-") => {
                    return Err(Error::Request(format!(
                        "it requires \"{}\", which this version lacks",
                        excerpt(key)
                    )));
                }
                _ => {}
            }
        }
        Ok(Self { label: request.label.or(message), ..request })
    }
}
