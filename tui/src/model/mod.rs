//! What the screens show, and how messages change it.

mod dialog;
mod form;
mod keys;
mod overlay;
mod results;
mod send;
mod tab;

use std::cell::Cell;

use crossterm::event::{Event, KeyCode};
use permit_ledger::{Address, Amount, Txid, printable};
use permit_wallet::{FrozenCoin, OwnAddress, Payment, Survey, TimeZone};

pub use self::dialog::{DialogKind, Question};
pub use self::form::{Field, Form, Kind};
pub use self::overlay::{Overlay, WELCOME, Welcome, menu};
pub use self::send::{SendForm, TO};
pub use self::tab::Tab;
use crate::data::Data;
use crate::jobs::{Job, Outcome};

const PAGE_ROWS: usize = 10;
const STILL_PREPARING: &str = "Your last payment is still being prepared. Wait for it first.";

/// What stands at the wallet's path.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Start {
    NoWallet,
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
    Thaw,
    Background,
}

pub enum Message {
    Input(Event),
    Data(Box<Data>),
    Network(Box<Survey>),
    Done(Origin, Result<Outcome, String>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Severity {
    Good,
    Bad,
    Busy,
}

/// A line that stays until the next key, or while its job runs.
pub struct Notice {
    pub severity: Severity,
    pub text: String,
}

pub struct App {
    /// None until the wallet is open.
    pub data: Option<Box<Data>>,
    pub network: Survey,
    pub tab: Tab,
    pub overlay: Option<Overlay>,
    /// The dialog that a question came from.
    behind: Option<Overlay>,
    /// What was pasted on the first screen, until there is a wallet to connect.
    pub invitation: String,
    pub notice: Option<Notice>,
    /// The marked row of the screen's list.
    pub marked: usize,
    pub scroll: usize,
    /// How far the text on screen can scroll, which only the view can know.
    pub scroll_end: Cell<usize>,

    pub send: SendForm,
    /// The form of the payment that is being signed, to come back if that fails.
    sending: Option<SendForm>,
    /// A payment is approved and not yet stored, so a review could not warn that it repeats that one.
    is_preparing: bool,
    sent: Option<Txid>,
    address: Option<Address>,
    pub requested: Option<Amount>,
    pub search: Field,
    pub searching: bool,
    detail: Option<Txid>,

    /// The wallet's whole path, printable.
    pub path: String,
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
    pub fn new(start: Start, path: String, has_drill: bool, colour: bool, zone: TimeZone) -> Self {
        let (overlay, jobs) = match start {
            Start::NoWallet => (Overlay::Welcome(Welcome::default()), Vec::new()),
            Start::Locked => (DialogKind::Unlock.ask(), Vec::new()),
            Start::Open => (Overlay::Wait("Opening the wallet…"), vec![(Origin::Start, Job::Open(None))]),
        };
        Self {
            path,
            data: None,
            network: Survey::default(),
            tab: Tab::Overview,
            overlay: Some(overlay),
            behind: None,
            invitation: String::new(),
            notice: None,
            marked: 0,
            scroll: 0,
            scroll_end: Cell::new(0),
            send: SendForm::default(),
            sending: None,
            is_preparing: false,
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
            Message::Network(network) => self.network = *network,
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

    pub fn marked_frozen(&self) -> Option<&FrozenCoin> {
        self.network.frozen.get(self.marked).or(self.network.frozen.last())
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
        chosen.or(addresses.iter().find(|own| !own.used && !own.reserved)).or(addresses.last())
    }

    fn start(&mut self, origin: Origin, job: Job) {
        self.jobs.push((origin, job));
    }

    fn notify(&mut self, severity: Severity, text: impl AsRef<str>) {
        self.notice = Some(Notice { severity, text: printable(&text.as_ref().replace('\n', " ")) });
    }

    fn show(&mut self, overlay: Overlay) {
        (self.overlay, self.behind, self.scroll) = (Some(overlay), None, 0);
    }
}
