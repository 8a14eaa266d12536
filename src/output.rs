//! Results go to standard output, as text or JSON. Progress and errors go to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::Context;
use serde::Serialize;

/// Replaces the standard macro in this program. That one panics when standard error is full or closed, and a
/// lost message must not change what a command does, nor its exit status.
macro_rules! eprint {
    ($($text:tt)*) => {{
        let _ = std::io::Write::write_fmt(&mut std::io::stderr(), format_args!($($text)*));
    }};
}

/// Replaces the standard macro, as [`eprint!`] does.
macro_rules! eprintln {
    ($($text:tt)*) => {
        eprint!("{}\n", format_args!($($text)*))
    };
}

/// Standard output, in the form that the user asked for.
#[derive(Clone, Copy)]
pub struct Output {
    json: bool,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json }
    }

    pub fn is_json(self) -> bool {
        self.json
    }

    /// Prints `value` with `--json`, and `text` without.
    pub fn result(self, value: &impl Serialize, text: impl Display) -> anyhow::Result<()> {
        if self.json { self.line(serde_json::to_string_pretty(value)?) } else { self.line(text) }
    }

    /// Prints text that goes with a result. With `--json` it goes to standard error, and leaves the JSON whole.
    #[cfg(feature = "testnet")]
    pub fn aside(self, text: impl Display) -> anyhow::Result<()> {
        if !self.json {
            return self.line(text);
        }
        eprintln!("{text}");
        Ok(())
    }

    /// Prints text in either form. A reader that has left, such as `head`, is no error.
    pub fn line(self, text: impl Display) -> anyhow::Result<()> {
        match writeln!(io::stdout().lock(), "{text}") {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(error).context("the result could not be printed")
            }
            _ => Ok(()),
        }
    }
}
