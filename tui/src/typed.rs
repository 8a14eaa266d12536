//! What users type where a file is meant.

use std::path::PathBuf;

/// A path as a user types it where no shell expands it.
pub fn typed_path(text: &str) -> PathBuf {
    let text = text.trim().trim_matches(['\'', '"']);
    match (text.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => text.into(),
    }
}

pub fn is_table(payee: &str) -> bool {
    // A workbook counts, so that the error says how to save it.
    let known = ["csv", "tsv", "xlsx", "xls", "ods"];
    typed_path(payee).extension().is_some_and(|end| known.iter().any(|known| end.eq_ignore_ascii_case(known)))
}
