//! The bounds on the files that users hand in. Each is far above what a right file holds.

/// The most that a kind of file may hold.
#[derive(Debug, Clone, Copy)]
pub struct FileLimit {
    /// The kind, as in "a table".
    pub kind: &'static str,
    /// The size, in mebibytes.
    pub mib: u64,
}

/// As many rows as a genesis has accounts.
pub const TABLE: FileLimit = FileLimit { kind: "a table", mib: 256 };

/// More rows than a payment has outputs on any chain. The wallet knows the exact number for its own.
pub const PAYMENT_ROWS_MAX: usize = 100_000;

/// More accounts than the largest genesis file has room for.
pub const ACCOUNT_ROWS_MAX: usize = 2_700_000;

/// The JSON files of wallets, of which a list of addresses is the largest.
pub const DOCUMENT: FileLimit = FileLimit { kind: "a receipt, payment, message or address list", mib: 64 };

/// Whatever else a person writes.
pub const SMALL: FileLimit =
    FileLimit { kind: "a phrase, password, key, descriptor or settings file", mib: 1 };

/// The longest line of a table.
pub(crate) const TABLE_LINE_BYTES_MAX: usize = 64 * 1024;

/// The most lines above a table's first row.
pub(crate) const TABLE_TITLES_MAX: usize = 1000;
