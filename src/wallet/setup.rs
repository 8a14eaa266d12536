//! Making a wallet, and its settings.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, Result};
use clap::Subcommand;
use permit_genesis::Genesis;
use permit_ledger::printable;
use permit_wallet::{AddressList, Document, Language, Phrase, Wallet};
use serde_json::json;

use super::prompt::{self, Passphrase, Secret};
use super::{Context, Usage, quiz, text};
use crate::join::{self, Trust};

#[derive(Subcommand)]
pub enum Command {
    /// Make a wallet with a new recovery phrase
    #[command(after_help = examples!("--wallet mine new --words 24"))]
    New {
        /// 12, 15, 18, 21 or 24
        #[arg(long, default_value_t = 12)]
        words: usize,
        /// english, chinese-simplified, chinese-traditional, czech, french, italian, japanese, korean, portuguese or spanish
        #[arg(long, default_value_t)]
        language: Language,
        #[command(flatten)]
        passphrase: Passphrase,
    },
    /// Make a wallet from a recovery phrase, read from a prompt or standard input
    #[command(after_help = examples!("--wallet mine restore --password-file password.txt < phrase.txt"))]
    Restore {
        /// Read the phrase from a file
        #[arg(long, value_name = "FILE")]
        phrase_file: Option<PathBuf>,
        #[command(flatten)]
        passphrase: Passphrase,
    },
    /// Make a wallet without keys from exported addresses, or give it more
    #[command(after_help = examples!("--wallet hot watch addresses.json --no-password"))]
    Watch {
        /// What `export-addresses` printed
        file: PathBuf,
    },
    /// Bind the wallet to a network, and set its nodes
    #[command(after_help = examples!("connect --node https://testnet.example", "connect --genesis genesis.toml --node http://north:26601 http://south:26601"))]
    Connect {
        /// The network's genesis file, against which every certificate is checked [default: ask the node]
        #[arg(long, value_name = "FILE")]
        genesis: Option<PathBuf>,
        #[command(flatten)]
        trust: Trust,
        /// More nodes, after --node
        #[arg(value_name = "URL")]
        more_nodes: Vec<String>,
    },
    /// Show the wallet's fingerprint, network and nodes
    #[command(after_help = examples!("info"))]
    Info,
    /// Show the recovery phrase
    #[command(after_help = examples!("phrase"))]
    Phrase,
    /// Set or change the password, or remove it with --no-password
    #[command(after_help = examples!("password --password-file old.txt --new-password-file new.txt"))]
    Password {
        /// Read the new password from a file
        #[arg(long, value_name = "FILE")]
        new_password_file: Option<PathBuf>,
    },
}

pub async fn run(context: &Context, command: Command) -> Result<()> {
    match command {
        Command::New { words, language, passphrase } => new(context, words, language, &passphrase).await,
        Command::Restore { phrase_file, passphrase } => restore(context, phrase_file, &passphrase),
        Command::Watch { file } => watch(context, &file),
        Command::Connect { genesis, trust, more_nodes } => {
            connect(context, genesis, &trust, more_nodes).await
        }
        Command::Info => info(context),
        Command::Phrase => phrase(context),
        Command::Password { new_password_file } => password(context, new_password_file),
    }
}

fn first_password(context: &Context) -> Result<Option<Secret>> {
    let otherwise = "give the new wallet a password with --password-file, or say --no-password";
    prompt::new_password(context, context.common.password_file.as_deref(), otherwise)
}

fn as_str(secret: &Option<Secret>) -> Option<&str> {
    secret.as_deref().map(String::as_str)
}

fn summary(wallet: &Wallet, done: &str) -> Result<(serde_json::Value, String)> {
    let (path, fingerprint, address) =
        (wallet.path().display(), wallet.fingerprint(), wallet.address()?.address);
    Ok((
        json!({ "wallet": path.to_string(), "fingerprint": fingerprint, "address": address }),
        format!("{done} {path}\nfingerprint  {fingerprint}\naddress      {address}"),
    ))
}

fn tell_next_step(context: &Context) {
    let flag = context.common.wallet.as_ref().map(|path| format!(" --wallet {}", path.display()));
    eprintln!("Next: permit wallet{} connect --node URL", flag.unwrap_or_default());
}

async fn new(context: &Context, words: usize, language: Language, passphrase: &Passphrase) -> Result<()> {
    context.check_before_making()?;
    let phrase = Arc::new(Phrase::generate(language, words)?);
    let (passphrase, password) = (prompt::passphrase(passphrase)?, first_password(context)?);
    let interactive = io::stdin().is_terminal() && io::stdout().is_terminal() && io::stderr().is_terminal();
    if interactive {
        quiz::show_and_check(phrase.clone()).await.context("no wallet was made")?;
    }
    let wallet =
        context.configure(Wallet::create(&context.path, &phrase, &passphrase, as_str(&password))?)?;
    let (mut value, mut text) = summary(&wallet, "made")?;
    if !interactive {
        eprintln!("{}", quiz::KEEP);
        value["phrase"] = phrase.text().as_str().into();
        text = format!("{text}\n\n{}", *phrase.text());
    }
    context.output.result(&value, text)?;
    tell_next_step(context);
    Ok(())
}

