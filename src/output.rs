//! Results go to standard output, as text or JSON. Progress and errors go to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;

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
    pub fn aside(self, text: impl Display) -> anyhow::Result<()> {
        if self.json { Ok(writeln!(io::stderr().lock(), "{text}")?) } else { self.line(text) }
    }

    /// Prints text in either form. A reader that has left, such as `head`, is no error.
    pub fn line(self, text: impl Display) -> anyhow::Result<()> {
        match writeln!(io::stdout().lock(), "{text}") {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        }
    }
}
