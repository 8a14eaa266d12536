//! Keys and pastes on the screens themselves.

use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use permit_wallet::{ABANDON_WARNING, CoinState, Payment, Status, Subject};

use super::dialog::DialogKind;
use super::{App, Field, Kind, Origin, Overlay, Question, Severity, Tab, step};
use crate::jobs::Job;

fn label(subject: Subject, label: &Option<String>) -> Option<Overlay> {
    Some(DialogKind::Label(subject, label.clone().unwrap_or_default()).ask())
}

impl App {
    pub(super) fn input(&mut self, event: Event) {
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => self.key(key),
            Event::Paste(text) => match &mut self.overlay {
                Some(Overlay::Dialog(dialog)) => dialog.form.paste(&text),
                Some(Overlay::Welcome(_)) if text.contains("://") => {
                    let mut line = Field::new("", Kind::Required, "");
                    line.paste(&text);
                    self.invitation = line.value().to_owned();
                }
                None if self.tab == Tab::Send => self.send.paste(&text),
                None if self.searching => self.search.paste(&text),
                _ => {}
            },
            _ => {}
        }
    }

    fn key(&mut self, key: KeyEvent) {
        self.notice.take_if(|notice| notice.severity != Severity::Busy);
        let chord = key.modifiers.intersects(KeyModifiers::CONTROL | KeyModifiers::ALT);
        if key.code == KeyCode::Char('c') && key.modifiers.contains(KeyModifiers::CONTROL) {
            self.quit = true;
        } else if chord && !self.is_typing() {
            // A chord is never a command: Ctrl-Y must not send.
        } else if let Some(overlay) = self.overlay.take() {
            self.overlay = self.overlay_key(overlay, key);
        } else if self.tab == Tab::Send {
            self.send_key(key);
        } else if self.searching {
            self.search_key(key);
        } else if !self.screen_key(key.code) {
            self.global_key(key.code);
        }
    }

    pub(super) fn global_key(&mut self, code: KeyCode) {
        let at = Tab::ALL.iter().position(|tab| *tab == self.tab).unwrap_or(0);
        let named = |c: char| {
            (1..).zip(Tab::ALL).find(|(number, tab)| c == tab.key() || c.to_digit(10) == Some(*number))
        };
        let tab = match code {
            KeyCode::Char('q') => return self.quit = true,
            KeyCode::Char('?') => return self.overlay = Some(Overlay::Help),
            KeyCode::Char('m') => return self.overlay = Some(Overlay::Menu(0)),
            KeyCode::Char('d') if self.has_drill => {
                if !std::mem::replace(&mut self.drilling, true) {
                    self.notify(
                        Severity::Busy,
                        "Mallory spends one coin twice, and a Byzantine validator helps…",
                    );
                    self.start(Origin::Drill, Job::Drill);
                }
                Tab::Frozen
            }
            KeyCode::Char(c) => named(c).map_or(self.tab, |(_, tab)| tab),
            // Send is left out, since there these keys belong to the form.
            KeyCode::Tab | KeyCode::Right => Tab::ALL[if at == 0 { 2 } else { (at + 1) % Tab::ALL.len() }],
            KeyCode::BackTab | KeyCode::Left => {
                Tab::ALL[if at == 2 { 0 } else { (at + Tab::ALL.len() - 1) % Tab::ALL.len() }]
            }
            KeyCode::Esc => Tab::Overview,
            _ => return,
        };
        if tab != self.tab || code == KeyCode::Char('d') {
            (self.tab, self.marked, self.detail, self.scroll) = (tab, 0, None, 0);
        }
    }

    fn send_key(&mut self, key: KeyEvent) {
        let contacts = self.data.as_ref().map_or(&[][..], |data| &data.contacts);
        if key.code == KeyCode::Esc {
            (self.tab, self.send) = (Tab::Overview, Default::default());
        } else if let Some(typed) = self.send.key(key, contacts) {
            if self.is_preparing {
                return self.send.form.error = Some(super::STILL_PREPARING.to_owned());
            }
            (self.send.form.busy, self.send.form.error) = (true, None);
            self.start(Origin::SendForm, Job::Preview(typed));
        }
    }

    fn search_key(&mut self, key: KeyEvent) {
        self.searching = !matches!(key.code, KeyCode::Enter | KeyCode::Esc | KeyCode::Down);
        self.marked = 0;
        if key.code == KeyCode::Esc { self.search.input.reset() } else { self.search.key(key) }
    }

    /// Says whether the key meant something on this screen.
    fn screen_key(&mut self, code: KeyCode) -> bool {
        let moves = step(1, code, 3) != 1;
        match self.tab {
            Tab::Overview if code == KeyCode::Enter => {
                self.detail = self.featured().map(|payment| payment.txid);
                (self.tab, self.marked) = (Tab::History, 0);
            }
            Tab::Receive => return self.receive_key(code, moves),
            Tab::History => return self.history_key(code, moves),
            Tab::Coins if moves => {
                self.marked = step(self.marked, code, self.data.as_ref().map_or(0, |data| data.coins.len()))
            }
            Tab::Coins => return self.coins_key(code),
            Tab::Frozen if moves => self.marked = step(self.marked, code, self.network.frozen.len()),
            Tab::Frozen if code == KeyCode::Char('t') => self.ask_to_thaw(),
            Tab::Network if moves => self.scroll = step(self.scroll, code, self.scroll_end.get() + 1),
            _ => return false,
        }
        true
    }

    fn ask_to_thaw(&mut self) {
        match self.marked_frozen() {
            Some(coin) if coin.may_thaw() => {
                let text =
                    format!("{}\n\nAny other coin of its fork thaws too. It costs nothing.", coin.prospect());
                let question = Question::new("Thaw this coin?", text, "thaw", Job::Thaw(coin.outpoint));
                self.show(Overlay::Question(question));
            }
            Some(coin) if !coin.is_released() => self.notify(Severity::Bad, "This coin cannot thaw."),
            _ => {}
        }
    }

    fn receive_key(&mut self, code: KeyCode, moves: bool) -> bool {
        let (Some(own), Some(data)) = (self.shown_address().cloned(), &self.data) else { return false };
        match code {
            KeyCode::Char('a') => self.start(Origin::Background, Job::NewAddress),
            KeyCode::Char('i') => self.overlay = Some(DialogKind::Invoice.ask()),
            KeyCode::Char('e') => self.overlay = Some(DialogKind::Request.ask()),
            KeyCode::Char('l') => self.overlay = label(Subject::Address(own.address), &own.label),
            _ if moves => {
                let next = data.addresses.get(step(own.index as usize, code, data.addresses.len()));
                self.address = next.map(|own| own.address);
            }
            _ => return false,
        }
        true
    }

    fn history_key(&mut self, code: KeyCode, moves: bool) -> bool {
        let found = self.found();
        let (count, marked) = (found.len(), found.get(self.marked).or(found.last()).copied());
        let payment: Option<Payment> = self.detailed().or(marked).cloned();
        match (code, payment) {
            (KeyCode::Esc | KeyCode::Enter, _) if self.detail.is_some() => {
                (self.detail, self.scroll) = (None, 0)
            }
            (KeyCode::Esc, _) if !self.search.value().is_empty() => self.search.input.reset(),
            _ if moves && self.detail.is_some() => {
                self.scroll = step(self.scroll, code, self.scroll_end.get() + 1)
            }
            _ if moves => self.marked = step(self.marked, code, count),
            (KeyCode::Char('/'), _) => (self.searching, self.detail) = (true, None),
            (KeyCode::Char('e'), _) => {
                self.overlay = Some(DialogKind::SaveHistory(self.search.value().to_owned()).ask())
            }
            (KeyCode::Enter, Some(payment)) => (self.detail, self.scroll) = (Some(payment.txid), 0),
            (KeyCode::Char('l'), Some(payment)) => {
                self.overlay = label(Subject::Payment(payment.txid), &payment.label)
            }
            (KeyCode::Char('w'), Some(payment)) => {
                self.overlay = Some(DialogKind::SaveReceipt(payment.txid).ask())
            }
            (KeyCode::Char(key @ ('p' | 'x')), Some(payment)) if payment.status == Status::Outdated => self
                .start(
                    Origin::Background,
                    Job::PreviewReplacement { txid: payment.txid, cancels: key == 'x' },
                ),
            (KeyCode::Char('a'), Some(payment)) if payment.can_be_abandoned() => {
                let question = Question::new(
                    "Abandon this payment?",
                    ABANDON_WARNING,
                    "abandon",
                    Job::Abandon(payment.txid),
                );
                self.overlay = Some(Overlay::Question(question));
            }
            _ => return false,
        }
        true
    }

    fn coins_key(&mut self, code: KeyCode) -> bool {
        let coins = self.data.as_ref().map_or(&[][..], |data| &data.coins);
        let Some(own) = coins.get(self.marked).or(coins.last()).cloned() else { return false };
        let outpoint = own.utxo().outpoint();
        match (code, own.state) {
            (KeyCode::Char(' '), _) if self.send.coins.contains(&outpoint) => {
                self.send.coins.retain(|coin| *coin != outpoint)
            }
            (KeyCode::Char(' '), CoinState::Spendable) => self.send.coins.push(outpoint),
            (KeyCode::Char('x'), CoinState::Spendable | CoinState::Locked) => {
                self.send.coins.retain(|coin| *coin != outpoint);
                self.start(Origin::Background, Job::Lock(outpoint, own.state == CoinState::Spendable));
            }
            (KeyCode::Char(' ' | 'x'), state) => self.notify(Severity::Bad, format!("This coin is {state}.")),
            (KeyCode::Char('l'), _) => self.overlay = label(Subject::Coin(outpoint), &own.label),
            (KeyCode::Char('g'), _) => self.start(Origin::Background, Job::PreviewMerge),
            _ => return false,
        }
        true
    }
}
