//! An error in a file that a person wrote.

use std::fmt;
use std::path::{Path, PathBuf};

use permit_ledger::printable;

/// Names the file, the line if there is one, and the cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
    path: PathBuf,
    line: Option<usize>,
    cause: String,
}

impl FileError {
    /// An error about the file as a whole.
    pub fn new(path: &Path, cause: impl fmt::Display) -> Self {
        Self { path: path.to_owned(), line: None, cause: printable(&cause.to_string().replace('\n', "; ")) }
    }

    /// An error on a line, counted from 1.
    pub fn on_line(path: &Path, line: usize, cause: impl fmt::Display) -> Self {
        Self { line: Some(line), ..Self::new(path, cause) }
    }

    /// An error at a byte of the file's text.
    #[doc(hidden)]
    pub fn at_byte(path: &Path, text: &str, byte: usize, cause: impl fmt::Display) -> Self {
        Self::on_line(path, 1 + text.bytes().take(byte).filter(|byte| *byte == b'\n').count(), cause)
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", printable(&self.path.display().to_string()))?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}", self.cause)
    }
}
