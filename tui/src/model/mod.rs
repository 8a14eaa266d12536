//! What the screens show, and how messages change it.

mod dialog;
mod form;
mod keys;
mod overlay;
mod send;

use std::cell::Cell;
use std::collections::HashSet;

use crossterm::event::{Event, KeyCode};
use permit_ledger::{Address, Amount, Txid, printable};
use permit_wallet::{OwnAddress, Payment, Survey, TimeZone};

pub use self::dialog::Purpose;
pub use self::form::{Field, Form, Kind};
pub use self::overlay::{Overlay, Question, WELCOME, Welcome, menu};
pub use self::send::{SendForm, TO};
use crate::data::Data;
use crate::jobs::{Job, Outcome};

const PAGE_ROWS: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tab {
    Overview,
    Send,
    Receive,
    History,
    Coins,
    Frozen,
    Network,
}

impl Tab {
    pub const ALL: [Self; 7] =
        [Self::Overview, Self::Send, Self::Receive, Self::History, Self::Coins, Self::Frozen, Self::Network];

    pub fn name(self) -> &'static str {
        ["Overview", "Send", "Receive", "History", "Coins", "Frozen", "Network"][self as usize]
    }

    pub fn key(self) -> char {
        self.name().as_bytes()[0].to_ascii_lowercase().into()
    }
}

/// What stands at the wallet's path.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Start {
    Vacant,
    Locked,
    Open,
}

/// Who is waiting for a job.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Origin {
    Start,
    Dialog,
    SendForm,
    Payment,
    Drill,
    Background,
}

