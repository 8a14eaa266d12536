//! Sending one node what the wallet owes the network. Only stored bytes are ever sent.

use std::collections::HashMap;

use permit_api::{ClientError, PaymentStatus, code};
use permit_ledger::{Seal, Transaction, Txid};
use tokio::time::{Instant, timeout};

use super::ingest::report;
use super::node::{Node, with_timeout};
use crate::error::excerpt;
use crate::limits::{PUSHED_MAX, QUESTION_TIMEOUT, RESEND_INTERVAL, RETRY_PAUSES};
use crate::state::Report;

/// When each thing is next due at one node.
#[derive(Default)]
pub(super) struct Sent {
    /// With how often it was refused.
    payments: HashMap<Txid, (Instant, u32)>,
    seals: HashMap<(Txid, bool), Instant>,
    /// Hold a seal back for a while unless its payment is known to be frozen: most are ordered in a moment.
    patient: bool,
}

impl Sent {
    pub fn patient() -> Self {
        Self { patient: true, ..Self::default() }
    }
}

impl Node {
    /// One pass. It ends early if the node does not answer.
    pub(super) async fn push(&self, sent: &mut Sent) {
        let (payments, seals) = self.due(sent);
        for (txid, seal) in seals {
            // Nothing follows from the answer: only a certificate ends the resending.
            if let Err(ClientError::Unreachable { .. }) =
                with_timeout(&self.client, self.client.submit_release(&seal)).await
            {
                return;
            }
            self.fetch_certificate(&txid).await;
        }
        for payment in payments {
            let (due, refusals) = sent.payments.entry(payment.id()).or_insert((Instant::now(), 0));
            *due = Instant::now() + RESEND_INTERVAL;
            self.note_answer(&payment, Report::Asking).await;
            let report = match with_timeout(&self.client, self.client.submit(&payment)).await {
                Ok(answer) if matches!(answer.status, PaymentStatus::Pending | PaymentStatus::Included) => {
                    report(answer.status, None)
                }
                Ok(answer) => match self.fetch_certificate(&payment.id()).await {
                    true => continue,
                    false => report(answer.status, None),
                },
                Err(ClientError::Refused(refusal)) => {
                    if refusal.code == code::INVALID {
                        // An amendment may have outdated it. The next audit meets whatever fails here.
                        let _ = timeout(QUESTION_TIMEOUT, self.fetch_handovers()).await;
                    }
                    // A node that lags refuses fresh change, and takes it a moment later.
                    *due = Instant::now() + RESEND_INTERVAL.min(RETRY_PAUSES.0 * (1 << (*refusals).min(8)));
                    *refusals = refusals.saturating_add(1);
                    Report::Claims(format!("refused: {}", excerpt(&refusal.message)))
                }
                Err(_) => return,
            };
            self.note_answer(&payment, report).await;
        }
    }

    /// Says whether the node backed its word with a good certificate.
    async fn fetch_certificate(&self, txid: &Txid) -> bool {
        match with_timeout(&self.client, self.client.payment(txid)).await {
            Ok(Some(info)) if info.certificate.is_some() => self.ingest(vec![info], false).await.is_ok(),
            _ => false,
        }
    }

    fn due(&self, sent: &mut Sent) -> (Vec<Transaction>, Vec<(Txid, Seal)>) {
        let (state, now) = (self.wallet.state(), Instant::now());
        let mut payments: Vec<_> =
            state.in_flight().map(|payment| (sent.payments.get(&payment.id()).copied(), payment)).collect();
        sent.payments = payments.iter().filter_map(|(due, payment)| Some((payment.id(), (*due)?))).collect();
        payments.retain(|(due, _)| due.is_none_or(|(due, _)| due <= now));
        // Those never sent go first, so that a long queue of stuck ones cannot starve them.
        payments.sort_by_key(|(due, _)| *due);

        let (earlier, mut seals) = (std::mem::take(&mut sent.seals), Vec::new());
        for (certificate, frozen) in state.payments.unordered() {
            let first = if sent.patient && !frozen { now + RESEND_INTERVAL } else { now };
            let key = (certificate.txid, frozen);
            let due = sent.seals.entry(key).or_insert(earlier.get(&key).copied().unwrap_or(first));
            if *due <= now && seals.len() < PUSHED_MAX {
                *due = now + RESEND_INTERVAL;
                seals.push((certificate.txid, certificate.seal.clone()));
            }
        }
        (payments.into_iter().take(PUSHED_MAX).map(|(_, payment)| payment.clone()).collect(), seals)
    }
}
