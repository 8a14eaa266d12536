//! What the screens ask of the wallet.

use std::path::{Path, PathBuf};
use std::time::Duration;

use permit_files::limits::PAYMENT_ROWS_MAX;
use permit_files::table::{self, DecimalMark, Table};
use permit_files::{FileError, text};
use permit_ledger::epoch::Receipt;
use permit_ledger::{Address, Amount, OutPoint, Txid, printable};
use permit_wallet::limits::EXPORTED_AHEAD;
use permit_wallet::{
    AddressList, Document, Error, Language, Order, PaymentFile, PaymentWithHandovers, Period, Phrase,
    Preview, SignedMessage, Subject, Wallet, history_csv,
};

use crate::data::Data;
use crate::join::{Joining, Network};
use crate::typed::{is_table, typed_path};

const PATIENCE: Duration = Duration::from_secs(30);

/// Where a new wallet's addresses come from.
#[derive(Debug, Clone, PartialEq)]
pub enum Source {
    New(Phrase),
    Restored(Phrase),
    Watched(PathBuf),
}

/// The send form, as it was typed.
#[derive(Debug, Clone, PartialEq)]
pub struct SendInput {
    /// For the payees that are tables.
    pub decimal_mark: Option<DecimalMark>,
    pub payees: Vec<(String, String)>,
    pub label: String,
    pub coins: Vec<OutPoint>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Job {
    Generate(Language, usize),
    Create { source: Source, passphrase: String, password: Option<String> },
    Open(Option<String>),
    Connect(Network),
    Faucet,
    SetPassword { old: String, new: Option<String> },
    Preview(SendInput),
    Pay(Order),
    Build(Order),
    PreviewMerge,
    Merge,
    OpenPayment(PathBuf),
    Sign(PaymentFile),
    Submit(PaymentFile),
    Abandon(Txid),
    PreviewReplacement { txid: Txid, cancels: bool },
    Thaw(OutPoint),
    Accept(PathBuf),
    NewAddress,
    NewInvoice { amount: Amount, label: Option<String>, lifetime: Option<Duration> },
    SetGap(u32),
    Rescan,
    ShowPhrase(Option<String>),
    Label(Subject, String),
    Lock(OutPoint, bool),
    AddContact(String, Address),
    RemoveContact(String),
    SaveReceipt(Txid, PathBuf),
    SaveHistory(String, PathBuf),
    SaveStatement(Period, PathBuf),
    SaveAddresses(PathBuf),
    SignMessage(String, Option<Address>, PathBuf),
    VerifyMessage(PathBuf),
    Drill,
}

#[derive(Debug)]
pub enum Outcome {
    Notice(String),
    /// A text to read at leisure, under a title.
    Report(&'static str, String),
    Generated(Phrase, [usize; 3]),
    /// The phrase of the open wallet, and whether it has a passphrase.
    Phrase(Phrase, bool),
    Opened(Wallet, Box<Data>),
    /// What the job would do, for the user to approve.
    Review(Box<(Preview, Job)>),
    ReviewMerge(String),
    /// A chain id to compare, and the job that joins that chain.
    ReviewChain(String, Box<Job>),
    Address(Address),
    Sent(Txid),
}

fn opened(wallet: Wallet) -> Outcome {
    let data = Box::new(Data::of(&wallet));
    Outcome::Opened(wallet, data)
}

fn notice(text: impl Into<String>) -> Result<Outcome, Error> {
    Ok(Outcome::Notice(text.into()))
}

/// No file is written over: it could be a wallet.
fn save(path: &Path, content: &str) -> Result<Outcome, Error> {
    if path.symlink_metadata().is_ok() {
        return Err(FileError::new(path, "this already exists; choose another name").into());
    }
    text::write(path, &format!("{}\n", content.trim_end()))?;
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    notice(format!("Saved {}", printable(&whole.display().to_string())))
}

fn save_statement(wallet: &Wallet, period: Period, path: &Path) -> Result<Outcome, Error> {
    let saved = save(path, &wallet.statement(period)?.to_csv())?;
    Ok(wallet
        .dating_warning()
        .map_or(saved, |warning| Outcome::Report("The statement is saved", format!("Careful: {warning}."))))
}

fn save_payment(wallet: &Wallet, file: PaymentFile, kind: &str) -> Result<Outcome, Error> {
    let txid = file.transaction.id().short();
    save(Path::new(&format!("{kind}-{txid}.json")), &wallet.attach_handovers(file)?.to_json()).or_else(
        |error| {
            let way_out = format!("It holds its coins. Get its file with `permit wallet export {txid}`.");
            Ok(Outcome::Report("The payment is stored, but not exported", format!("{error}\n\n{way_out}")))
        },
    )
}

fn preview(
    wallet: &Wallet,
    SendInput { payees, label, coins, decimal_mark }: SendInput,
) -> Result<Outcome, Error> {
    let mut order = Order::default();
    (order.coins, order.label) = (coins, Some(label).filter(|label| !label.is_empty()));
    for (payee, amount) in payees {
        if is_table(&payee) && wallet.resolve(&payee).is_err() {
            let mut options = table::Options::default();
            options.amount_column = Some(amount).filter(|column| !column.is_empty());
            (options.decimal_mark, options.rows_max) = (decimal_mark, Some(PAYMENT_ROWS_MAX));
            order.add_table(Table::read(&typed_path(&payee), &options)?);
        } else {
            order.add(wallet.resolve(&payee)?, &amount)?;
        }
    }
    review(wallet, &order)
}

fn review(wallet: &Wallet, order: &Order) -> Result<Outcome, Error> {
    let preview = wallet.preview(order)?;
    let job = if wallet.is_watch_only() { Job::Build } else { Job::Pay }(preview.order.clone());
    Ok(Outcome::Review(Box::new((preview, job))))
}

pub async fn run(job: Job, wallet: Option<Wallet>, path: PathBuf) -> Result<Outcome, Error> {
    let Some(wallet) = wallet else {
        let work = tokio::task::spawn_blocking(move || start(job, &path));
        return work.await.unwrap_or_else(|error| notice(error.to_string()));
    };
    match job {
        Job::Pay(order) => Ok(Outcome::Sent(wallet.pay(&order, PATIENCE).await?.txid)),
        Job::Merge => wallet.consolidate().await?.pop().map(Outcome::Sent).ok_or(Error::NothingToMerge),
        Job::Submit(file) => {
            wallet.sync().await?;
            wallet.blocking(move |wallet| wallet.submit(&file).map(Outcome::Sent)).await
        }
        Job::Connect(network) => match network.connect(&wallet).await? {
            Joining::Done => Ok(wallet.blocking(|wallet| opened(wallet.clone())).await),
            Joining::Confirm(text, network) => {
                Ok(Outcome::ReviewChain(text, Box::new(Job::Connect(*network))))
            }
        },
        Job::Faucet => {
            let promised = wallet.ask_faucet().await?;
            notice(format!("The faucet sends {} in payment {}.", promised.amount, promised.txid.short()))
        }
        Job::Thaw(coin) => {
            let coin = wallet.thaw(coin, PATIENCE).await?;
            match coin.is_released() {
                true => notice("The coin is thawed."),
                false => Ok(Outcome::Report("The coin is still frozen", coin.prospect())),
            }
        }
        Job::SaveStatement(period, path) => {
            wallet.fetch_block_times().await?;
            wallet.blocking(move |wallet| save_statement(wallet, period, &path)).await
        }
        Job::SetGap(gap) => {
            wallet.blocking(move |wallet| wallet.set_gap(gap)).await?;
            sync(&wallet).await
        }
        Job::Rescan => {
            wallet.blocking(Wallet::rescan).await?;
            sync(&wallet).await
        }
        job => wallet.blocking(move |wallet| work(job, wallet)).await,
    }
}

async fn sync(wallet: &Wallet) -> Result<Outcome, Error> {
    wallet.sync().await?;
    let progress = wallet.progress();
    notice(format!("Synced {} addresses. Payments found: {}.", progress.addresses, progress.payments))
}

/// The jobs that come before there is an open wallet.
fn start(job: Job, path: &Path) -> Result<Outcome, Error> {
    match job {
        Job::Generate(language, words) => {
            let phrase = Phrase::generate(language, words)?;
            phrase.quiz().map(|quiz| Outcome::Generated(phrase, quiz))
        }
        Job::Create { source, passphrase, password } => match source {
            Source::New(phrase) => Wallet::create(path, &phrase, &passphrase, password.as_deref()),
            Source::Restored(phrase) => Wallet::restore(path, &phrase, &passphrase, password.as_deref()),
            Source::Watched(list) => {
                Wallet::create_watching(path, &AddressList::read(&list)?, password.as_deref())
            }
        }
        .map(opened),
        Job::Open(password) => Wallet::open(path, password.as_deref()).map(opened),
        _ => notice("The wallet is not open yet."),
    }
}

fn work(job: Job, wallet: &Wallet) -> Result<Outcome, Error> {
    match job {
        Job::SetPassword { old, new } => {
            Wallet::open(wallet.path(), Some(&old))?;
            wallet.set_password(new.as_deref())?;
            notice(if new.is_some() { "The password is set." } else { "The wallet has no password now." })
        }
        Job::Preview(typed) => preview(wallet, typed),
        Job::Build(order) => save_payment(wallet, wallet.build(&order)?, "unsigned"),
        Job::PreviewReplacement { txid, cancels: false } => review(wallet, &wallet.replacement(&txid)?),
        Job::PreviewReplacement { txid, cancels: true } => review(wallet, &wallet.cancellation(&txid)?),
        Job::PreviewMerge => wallet.preview_consolidation().map(Outcome::ReviewMerge),
        Job::OpenPayment(path) => {
            let file = wallet.detach_handovers(PaymentWithHandovers::read(&path)?)?;
            let preview = wallet.review(&file)?;
            let job = if file.transaction.signatures().is_empty() { Job::Sign } else { Job::Submit }(file);
            Ok(Outcome::Review(Box::new((preview, job))))
        }
        Job::Sign(file) => save_payment(wallet, wallet.sign(&file)?, "signed"),
        Job::Abandon(txid) => wallet.abandon(&txid).and(notice("Abandoned. Its coins can be spent again.")),
        Job::Accept(path) => {
            let payment = wallet.add_receipt(Receipt::read(&path)?)?;
            notice(format!(
                "The receipt is good: {} {}, {}.",
                payment.amount,
                payment.counterpart(),
                payment.status
            ))
        }
        Job::NewAddress => wallet.new_address().map(|own| Outcome::Address(own.address)),
        Job::NewInvoice { amount, label, lifetime } => wallet
            .new_invoice(amount, label.as_deref(), lifetime)
            .map(|invoice| Outcome::Address(invoice.address)),
        Job::ShowPhrase(password) => Wallet::read_phrase(wallet.path(), password.as_deref())
            .map(|(phrase, has_passphrase)| Outcome::Phrase(phrase, has_passphrase)),
        Job::Label(subject, text) => wallet.set_label(subject, &text).and(notice("The label is saved.")),
        Job::Lock(coin, locked) => wallet.set_locked(coin, locked).and(notice(match locked {
            true => "Locked: no payment will spend this coin.",
            false => "Unlocked.",
        })),
        Job::AddContact(name, address) => {
            wallet.add_contact(&name, address).and(notice("The contact is saved."))
        }
        Job::RemoveContact(name) => wallet.remove_contact(&name).and(notice("The contact is removed.")),
        Job::SaveReceipt(txid, path) => save(&path, &wallet.full_receipt(&txid)?.to_json()),
        Job::SaveHistory(query, path) => {
            wallet.check_whole()?;
            let found: Vec<_> =
                wallet.history().into_iter().filter(|payment| payment.matches(&query)).collect();
            save(&path, &history_csv(&found))
        }
        Job::SaveAddresses(path) => save(&path, &wallet.export_addresses(EXPORTED_AHEAD)?.to_json()),
        Job::SignMessage(message, address, path) => {
            save(&path, &wallet.sign_message(address, &message)?.to_json())
        }
        Job::VerifyMessage(path) => {
            let signed = SignedMessage::read(&path)?;
            signed.verify()?;
            Ok(Outcome::Report(
                "The signature is good",
                format!("{}\nsigned this:\n\n{}", signed.address, signed.quoted()),
            ))
        }
        _ => notice("The wallet is already open."),
    }
}
