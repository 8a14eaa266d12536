//! Lists.

use permit_ledger::{Height, Txid};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A part of a list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Page<T, Cursor> {
    /// This part.
    pub entries: Vec<T>,
    /// The `from` that gives the next part, or null after the last.
    pub next: Option<Cursor>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}

impl<T, Cursor> Page<T, Cursor> {
    /// The first `limit` of `items`, each of which comes with the cursor that would start a page at it.
    #[doc(hidden)]
    pub fn take(items: impl IntoIterator<Item = (Cursor, T)>, limit: usize) -> Self {
        let mut items = items.into_iter();
        let entries = items.by_ref().take(limit).map(|(_, entry)| entry).collect();
        Self { entries, next: items.next().map(|(cursor, _)| cursor), _more: () }
    }
}

/// An executed payment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct LogEntry {
    /// Its place in the log, from 0.
    pub number: u64,
    /// Its id.
    pub txid: Txid,
    /// The layer that executed it.
    pub height: Height,
    #[doc(hidden)]
    #[serde(skip)]
    pub _more: (),
}
