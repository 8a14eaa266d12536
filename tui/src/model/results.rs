//! How news of the wallet, and the results of jobs, change the screens.

use std::collections::HashSet;

use permit_wallet::{Payment, Survey};

use super::{App, DialogKind, Origin, Overlay, Question, Severity, Tab};
use crate::data::Data;
use crate::jobs::{Job, Outcome};

impl App {
    pub(super) fn take_data(&mut self, data: Box<Data>) {
        let Some(old) = self.data.take() else { return self.data = Some(data) };
        let known: HashSet<_> = old
            .history
            .iter()
            .filter(|payment| payment.status.is_final())
            .map(|payment| payment.txid)
            .collect();
        let new = data.history.iter().filter(|payment| !known.contains(&payment.txid));
        let news: Vec<_> = new.filter_map(Payment::as_received).collect();
        match (&news[..], &data.warning) {
            // An error stays until it has been read.
            _ if self.notice.as_ref().is_some_and(|notice| notice.severity == Severity::Bad) => {}
            (_, Some(warning)) if old.warning != data.warning => self.notify(Severity::Bad, warning),
            ([], _) => {}
            ([one], _) => self
                .notify(Severity::Good, format!("Received {} {}: confirmed.", one.amount, one.counterpart())),
            (many, _) => self.notify(Severity::Good, format!("Received {} payments: confirmed.", many.len())),
        }
        self.send.coins.retain(|chosen| data.coins.iter().any(|own| own.utxo().outpoint() == *chosen));
        self.data = Some(data);
    }

    pub(super) fn finish(&mut self, origin: Origin, outcome: Result<Outcome, String>) {
        if matches!(origin, Origin::Payment | Origin::Drill | Origin::Thaw) {
            self.notice.take_if(|notice| notice.severity == Severity::Busy);
        }
        self.drilling &= origin != Origin::Drill;
        let typed = if origin == Origin::Payment {
            self.is_preparing = false;
            self.send.form.error.take_if(|error| error == super::STILL_PREPARING);
            self.sending.take()
        } else {
            None
        };
        let waiting = match (origin, &mut self.overlay) {
            (Origin::Dialog, Some(Overlay::Dialog(dialog))) if dialog.form.busy => Some(&mut dialog.form),
            (Origin::SendForm, _) if self.send.form.busy => Some(&mut self.send.form),
            // The user has left the form, so its review must not spring up.
            (Origin::SendForm, _) => return,
            (Origin::Dialog, _)
                if matches!(
                    outcome,
                    Ok(Outcome::Review(_) | Outcome::ReviewChain(..) | Outcome::Phrase(..))
                ) =>
            {
                return;
            }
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
                self.notify(Severity::Bad, format!("Nothing was sent: {error}"));
                if let Some(typed) = typed.filter(|_| self.send.is_blank()) {
                    self.send = typed;
                }
            }
            (Err(error), None) => self.notify(Severity::Bad, error),
            (Ok(outcome), waiting) => {
                let answered = waiting.map(|form| form.busy = false).is_some();
                let dialog = self.overlay.take_if(|_| answered && origin == Origin::Dialog);
                self.succeed(outcome, dialog);
            }
        }
    }

    fn succeed(&mut self, outcome: Outcome, dialog: Option<Overlay>) {
        match outcome {
            Outcome::Notice(text) => self.notify(Severity::Good, text),
            Outcome::Report(title, text) => self.show(Overlay::Report(title, text)),
            Outcome::Generated(phrase, quiz) if matches!(self.overlay, Some(Overlay::Welcome(_))) => {
                self.show(Overlay::Phrase(phrase, quiz));
            }
            Outcome::Phrase(phrase, has_passphrase) if self.overlay.is_none() => {
                self.show(Overlay::OwnPhrase(phrase, has_passphrase))
            }
            Outcome::Opened(_, data) => self.open(data),
            // Whatever is being typed could hold a `y`.
            Outcome::Review(review) if self.overlay.is_none() && !self.searching => {
                self.show(Overlay::Review(review))
            }
            Outcome::ReviewMerge(text) if self.overlay.is_none() && self.tab == Tab::Coins => {
                self.show(Overlay::Question(Question::new("Merge the coins?", text, "merge", Job::Merge)));
            }
            Outcome::ReviewChain(text, job) => {
                self.show(Overlay::Question(Question::new("Is this the network?", text, "join it", *job)));
                self.behind = dialog;
            }
            Outcome::Address(address) => (self.address, self.requested) = (Some(address), None),
            Outcome::Sent(txid) => self.sent = Some(txid),
            Outcome::Generated(..) | Outcome::Phrase(..) | Outcome::Review(_) | Outcome::ReviewMerge(_) => {}
        }
    }

    pub fn open(&mut self, data: Box<Data>) {
        if self.data.is_none() {
            self.overlay = data
                .network
                .is_none()
                .then(|| DialogKind::Connect(std::mem::take(&mut self.invitation)).ask());
        }
        if let Some(warning) = &data.warning {
            self.notify(Severity::Bad, warning);
        }
        (self.data, self.network) = (Some(data), Survey::default());
    }
}
