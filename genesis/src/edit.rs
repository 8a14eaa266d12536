//! Reading a genesis file in the making, and adding to it.

use std::path::Path;

use permit_files::{FileError, text};
use permit_ledger::payment::Output;

use crate::file::parse;
use crate::limits::GENESIS;
use crate::plan::accounts_toml;
use crate::{Plan, Validator, check};

pub(crate) fn check_size(text: &str, path: &Path) -> Result<(), FileError> {
    if text.len() as u64 > GENESIS.mib << 20 {
        return Err(FileError::new(
            path,
            format!("the file would grow past {} MiB, the most for a genesis", GENESIS.mib),
        ));
    }
    Ok(())
}

impl Plan {
    /// Reads a file, and makes every check but the one that there is a validator.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::parse(&text::read_limited(path, GENESIS)?, path)
    }

    /// [`read`](Self::read), for text at hand. Errors name `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, FileError> {
        let (plan, offsets) = parse(text, path)?;
        check::partial(&plan).map_err(|problem| offsets.locate(problem, text, path))?;
        Ok(plan)
    }

    /// Adds to a file, and keeps its comments and layout. If the result would not pass, the file is untouched.
    pub fn add_to_file(
        path: &Path,
        validators: &[Validator],
        accounts: &[Output],
    ) -> Result<Self, FileError> {
        let mut text = text::read_limited(path, GENESIS)?;
        let (mut plan, may_have_comments) = (Self::parse(&text, path)?, text.contains('#'));
        plan.validators.extend_from_slice(validators);
        plan.fund(accounts.iter().copied());
        check::partial(&plan).map_err(|problem| FileError::new(path, problem.cause))?;
        text.extend(validators.iter().map(Validator::to_toml));
        text.push_str(&accounts_toml(accounts.iter().copied()));
        check_size(&text, path)?;
        // A list written inline, as `accounts = [...]`, cannot be continued further down.
        if !Self::parse(&text, path).is_ok_and(|appended| appended == plan) {
            if may_have_comments {
                let cause = "adding to a list in square brackets would lose the file's comments; \
                             write each entry under [[accounts]] or [[validators]]";
                return Err(FileError::new(path, cause));
            }
            text = plan.to_toml();
        }
        check_size(&text, path)?;
        // Through a link, it is the file behind it that grows.
        text::write(&path.canonicalize().map_err(|error| FileError::new(path, error))?, &text)?;
        Ok(plan)
    }
}
