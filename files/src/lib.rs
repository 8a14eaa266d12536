//! Text files and tables of payments, read as editors and spreadsheets save them.
//!
//! Whatever cannot be read is a [`FileError`], which names the file, the line and the cause.

mod error;
#[doc(hidden)]
pub mod limits;
mod released;
pub mod table;
#[doc(hidden)]
pub mod text;

pub use error::FileError;
