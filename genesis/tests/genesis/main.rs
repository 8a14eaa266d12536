//! The files of a genesis, a descriptor and an amendment.

mod accents;
mod file;
mod golden;