fn restore(context: &Context, phrase_file: Option<PathBuf>, passphrase: &Passphrase) -> Result<()> {
    context.check_before_making()?;
    let phrase = prompt::phrase(phrase_file.as_deref())?;
    let (passphrase, password) = (prompt::passphrase(passphrase)?, first_password(context)?);
    let wallet =
        context.configure(Wallet::restore(&context.path, &phrase, &passphrase, as_str(&password))?)?;
    let (value, text) = summary(&wallet, &format!("restored {} words into", phrase.words().len()))?;
    context.output.result(&value, text)?;
    tell_next_step(context);
    Ok(())
}

fn watch(context: &Context, file: &Path) -> Result<()> {
    let list = AddressList::read(file)?;
    let wallet = if context.path.exists() {
        let wallet = context.open()?;
        wallet.watch_more(&list)?;
        wallet
    } else {
        Wallet::create_watching(&context.path, &list, as_str(&first_password(context)?))?
    };
    let (value, text) = summary(&wallet, &format!("watching {} addresses in", wallet.progress().addresses))?;
    context.output.result(&value, text)
}

async fn connect(
    context: &Context,
    file: Option<PathBuf>,
    trust: &Trust,
    more_nodes: Vec<String>,
) -> Result<()> {
    let (invitation, is_online) =
        (trust.invitation([context.common.nodes.clone(), more_nodes].concat())?, !context.common.offline);
    let nodes = &invitation.nodes;
    if file.is_none() && (nodes.is_empty() || !is_online) {
        return Err(Usage::new("give --node URL to fetch the genesis from, or else --genesis FILE").into());
    }
    let read = |file: PathBuf| -> Result<Genesis> {
        let genesis = Genesis::read(&file)?;
        invitation.check(&genesis, &printable(&file.display().to_string()))?;
        Ok(genesis)
    };
    let (given, wallet) = (file.map(read).transpose()?, context.open_without_warning()?);
    if is_online {
        join::warn_of_cleartext(nodes);
    }
    let genesis = match given {
        Some(genesis) => genesis,
        None => join::fetch_genesis(&invitation, wallet.genesis().ok().map(|own| *own.chain().id())).await?,
    };
    let silent = if is_online { invitation.probe(&genesis).await? } else { Vec::new() };
    wallet.connect_trusting(&genesis, nodes, &invitation.roots)?;
    wallet.use_nodes(nodes)?;
    if nodes.is_empty() {
        eprintln!("warning: without --node the wallet can sign, and cannot sync or send");
    } else if silent.len() >= wallet.links().len() {
        silent.iter().for_each(|cause| eprintln!("warning: {cause}"));
    } else if let Err(error) = context.sync(&wallet).await {
        eprintln!("warning: {error}");
    }
    describe(context, &wallet)
}

fn info(context: &Context) -> Result<()> {
    describe(context, &context.open()?)
}

fn describe(context: &Context, wallet: &Wallet) -> Result<()> {
    let (genesis, has_keys) = (wallet.genesis().ok(), !wallet.is_watch_only());
    let nodes: Vec<_> = wallet.links().into_iter().map(|link| link.url).collect();
    let (network, chain_id) = genesis.as_ref().map(|genesis| (genesis.name(), *genesis.chain().id())).unzip();
    let has_password = Wallet::has_password(wallet.path())?;
    let keys = match (has_keys, has_password) {
        (false, _) => "none: it only watches",
        (true, true) => "under a password",
        (true, false) => "without a password",
    };
    let mut rows = vec![
        ["wallet".into(), wallet.path().display().to_string()],
        ["fingerprint".into(), wallet.fingerprint()],
        ["keys".into(), keys.into()],
        ["network".into(), network.map_or("none yet".into(), printable)],
    ];
    rows.extend(chain_id.map(|id| ["chain id".into(), id.to_string()]));
    let epoch = wallet.chain().ok().map(|chain| chain.epoch());
    rows.extend(epoch.map(|epoch| ["epoch".into(), epoch.to_string()]));
    rows.extend(nodes.iter().map(|url| ["node".into(), url.clone()]));
    let value = json!({
        "wallet": rows[0][1], "fingerprint": rows[1][1], "watch_only": !has_keys, "has_password": has_password,
        "network": network, "chain_id": chain_id, "epoch": epoch,
        "nodes": nodes.iter().map(|url| json!({ "url": url })).collect::<Vec<_>>(),
    });
    context.output.result(&value, text::table(&rows, None))
}

fn phrase(context: &Context) -> Result<()> {
    let (phrase, has_passphrase) =
        prompt::with_password(context, |password| Wallet::read_phrase(&context.path, password))?;
    if has_passphrase {
        eprintln!("This wallet also has a passphrase, without which the words restore an empty one.");
    }
    context
        .output
        .result(&json!({ "phrase": *phrase.text(), "has_passphrase": has_passphrase }), &*phrase.text())
}

fn password(context: &Context, new_file: Option<PathBuf>) -> Result<()> {
    let wallet = context.open()?;
    let otherwise = "give the new password with --new-password-file, or say --no-password";
    let password = prompt::new_password(context, new_file.as_deref(), otherwise)?;
    wallet.set_password(as_str(&password))?;
    let text = match password {
        Some(_) => "The password is set. Earlier copies of the file still open as they did.",
        None => "The wallet has no password now.",
    };
    context.output.result(&json!({ "has_password": password.is_some() }), text)
}
