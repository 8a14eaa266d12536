//! The screens of Permit's wallet.
//!
//! `model` turns keys and results into a new state and jobs, `view` draws a state, and neither does I/O.
//! `jobs` call the wallet off the drawing thread, so no key ever waits for the network, the disk or a password.

mod data;
mod jobs;
mod join;
mod model;
mod qr;
mod runtime;
mod terminal;
#[cfg(test)]
mod tests;
mod typed;
mod view;

use futures::future::BoxFuture;

pub use qr::qr_lines;
pub use runtime::run;

/// Runs a double spend, and says in a line what came of it or what went wrong.
pub type Drill = Box<dyn Fn() -> BoxFuture<'static, Result<String, String>> + Send + Sync>;

/// How to [`run`].
#[derive(Default)]
#[non_exhaustive]
pub struct Options {
    /// Nodes to use instead of those that the wallet knows.
    pub nodes: Vec<String>,
    /// With one, the key `d` runs it.
    pub drill: Option<Drill>,
}

/// Whether `NO_COLOR` is unset or empty.
pub fn colour_is_wanted() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}
