//! The questions that are asked in a box, and what each answer leads to.

use permit_files::text::address as parse_address;
use permit_ledger::{Amount, Txid};
use permit_wallet::{Period, Phrase, Subject, TimeZone, parse_duration};

use super::form::{Field, Form, Kind};
use crate::jobs::{Job, Source};
use crate::join::Network;
use crate::typed::typed_path;

#[derive(Debug, Clone, PartialEq)]
pub enum DialogKind {
    Unlock,
    Quiz(Phrase, [usize; 3]),
    Restore,
    Watch,
    Protect(Source),
    /// With an invitation that was pasted earlier.
    Connect(String),
    ChangePassword {
        has_one: bool,
    },
    Label(Subject, String),
    Request,
    Invoice,
    Gap,
    ShowPhrase,
    AddContact,
    RemoveContact,
    SaveReceipt(Txid),
    SaveHistory(String),
    SaveStatement,
    SaveAddresses,
    OpenPayment,
    Accept,
    SignMessage,
    VerifyMessage,
}

#[derive(Debug, Clone)]
pub struct Dialog {
    pub kind: DialogKind,
    pub title: &'static str,
    pub intro: &'static str,
    pub form: Form,
}

/// `y` runs the job.
#[derive(Debug, Clone)]
pub struct Question {
    pub title: &'static str,
    pub text: String,
    pub verb: &'static str,
    pub(super) job: Job,
}

impl Question {
    pub fn new(title: &'static str, text: impl Into<String>, verb: &'static str, job: Job) -> Self {
        Self { title, text: text.into(), verb, job }
    }
}

/// What follows the answer to a dialog.
pub enum Next {
    Run(Job),
    Ask(DialogKind),
    Confirm(Question),
    Request(Option<Amount>),
}

fn required(name: &str, hint: &'static str) -> Field {
    Field::new(name, Kind::Required, hint)
}

fn twice(name: &str, hint: &'static str) -> [Field; 2] {
    [Field::new(name, Kind::Secret, hint), Field::new("Once more", Kind::Again, "")]
}

fn file(name: impl Into<String>) -> Vec<Field> {
    vec![required("File", "its path").with(name)]
}

impl DialogKind {
    fn question(&self) -> (&'static str, &'static str, Vec<Field>) {
        match self {
            Self::Unlock => ("Open the wallet", "", vec![Field::new("Password", Kind::Secret, "")]),
            Self::Quiz(_, places) => (
                "Check what you wrote",
                "Type these words from your paper. Esc shows the phrase again.",
                places.iter().map(|place| required(&format!("Word {}", place + 1), "")).collect(),
            ),
            Self::Restore => (
                "Restore a wallet",
                "Type or paste the recovery phrase, in any of its languages.",
                vec![Field::new("Phrase", Kind::Long, "12 to 24 words")],
            ),
            Self::Watch => {
                ("Watch a wallet", "Give the addresses that were exported where the keys are.", file(""))
            }
            Self::Protect(Source::Watched(_)) => (
                "Protect the wallet",
                "The password locks the file on this machine.",
                twice("Password", "").into(),
            ),
            Self::Protect(_) => (
                "Protect the wallet",
                "The password locks the file on this machine. A passphrase is a secret addition to the phrase: \
                 without it, the words restore an empty wallet.",
                [twice("Password", ""), twice("Passphrase", "optional")].concat(),
            ),
            Self::Connect(invitation) => (
                "Connect to a network",
                "Paste the line that invited you, or give a node's URL or the network's genesis file. The wallet checks \
                 all that a node says against the genesis.",
                vec![
                    required("Network", "an invitation, a URL, or a file such as net/genesis.toml")
                        .with(invitation),
                    Field::new("Nodes", Kind::Optional, "such as http://127.0.0.1:26601; blanks between"),
                ],
            ),
            Self::ChangePassword { has_one } => {
                let old = has_one.then(|| Field::new("Old password", Kind::Secret, ""));
                ("Change the password", "", old.into_iter().chain(twice("New password", "")).collect())
            }
            Self::Label(_, label) => {
                ("Label", "", vec![Field::new("Label", Kind::Optional, "only you see it").with(label)])
            }
            Self::Request => (
                "Ask for an amount",
                "It goes into the payment URI and the QR code.",
                vec![Field::new("Amount", Kind::Optional, "such as 12.5")],
            ),
            Self::Invoice => (
                "New invoice",
                "It gets an address of its own, and the wallet shows how far it is paid.",
                vec![
                    required("Amount", "such as 12.5"),
                    Field::new("Label", Kind::Optional, "optional; the payer sees it"),
                    Field::new("Expires in", Kind::Optional, "optional; such as 15m or 7d"),
                ],
            ),
            Self::Gap => (
                "Look past more unused addresses",
                "The wallet looks past 20 unused addresses in a row. If money is missing after a restore, look further.",
                vec![required("Gap", "such as 200")],
            ),
            Self::ShowPhrase => (
                "Show the recovery phrase",
                "Whoever sees it can spend your money.",
                vec![Field::new("Password", Kind::Secret, "")],
            ),
            Self::AddContact => {
                ("Add a contact", "", vec![required("Name", ""), required("Address", "pmt1…")])
            }
            Self::RemoveContact => ("Remove a contact", "", vec![required("Name", "")]),
            Self::SaveReceipt(txid) => (
                "Save the receipt",
                "Anyone with the genesis file can check it offline, with `permit verify`.",
                file(format!("receipt-{}.json", txid.short())),
            ),
            Self::SaveHistory(_) => {
                ("Export the history", "The payments in the list, as a CSV.", file("history.csv"))
            }
            Self::SaveStatement => (
                "Export a statement",
                "A CSV with a row for each output and fee, and a running balance.",
                [
                    file("statement.csv"),
                    vec![
                        Field::new("From", Kind::Optional, "optional; such as 2026-03-01"),
                        Field::new("To", Kind::Optional, "optional; such as 2026-03-31"),
                    ],
                ]
                .concat(),
            ),
            Self::SaveAddresses => (
                "Export the addresses",
                "With them, another wallet can watch this one and build its payments, but not spend.",
                file("addresses.json"),
            ),
            Self::OpenPayment => {
                ("Open a payment file", "You will see it before it is signed or submitted.", file(""))
            }
            Self::Accept => (
                "Accept a receipt",
                "The wallet checks and keeps it. If a fork froze the payment, the receipt releases it.",
                file(""),
            ),
            Self::SignMessage => {
                let address = Field::new("Address", Kind::Optional, "optional; your first one");
                (
                    "Sign a message",
                    "",
                    [vec![required("Message", ""), address], file("message.json")].concat(),
                )
            }
            Self::VerifyMessage => ("Verify a message", "", file("")),
        }
    }
}

