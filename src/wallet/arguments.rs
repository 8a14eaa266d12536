//! The arguments of `permit wallet`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand, ValueEnum};
use permit_ledger::Address;
use permit_wallet::Language;

macro_rules! examples {
    ($($line:literal),+) => {
        concat!("Example:" $(, "\n  permit wallet ", $line)+)
    };
}

#[derive(Args)]
#[command(after_help = examples!(
    "--wallet mine new",
    "--wallet mine connect --genesis genesis.toml --node http://127.0.0.1:26601",
    "--wallet mine balance"
))]
pub struct Arguments {
    #[command(flatten)]
    pub(super) common: Common,
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Args)]
#[command(next_help_heading = "Wallet options")]
pub(super) struct Common {
    /// The wallet's file [default: ~/.permit/wallet]
    #[arg(long, global = true, env = "PERMIT_WALLET", value_name = "FILE")]
    pub wallet: Option<PathBuf>,
    /// Use this node instead of those that the wallet knows; may be repeated
    #[arg(long = "node", global = true, value_name = "URL", value_delimiter = ',')]
    pub nodes: Vec<String>,
    /// Read the password from a file instead of asking for it
    #[arg(long, global = true, env = "PERMIT_PASSWORD_FILE", value_name = "FILE")]
    pub password_file: Option<PathBuf>,
    /// Leave the wallet without a password: whoever can read its file can spend from it
    #[arg(long, global = true)]
    pub no_password: bool,
    /// From now on, look past this many unused addresses in a row [default: 20]
    #[arg(long, global = true, value_name = "N")]
    pub gap: Option<u32>,
    /// Go by what the wallet last knew, and ask no node
    #[arg(long, global = true)]
    pub offline: bool,
}

