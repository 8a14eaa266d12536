//! Questions, and the files that answer them in a script.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use clap::Args;
use permit_files::limits::SMALL;
use permit_files::text;
use permit_wallet::{Error, Phrase, Wallet};
use zeroize::Zeroizing;

use super::{Context, Usage, warn};

pub type Secret = Zeroizing<String>;

const PASSWORD_TRIES: usize = 3;
const PASTE_PAUSE: Duration = Duration::from_millis(100);

#[derive(Args)]
pub struct Passphrase {
    /// Read a BIP-39 passphrase from a file; all but a final line break counts
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// Ask for a BIP-39 passphrase
    #[arg(long, conflicts_with = "passphrase_file")]
    passphrase: bool,
}

/// All of the file but a final line break.
fn secret_file(path: &Path) -> Result<Secret> {
    let text = Zeroizing::new(text::read(path)?);
    Ok(Zeroizing::new(text.strip_suffix('\n').unwrap_or(&text).to_owned()))
}

fn trailing_space(secret: &str, path: &Path) -> Option<String> {
    secret.ends_with(char::is_whitespace).then(|| {
        format!("{} ends in white space, such as a blank or an empty line, and all but its last line break counts", path.display())
    })
}

/// [`secret_file`], for a secret that is being set.
fn new_secret_file(path: &Path) -> Result<Secret> {
    secret_file(path).inspect(|secret| warn(trailing_space(secret, path)))
}

/// `otherwise` says what to do where there is no terminal.
fn hidden(question: &str, otherwise: &'static str) -> Result<Secret> {
    if !io::stdin().is_terminal() && !io::stderr().is_terminal() {
        return Err(Usage::new(otherwise).into());
    }
    Ok(Zeroizing::new(rpassword::prompt_password(question).map_err(|_| Usage::new(otherwise))?))
}

fn hidden_again(first: Secret, otherwise: &'static str) -> Result<Secret> {
    if first != hidden("Once more: ", otherwise)? {
        bail!("the two are not the same; nothing was changed");
    }
    Ok(first)
}

/// Gives `open` the wallet's password, if it has one. Whoever mistypes it is asked again, since they would
/// otherwise type it into the shell.
pub fn with_password<T>(context: &Context, open: impl Fn(Option<&str>) -> Result<T, Error>) -> Result<T> {
    let ask = || hidden("Password: ", "the wallet has a password; give it with --password-file");
    match &context.common.password_file {
        _ if !Wallet::has_password(&context.path)? => return Ok(open(None)?),
        Some(path) => {
            let password = secret_file(path)?;
            return match (open(Some(&password)), trailing_space(&password, path)) {
                (Err(error @ Error::WrongPassword), Some(cause)) => bail!("{error}: {cause}"),
                (opened, _) => Ok(opened?),
            };
        }
        None => {}
    }
    for _ in 1..PASSWORD_TRIES {
        match open(Some(&ask()?)) {
            Err(Error::WrongPassword) => eprintln!("The password is wrong."),
            opened => return Ok(opened?),
        }
    }
    Ok(open(Some(&ask()?))?)
}

fn filled(password: Secret) -> Result<Secret> {
    ensure!(!password.is_empty(), "{}; for a wallet without one, say --no-password", Error::EmptyPassword);
    Ok(password)
}

pub fn new_password(
    context: &Context,
    file: Option<&Path>,
    otherwise: &'static str,
) -> Result<Option<Secret>> {
    match (file, context.common.no_password) {
        (Some(_), true) => Err(Usage::new("a password file and --no-password cannot both be meant").into()),
        (Some(path), false) => filled(new_secret_file(path)?).map(Some),
        (None, true) => Ok(None),
        (None, false) => hidden_again(filled(hidden("New password: ", otherwise)?)?, otherwise).map(Some),
    }
}

pub fn passphrase(source: &Passphrase) -> Result<Secret> {
    match &source.passphrase_file {
        Some(path) => new_secret_file(path),
        None if source.passphrase => {
            let otherwise = "without a terminal, use --passphrase-file";
            hidden_again(hidden("Passphrase: ", otherwise)?, otherwise)
        }
        None => Ok(Secret::default()),
    }
}

pub fn line(question: &str) -> Result<Secret> {
    eprint!("{question}");
    let mut answer = Secret::default();
    if io::stdin().read_line(&mut answer)? == 0 {
        bail!("there was no answer; nothing was changed");
    }
    Ok(answer)
}

/// Only a typed yes will do: the line break at the end of a paste is a no.
pub fn confirm(question: &str, yes: bool) -> Result<()> {
    if yes {
        return Ok(());
    }
    if !io::stdin().is_terminal() {
        return Err(Usage::new("there is no terminal to ask on; add --yes to go ahead").into());
    }
    match line(&format!("{question} [y/N] "))?.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => bail!("cancelled; nothing was changed"),
    }
}

pub fn phrase(file: Option<&Path>) -> Result<Phrase> {
    if let Some(path) = file {
        return Ok(Zeroizing::new(text::read(path)?).parse()?);
    }
    if !io::stdin().is_terminal() {
        return Ok(Zeroizing::new(text::read_from(io::stdin(), Path::new("standard input"), SMALL)?).parse()?);
    }
    eprintln!("Type or paste the recovery phrase. An empty line ends it.");
    let mut text = Secret::default();
    loop {
        let more = line("> ")?;
        text.push_str(&more);
        // The first twelve words of a longer phrase may pass for a whole one, so the rest of a paste counts.
        std::thread::sleep(PASTE_PAUSE);
        let pasted_more = rustix::io::ioctl_fionread(io::stdin()).is_ok_and(|waiting| waiting > 0);
        let whole = text.trim().lines().count() == 1 && text.parse::<Phrase>().is_ok();
        if !pasted_more && (whole || more.trim().is_empty()) {
            return Ok(text.parse()?);
        }
    }
}