/// Runs a job that sets a password, or asks first if there is to be none.
fn guarded(job: Job, password: &str) -> Next {
    let text = "Without a password, whoever can read the wallet's file can spend from it.";
    match password.is_empty() {
        true => Next::Confirm(Question::new("No password?", text, "go without", job)),
        false => Next::Run(job),
    }
}

impl Dialog {
    pub(super) fn new(kind: DialogKind) -> Self {
        let (title, intro, fields) = kind.question();
        Self { kind, title, intro, form: Form::new(fields) }
    }

    pub fn submit(&mut self) -> Result<Next, String> {
        self.form.check_repeats()?;
        let form = &mut self.form;
        let text = |field| form.value(field).to_owned();
        let filled = |field| Some(text(field)).filter(|text| !text.is_empty());
        let path = |field| typed_path(form.value(field));
        let address = |text: String| parse_address(&text).map_err(|error| error.to_string());
        let job = match self.kind.clone() {
            DialogKind::Unlock => Job::Open(Some(text(0))),
            DialogKind::Quiz(phrase, places) => {
                if let Some(wrong) =
                    (0..places.len()).find(|field| !phrase.has_word(places[*field], form.value(*field)))
                {
                    form.focus = wrong;
                    return Err(format!("That is not word {}.", places[wrong] + 1));
                }
                return Ok(Next::Ask(DialogKind::Protect(Source::New(phrase))));
            }
            DialogKind::Restore => {
                let phrase = text(0).parse::<Phrase>().map_err(|error| error.to_string())?;
                return Ok(Next::Ask(DialogKind::Protect(Source::Restored(phrase))));
            }
            DialogKind::Watch => return Ok(Next::Ask(DialogKind::Protect(Source::Watched(path(0))))),
            DialogKind::Protect(source) => {
                return Ok(guarded(
                    Job::Create { source, passphrase: text(2), password: filled(0) },
                    form.value(0),
                ));
            }
            DialogKind::Connect(_) => {
                let network = Network::parse(form.value(0), form.value(1))?;
                let Some(warning) = network.cleartext_warning() else {
                    return Ok(Next::Run(Job::Connect(network)));
                };
                let question = Question::new(
                    "Send the token?",
                    format!("Careful: {warning}"),
                    "send it",
                    Job::Connect(network),
                );
                return Ok(Next::Confirm(question));
            }
            DialogKind::ChangePassword { has_one } => {
                let (old, new) = if has_one { (text(0), 1) } else { (String::new(), 0) };
                return Ok(guarded(Job::SetPassword { old, new: filled(new) }, form.value(new)));
            }
            DialogKind::Label(subject, _) => Job::Label(subject, text(0)),
            DialogKind::Request => {
                let amount = filled(0).map(|text| Amount::parse_positive(&text)).transpose();
                return amount.map(Next::Request).map_err(|error| error.to_string());
            }
            DialogKind::Invoice => {
                let lifetime = filled(2).map(|text| parse_duration(&text)).transpose();
                Job::NewInvoice {
                    amount: Amount::parse_positive(&text(0)).map_err(|error| error.to_string())?,
                    label: filled(1),
                    lifetime: lifetime.map_err(|error| error.to_string())?,
                }
            }
            DialogKind::Gap => {
                Job::SetGap(text(0).parse().map_err(|_| "The gap is a whole number, such as 200.")?)
            }
            DialogKind::ShowPhrase => Job::ShowPhrase(Some(text(0))),
            DialogKind::AddContact => Job::AddContact(text(0), address(text(1))?),
            DialogKind::RemoveContact => Job::RemoveContact(text(0)),
            DialogKind::SaveReceipt(txid) => Job::SaveReceipt(txid, path(0)),
            DialogKind::SaveHistory(query) => Job::SaveHistory(query, path(0)),
            DialogKind::SaveStatement => {
                let period = Period::parse(filled(1).as_deref(), filled(2).as_deref(), &TimeZone::system());
                Job::SaveStatement(period.map_err(|error| error.to_string())?, path(0))
            }
            DialogKind::SaveAddresses => Job::SaveAddresses(path(0)),
            DialogKind::OpenPayment => Job::OpenPayment(path(0)),
            DialogKind::Accept => Job::Accept(path(0)),
            DialogKind::SignMessage => {
                Job::SignMessage(text(0), filled(1).map(address).transpose()?, path(2))
            }
            DialogKind::VerifyMessage => Job::VerifyMessage(path(0)),
        };
        Ok(Next::Run(job))
    }
}