#[derive(Subcommand)]
pub(super) enum Command {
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
    /// Bind the wallet to a network, and set its nodes
    #[command(after_help = examples!("connect --genesis genesis.toml --node http://north:26601 http://south:26601"))]
    Connect {
        /// The network's genesis file, against which every certificate is checked
        #[arg(long, value_name = "FILE")]
        genesis: PathBuf,
        /// More nodes, after --node
        #[arg(value_name = "URL")]
        more_nodes: Vec<String>,
    },
    /// Show the first unused receiving address
    #[command(after_help = examples!("address --new --label \"Invoice 7\" --amount 12.5 --qr"))]
    Address(AddressArguments),
    /// Show what is confirmed, pending and frozen
    #[command(after_help = examples!("balance --json"))]
    Balance,
    /// Pay, and wait until the payment is confirmed
    ///
    /// Exit status 3 means that the payment was signed and its outcome is not known yet. Do not pay again:
    /// the wallet keeps sending it, and `permit wallet wait` follows it.
    #[command(after_help = examples!("send bob 12.5", "send --csv payroll.csv --yes --wait ordered", "send bob all"))]
    Send {
        #[command(flatten)]
        order: OrderArguments,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// List the payments, newest first
    #[command(after_help = examples!("history --search rent", "history --csv > history.csv"))]
    History {
        /// Only those with these words in a label, name or status, or at the start of an id, address or amount
        #[arg(long, value_name = "WORDS")]
        search: Option<String>,
        /// Print a CSV
        #[arg(long)]
        csv: bool,
    },
    /// Show one payment, with its timeline and its seal
    #[command(after_help = examples!("show 3fa85f64"))]
    Show {
        /// The payment's id, or its first digits
        txid: String,
    },
    /// Wait for a payment, sending it again meanwhile
    #[command(after_help = examples!("wait 3fa85f64 --wait ordered --timeout 5m"))]
    Wait {
        /// The payment's id, or its first digits
        txid: String,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Print each incoming payment as soon as it is confirmed, until Ctrl-C; with --json, one object a line
    #[command(after_help = examples!("listen --count 1"))]
    Listen {
        /// Stop after this many
        #[arg(long, value_name = "N")]
        count: Option<usize>,
    },
    /// Print a payment's certificate, which `permit verify` checks offline
    #[command(after_help = examples!("receipt 3fa85f64 > receipt.json"))]
    Receipt {
        /// The payment's id, or its first digits
        txid: String,
    },
    /// Check and keep a payer's receipt; if a fork froze the payment, release it
    #[command(after_help = examples!("accept receipt.json --wait ordered"))]
    Accept {
        /// The certificate
        file: PathBuf,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// List the coins, largest first
    #[command(after_help = examples!("coins"))]
    Coins,
    /// Keep coins out of every payment
    #[command(after_help = examples!("lock 3fa85f64:1"))]
    Lock {
        /// As `coins` lists them
        #[arg(required = true, value_name = "COIN")]
        coins: Vec<String>,
    },
    /// Let locked coins be spent again
    #[command(after_help = examples!("unlock 3fa85f64:1"))]
    Unlock {
        /// As `coins` lists them
        #[arg(required = true, value_name = "COIN")]
        coins: Vec<String>,
    },
    /// Merge the spendable coins into as few as fit
    #[command(after_help = examples!("consolidate --yes"))]
    Consolidate {
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// List the frozen coins of the whole network
    #[command(after_help = examples!("frozen"))]
    Frozen,
    /// List, add or remove contacts
    #[command(after_help = examples!("contacts add bob pmt1…"))]
    Contacts {
        #[command(subcommand)]
        change: Option<ContactChange>,
    },
    /// Label a payment, an address or a coin
    #[command(after_help = examples!("label 3fa85f64 \"March rent\""))]
    Label {
        /// A payment's id, an address, or a coin
        subject: String,
        /// An empty text removes the label
        #[arg(allow_hyphen_values = true)]
        text: String,
    },
    /// List the receiving addresses that have been shown
    #[command(after_help = examples!("addresses"))]
    Addresses,
    /// Ask every node what is new, and say how each did
    #[command(after_help = examples!("sync --gap 200"))]
    Sync {
        /// Ask for the whole history again
        #[arg(long)]
        rescan: bool,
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
    /// Sign a text, to show that an address is yours
    #[command(after_help = examples!("sign-message \"This is alice\" > message.json"))]
    SignMessage {
        /// The text
        message: String,
        /// Which of the wallet's addresses signs [default: the first]
        #[arg(long)]
        address: Option<Address>,
    },
    /// Check a signed text; it needs no wallet
    #[command(after_help = examples!("verify-message message.json"))]
    VerifyMessage {
        /// What `sign-message` printed
        file: PathBuf,
    },
    /// Print the wallet's addresses, for `watch`
    #[command(after_help = examples!("--wallet cold export-addresses > addresses.json"))]
    ExportAddresses {
        /// How many unused addresses to add, for receiving and for change
        #[arg(long, default_value_t = 200)]
        count: u32,
    },
    /// Make a wallet without keys from exported addresses, or give it more
    #[command(after_help = examples!("--wallet hot watch addresses.json --no-password"))]
    Watch {
        /// What `export-addresses` printed
        file: PathBuf,
    },
    /// Choose and reserve coins, and print the payment unsigned
    #[command(after_help = examples!("--wallet hot build bob 12.5 > unsigned.json"))]
    Build {
        #[command(flatten)]
        order: OrderArguments,
    },
    /// Show a built payment, sign it and print it; it needs no network
    #[command(after_help = examples!("--wallet cold sign unsigned.json > signed.json"))]
    Sign {
        /// What `build` printed
        file: PathBuf,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
    },
    /// Send a signed payment, and wait until it is confirmed
    #[command(after_help = examples!("--wallet hot submit signed.json"))]
    Submit {
        /// What `sign` printed
        file: PathBuf,
        #[command(flatten)]
        waiting: Waiting,
    },
    /// Print a payment's file again
    #[command(after_help = examples!("export 3fa85f64 > payment.json"))]
    Export {
        /// The payment's id, or its first digits
        txid: String,
    },
    /// Free the coins of a payment that was exported and never submitted
    #[command(after_help = examples!("abandon 3fa85f64"))]
    Abandon {
        /// The payment's id, or its first digits
        txid: String,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
    },
}

#[derive(Subcommand)]
pub(super) enum ContactChange {
    /// Add a contact
    #[command(after_help = examples!("contacts add bob pmt1…"))]
    Add {
        /// What to call them
        name: String,
        /// Their address
        address: Address,
    },
    /// Remove a contact
    #[command(after_help = examples!("contacts remove bob"))]
    Remove {
        /// Their name
        name: String,
    },
}

#[derive(Args)]
pub(super) struct Passphrase {
    /// Read a BIP-39 passphrase from a file; all but a final line break counts
    #[arg(long, value_name = "FILE")]
    pub passphrase_file: Option<PathBuf>,
    /// Ask for a BIP-39 passphrase
    #[arg(long, conflicts_with = "passphrase_file")]
    pub passphrase: bool,
}

#[derive(Args)]
pub(super) struct AddressArguments {
    /// One that has never been shown
    #[arg(long)]
    pub new: bool,
    /// Label it, and name that in the payment URI
    #[arg(long)]
    pub label: Option<String>,
    /// Ask for this amount, in a payment URI
    #[arg(long, allow_negative_numbers = true)]
    pub amount: Option<String>,
    /// Draw a QR code too
    #[arg(long)]
    pub qr: bool,
}

#[derive(Args)]
pub(super) struct OrderArguments {
    /// An address, a contact or a payment URI
    #[arg(value_name = "ADDRESS", required_unless_present_any = ["to", "csv"])]
    pub payee: Option<String>,
    /// Such as 12.5, or `all`; a payment URI may hold it
    #[arg(allow_negative_numbers = true)]
    pub amount: Option<String>,
    /// One more payee; may be repeated
    #[arg(long, value_name = "ADDRESS=AMOUNT")]
    pub to: Vec<String>,
    /// Payees from a table with the columns address, amount and maybe label
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Spend this coin, and only coins named so; may be repeated
    #[arg(long = "coin", value_name = "COIN")]
    pub coins: Vec<String>,
    /// Label the payment
    #[arg(long)]
    pub label: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Stage {
    /// Irrevocable
    Confirmed,
    /// With its number in the log
    Ordered,
}

#[derive(Args, Clone, Copy)]
pub(super) struct Waiting {
    /// How far to wait
    #[arg(long, value_enum, default_value = "confirmed")]
    pub wait: Stage,
    /// How long to wait
    #[arg(long, default_value = "30s", value_parser = humantime::parse_duration)]
    pub timeout: Duration,
}
