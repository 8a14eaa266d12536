//! Writing an amendment, and the file in which operators pass it round and sign it.

mod change;
pub mod file;
mod respell;

pub use change::{Change, ChangeError};

#[expect(deprecated)]
pub use crate::released::{parse, read, respell, to_toml};
