//! The genesis file: read, check, build, and the chain id that follows from it.
//!
//! A [`Genesis`] has passed every check, so whatever can be read can start a node. A [`Plan`] is a file in
//! the making, which may lack validators.
//!
//! Later versions may add fields to a [`Plan`] and its [`Params`], so make them with `..Default::default()`.

pub mod amendment;
mod check;
mod descriptor;
mod edit;
mod file;
mod genesis;
mod limits;
mod plan;
mod released;
mod seeds;
mod spelling;
mod successor;

pub use genesis::Genesis;
#[doc(inline)]
pub use permit_files::{FileError, table};
pub use plan::{Params, Plan, Validator};