pub enum Message {
    Input(Event),
    Data(Box<Data>),
    Survey(Box<Survey>),
    Done(Origin, Result<Outcome, String>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tone {
    Good,
    Bad,
    Busy,
}

/// A line that stays until the next key, or while its job runs.
pub struct Notice {
    pub tone: Tone,
    pub text: String,
}

pub struct App {
    /// None until the wallet is open.
    pub data: Option<Box<Data>>,
    pub survey: Survey,
    pub tab: Tab,
    pub overlay: Option<Overlay>,
    /// The dialog that a question came from.
    behind: Option<Overlay>,
    pub notice: Option<Notice>,
    /// The marked row of the screen's list.
    pub marked: usize,
    pub scroll: usize,
    /// How far the text on screen can scroll, which only the view can know.
    pub scroll_end: Cell<usize>,

    pub send: SendForm,
    /// The form of the payment that is being signed, to come back if that fails.
    sending: Option<SendForm>,
    sent: Option<Txid>,
    address: Option<Address>,
    pub requested: Option<Amount>,
    pub search: Field,
    pub searching: bool,
    detail: Option<Txid>,

    pub has_drill: bool,
    pub drilling: bool,
    pub colour: bool,
    pub zone: TimeZone,
    pub now_ms: u64,
    /// For the runtime to take.
    pub jobs: Vec<(Origin, Job)>,
    pub quit: bool,
    pub fatal: Option<String>,
}

/// Where a key moves the mark in a list of `count`.
fn step(at: usize, code: KeyCode, count: usize) -> usize {
    let last = count.saturating_sub(1);
    match code {
        KeyCode::Up | KeyCode::Char('k') => at.min(last).saturating_sub(1),
        KeyCode::Down | KeyCode::Char('j') => at + 1,
        KeyCode::PageUp => at.saturating_sub(PAGE_ROWS),
        KeyCode::PageDown => at + PAGE_ROWS,
        KeyCode::Home => 0,
        KeyCode::End => last,
        _ => at,
    }
    .min(last)
}

impl App {
    pub fn new(start: Start, has_drill: bool, colour: bool, zone: TimeZone) -> Self {
        let (overlay, jobs) = match start {
            Start::Vacant => (Overlay::Welcome(Welcome::default()), Vec::new()),
            Start::Locked => (Purpose::Unlock.ask(), Vec::new()),
            Start::Open => (Overlay::Wait("Opening the wallet…"), vec![(Origin::Start, Job::Open(None))]),
        };
        Self {
            data: None,
            survey: Survey::default(),
            tab: Tab::Overview,
            overlay: Some(overlay),
            behind: None,
            notice: None,
            marked: 0,
            scroll: 0,
            scroll_end: Cell::new(0),
            send: SendForm::default(),
            sending: None,
            sent: None,
            address: None,
            requested: None,
            search: Field::new("Search", Kind::Optional, "a label, name, status, amount, address or id"),
            searching: false,
            detail: None,
            has_drill,
            drilling: false,
            colour,
            zone,
            now_ms: 0,
            jobs,
            quit: false,
            fatal: None,
        }
    }

    pub fn update(&mut self, message: Message) {
        match message {
            Message::Input(event) => self.input(event),
            Message::Data(data) => self.take_data(data),
            Message::Survey(survey) => self.survey = *survey,
            Message::Done(origin, outcome) => self.finish(origin, outcome),
        }
    }

    /// Whether letters are text now, and not commands.
    pub fn is_typing(&self) -> bool {
        match &self.overlay {
            Some(overlay) => matches!(overlay, Overlay::Dialog(_)),
            None => self.tab == Tab::Send || self.searching,
        }
    }

    /// The payment that the overview follows: the newest, unless one sent from here is still on its way.
    pub fn featured(&self) -> Option<&Payment> {
        let data = self.data.as_ref()?;
        let sent =
            self.sent.and_then(|txid| data.payment(&txid)).filter(|payment| !payment.status.is_final());
        sent.or(data.history.first())
    }

    pub fn detailed(&self) -> Option<&Payment> {
        self.data.as_ref()?.payment(&self.detail?)
    }

    /// The history, as far as it matches the search.
    pub fn found(&self) -> Vec<&Payment> {
        let all = self.data.iter().flat_map(|data| &data.history);
        all.filter(|payment| payment.matches(self.search.value())).collect()
    }

    /// The address that the user went to, or else the first unused one.
    pub fn shown_address(&self) -> Option<&OwnAddress> {
        let addresses = &self.data.as_ref()?.addresses;
        let chosen = addresses.iter().find(|own| Some(own.address) == self.address);
        chosen.or(addresses.iter().find(|own| !own.used)).or(addresses.last())
    }

    fn start(&mut self, origin: Origin, job: Job) {
        self.jobs.push((origin, job));
    }

    fn tell(&mut self, tone: Tone, text: impl AsRef<str>) {
        self.notice = Some(Notice { tone, text: printable(&text.as_ref().replace('\n', " ")) });
    }

    fn show(&mut self, overlay: Overlay) {
        (self.overlay, self.behind, self.scroll) = (Some(overlay), None, 0);
    }

    fn take_data(&mut self, data: Box<Data>) {
        let Some(old) = self.data.take() else { return self.data = Some(data) };
        let received = |payment: &&Payment| payment.is_received();
        let known: HashSet<_> = old.history.iter().filter(received).map(|payment| payment.txid).collect();
        let news: Vec<_> =
            data.history.iter().filter(received).filter(|payment| !known.contains(&payment.txid)).collect();
        match (&news[..], &data.warning) {
            // An error stays until it has been read.
            _ if self.notice.as_ref().is_some_and(|notice| notice.tone == Tone::Bad) => {}
            ([], Some(warning)) if old.warning.is_none() => self.tell(Tone::Bad, warning),
            ([], _) => {}
            ([one], _) => {
                self.tell(Tone::Good, format!("Received {} {}: confirmed.", one.amount, one.counterpart()))
            }
            (many, _) => self.tell(Tone::Good, format!("Received {} payments: confirmed.", many.len())),
        }
        self.send.coins.retain(|chosen| data.coins.iter().any(|own| own.coin.outpoint == *chosen));
        self.data = Some(data);
    }

    fn finish(&mut self, origin: Origin, outcome: Result<Outcome, String>) {
        if matches!(origin, Origin::Payment | Origin::Drill) {
            self.notice.take_if(|notice| notice.tone == Tone::Busy);
        }
        self.drilling &= origin != Origin::Drill;
        let typed = if origin == Origin::Payment { self.sending.take() } else { None };
        let waiting = match (origin, &mut self.overlay) {
            (Origin::Dialog, Some(Overlay::Dialog(dialog))) if dialog.form.busy => Some(&mut dialog.form),
            (Origin::SendForm, _) if self.send.form.busy => Some(&mut self.send.form),
            // The user has left the form, so its review must not spring up.
            (Origin::SendForm, _) => return,
            _ => None,
        };
        match (outcome, waiting) {
            (Err(error), Some(form)) => {
                (form.busy, form.error) = (false, Some(error));
                if let [only] = &mut form.fields[..]
                    && only.is_secret()
                {
                    only.input.reset();
                }
            }
            (Err(error), None) if origin == Origin::Start => (self.fatal, self.quit) = (Some(error), true),
            (Err(error), None) if origin == Origin::Payment => {
                self.tell(Tone::Bad, format!("Nothing was sent: {error}"));
                if let Some(typed) = typed.filter(|_| self.send.is_blank()) {
                    self.send = typed;
                }
            }
            (Err(error), None) => self.tell(Tone::Bad, error),
            (Ok(outcome), waiting) => {
                if let Some(form) = waiting {
                    form.busy = false;
                    self.overlay.take_if(|_| origin == Origin::Dialog);
                }
                self.succeed(outcome);
            }
        }
    }

    fn succeed(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Notice(text) => self.tell(Tone::Good, text),
            Outcome::Report(title, text) => self.show(Overlay::Report(title, text)),
            Outcome::Generated(phrase, quiz) if matches!(self.overlay, Some(Overlay::Welcome(_))) => {
                self.show(Overlay::Phrase(phrase, quiz));
            }
            Outcome::Opened(_, data) => self.open(data),
            // Whatever is being typed could hold a `y`.
            Outcome::Review(review) if self.overlay.is_none() && !self.searching => {
                self.show(Overlay::Review(review))
            }
            Outcome::ReviewMerge(text) if self.overlay.is_none() && self.tab == Tab::Coins => {
                self.show(Overlay::Question(Question::new("Merge the coins?", text, "merge", Job::Merge)));
            }
            Outcome::Address(address) => (self.address, self.requested) = (Some(address), None),
            Outcome::Sent(txid) => self.sent = Some(txid),
            Outcome::Generated(..) | Outcome::Review(_) | Outcome::ReviewMerge(_) => {}
        }
    }

    pub fn open(&mut self, data: Box<Data>) {
        if self.data.is_none() {
            self.overlay = data.network.is_none().then(|| Purpose::Connect.ask());
        }
        (self.data, self.survey) = (Some(data), Survey::default());
    }
}
