//! The genesis of a chain that takes over another's coins.

use std::path::Path;

use permit_files::{FileError, text};

use crate::check::NAME_CHARS_MAX;
use crate::edit::check_size;
use crate::spelling::normalized;
use crate::{Genesis, Plan, check};

impl Genesis {
    /// The name for its successor: `net-2` after `net`, and `net-3` after that. The name enters the chain id, which so
    /// is new even if all else stays. A `chosen` name must be another than its own.
    #[doc(hidden)]
    pub fn successor_name(&self, chosen: Option<&str>) -> Result<String, String> {
        let own = normalized(self.name());
        if let Some(chosen) = chosen.map(|name| normalized(name.trim())) {
            let cause =
                "the successor needs another name, so that nothing signed for the old chain holds on it";
            return if chosen == own { Err(cause.to_owned()) } else { Ok(chosen) };
        }
        let numbered =
            own.rsplit_once('-').and_then(|(stem, number)| Some((stem, number.parse::<u32>().ok()?)));
        let (stem, number) = numbered.unwrap_or((&own, 1));
        let ending = format!("-{}", u64::from(number) + 1);
        Ok(stem.chars().take(NAME_CHARS_MAX - ending.len()).chain(ending.chars()).collect())
    }
}

impl Plan {
    /// Writes its file under a comment, unless that could not be read again.
    #[doc(hidden)]
    pub fn write_with_comment(&self, path: &Path, comment: &str) -> Result<(), FileError> {
        check::partial(self).map_err(|problem| FileError::new(path, problem.cause))?;
        let text = comment.lines().map(|line| format!("# {line}\n")).collect::<String>() + &self.to_toml();
        check_size(&text, path)?;
        text::write(path, &text)
    }
}
