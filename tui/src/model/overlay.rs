//! What can stand in front of a screen, and how it takes keys.

use crossterm::event::{KeyCode, KeyEvent};
use permit_wallet::{Language, Phrase, Preview};

use super::dialog::{Dialog, DialogKind, Next, Question};
use super::{App, Origin, Severity, Tab, step};
use crate::data::Data;
use crate::jobs::Job;

pub const WELCOME: [&str; 3] =
    ["Create a new wallet", "Restore from a recovery phrase", "Watch exported addresses"];

#[derive(Debug, Clone)]
pub enum Overlay {
    Welcome(Welcome),
    Phrase(Phrase, [usize; 3]),
    /// The phrase of the open wallet, and whether it has a passphrase.
    OwnPhrase(Phrase, bool),
    Dialog(Dialog),
    Question(Question),
    Review(Box<(Preview, Job)>),
    Report(&'static str, String),
    Menu(usize),
    Help,
    Wait(&'static str),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Welcome {
    pub marked: usize,
    pub language: Language,
    pub long: bool,
}

impl Welcome {
    pub fn words(self) -> usize {
        if self.long { 24 } else { 12 }
    }
}

impl DialogKind {
    pub fn ask(self) -> Overlay {
        Overlay::Dialog(Dialog::new(self))
    }
}

pub fn menu(data: &Data) -> Vec<(&'static str, Overlay)> {
    let question = |title, text, verb, job| Overlay::Question(Question::new(title, text, verb, job));
    let rescan =
        "The wallet asks every node for its whole history again. Nothing is lost, but it may take a while.";
    let phrase = match data.has_password {
        true => DialogKind::ShowPhrase.ask(),
        false => question(
            "Show the recovery phrase?",
            "Whoever sees it can spend your money.",
            "show it",
            Job::ShowPhrase(None),
        ),
    };
    let mut items = vec![
        ("Add a contact", DialogKind::AddContact.ask()),
        ("Remove a contact", DialogKind::RemoveContact.ask()),
        ("Accept a receipt from a payer", DialogKind::Accept.ask()),
        ("Open a payment file, to sign or submit", DialogKind::OpenPayment.ask()),
        ("Sign a message", DialogKind::SignMessage.ask()),
        ("Verify a message", DialogKind::VerifyMessage.ask()),
        ("Export a statement, for the books", DialogKind::SaveStatement.ask()),
        ("Export the addresses, for watching", DialogKind::SaveAddresses.ask()),
        ("Connect to a network, or change nodes", DialogKind::Connect(String::new()).ask()),
        ("Change the password", DialogKind::ChangePassword { has_one: data.has_password }.ask()),
        ("Look past more unused addresses (gap)", DialogKind::Gap.ask()),
        ("Rescan the history", question("Rescan the history?", rescan, "rescan", Job::Rescan)),
    ];
    items.extend((!data.watch_only).then_some(("Show the recovery phrase", phrase)));
    let faucet = "A testnet may have a faucet, which pays a small amount to whoever asks.";
    items.push(("Get coins from the faucet", question("Ask the faucet?", faucet, "ask", Job::Faucet)));
    items
}

impl App {
    /// Gives the overlay that stands after the key.
    pub(super) fn overlay_key(&mut self, overlay: Overlay, key: KeyEvent) -> Option<Overlay> {
        let (yes, no) = (
            matches!(key.code, KeyCode::Char('y' | 'Y')),
            matches!(key.code, KeyCode::Esc | KeyCode::Char('n')),
        );
        match overlay {
            Overlay::Dialog(dialog) => self.dialog_key(dialog, key),
            _ if key.code == KeyCode::Char('q') => {
                self.quit = true;
                Some(overlay)
            }
            Overlay::Welcome(welcome) => Some(self.welcome_key(welcome, key.code)),
            Overlay::Phrase(phrase, quiz) if key.code == KeyCode::Enter => {
                Some(DialogKind::Quiz(phrase, quiz).ask())
            }
            Overlay::Question(Question { job, .. }) if yes => self.approve(job),
            Overlay::Review(review) if yes => self.approve(review.1),
            Overlay::Menu(marked) => {
                let items = menu(self.data.as_deref()?);
                match key.code {
                    KeyCode::Enter => items.into_iter().nth(marked).map(|(_, overlay)| overlay),
                    KeyCode::Esc | KeyCode::Char('m') => None,
                    code => Some(Overlay::Menu(step(marked, code, items.len()))),
                }
            }
            Overlay::Help if !matches!(key.code, KeyCode::Char('?') | KeyCode::Esc | KeyCode::Enter) => {
                self.global_key(key.code);
                self.overlay.take()
            }
            Overlay::Help => None,
            Overlay::Report(..) | Overlay::OwnPhrase(..) if key.code == KeyCode::Enter => None,
            Overlay::Wait(_) => Some(overlay),
            _ if no => self.behind.take().or_else(|| self.home()),
            _ => {
                self.scroll = step(self.scroll, key.code, self.scroll_end.get() + 1);
                Some(overlay)
            }
        }
    }

    /// Where Esc leads when nothing else is behind.
    pub(super) fn home(&self) -> Option<Overlay> {
        self.data.is_none().then(|| Overlay::Welcome(Welcome::default()))
    }

    fn welcome_key(&mut self, mut welcome: Welcome, code: KeyCode) -> Overlay {
        let languages: Vec<_> = Language::all().collect();
        let at = languages.iter().position(|language| *language == welcome.language).unwrap_or(0);
        match (code, welcome.marked) {
            (KeyCode::Enter, 0) => {
                self.start(Origin::Background, Job::Generate(welcome.language, welcome.words()))
            }
            (KeyCode::Enter, 1) => return DialogKind::Restore.ask(),
            (KeyCode::Enter, _) => return DialogKind::Watch.ask(),
            (KeyCode::Right, _) => welcome.language = languages[(at + 1) % languages.len()],
            (KeyCode::Left, _) => welcome.language = languages[(at + languages.len() - 1) % languages.len()],
            (KeyCode::Char('w'), _) => welcome.long = !welcome.long,
            _ => welcome.marked = step(welcome.marked, code, WELCOME.len()),
        }
        Overlay::Welcome(welcome)
    }

    fn dialog_key(&mut self, mut dialog: Dialog, key: KeyEvent) -> Option<Overlay> {
        if key.code == KeyCode::Esc && !(dialog.form.busy && self.data.is_none()) {
            return match dialog.kind {
                DialogKind::Quiz(phrase, quiz) => Some(Overlay::Phrase(phrase, quiz)),
                DialogKind::Unlock => {
                    self.quit = true;
                    None
                }
                _ => self.home(),
            };
        }
        if dialog.form.key(key) {
            match dialog.submit() {
                Ok(Next::Run(job)) => {
                    (dialog.form.busy, dialog.form.error) = (true, None);
                    self.start(Origin::Dialog, job);
                }
                Ok(Next::Ask(kind)) => {
                    self.behind = None;
                    return Some(kind.ask());
                }
                Ok(Next::Confirm(question)) => {
                    self.behind = Some(Overlay::Dialog(dialog));
                    return Some(Overlay::Question(question));
                }
                Ok(Next::Request(amount)) => {
                    self.requested = amount;
                    return None;
                }
                Err(error) => dialog.form.error = Some(error),
            }
        }
        Some(Overlay::Dialog(dialog))
    }

    fn approve(&mut self, job: Job) -> Option<Overlay> {
        if let Some(Overlay::Dialog(mut dialog)) = self.behind.take() {
            dialog.form.busy = true;
            self.start(Origin::Dialog, job);
            return Some(Overlay::Dialog(dialog));
        }
        if let Job::Thaw(_) = job {
            self.notify(Severity::Busy, "Waiting for the thaw…");
            self.start(Origin::Thaw, job);
        } else if !matches!(job, Job::Pay(_) | Job::Build(_) | Job::Merge | Job::Submit(_)) {
            self.start(Origin::Background, job);
        } else if self.is_preparing {
            self.notify(Severity::Bad, super::STILL_PREPARING);
        } else {
            let is_typed = matches!(job, Job::Pay(_) | Job::Build(_));
            self.sending = is_typed.then(|| std::mem::take(&mut self.send));
            (self.tab, self.is_preparing) = (Tab::Overview, true);
            self.notify(Severity::Busy, "Preparing the payment…");
            self.start(Origin::Payment, job);
        }
        None
    }
}
