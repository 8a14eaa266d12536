//! Writing an amendment, and the file in which operators pass it round and sign it.

mod change;
mod file;
mod respell;

pub use change::{Change, ChangeError};
pub use file::{parse, read, to_toml};
pub use respell::respell;
