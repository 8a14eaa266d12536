//! Waiting for a signed payment, and the exit status that says how far it came.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::{Args, ValueEnum};
use permit_ledger::Txid;
use permit_wallet::{Payment, Status, Until, Wallet};
use serde::Serialize;

use super::{Context, text};

pub const OUTCOME_UNKNOWN: u8 = 3;

#[derive(Clone, Copy, ValueEnum)]
pub enum Stage {
    /// Irrevocable
    Confirmed,
    /// With its number in the log
    Ordered,
}

#[derive(Args, Clone, Copy)]
pub struct Waiting {
    /// How far to wait
    #[arg(long, value_enum, default_value = "confirmed")]
    pub wait: Stage,
    /// How long to wait
    #[arg(long, default_value = "30s", value_parser = permit_wallet::parse_duration)]
    pub timeout: Duration,
}

impl Waiting {
    fn until(self) -> Until {
        match self.wait {
            Stage::Confirmed => Until::Confirmed,
            Stage::Ordered => Until::Ordered,
        }
    }
}

/// Gives up early on Ctrl-C, so that the user still learns where the payment stands.
pub async fn follow(
    context: &Context,
    wallet: &Wallet,
    txids: &[Txid],
    waiting: Waiting,
) -> Result<Vec<Payment>> {
    let (start, _following) = (Instant::now(), wallet.follow());
    let all = async {
        for txid in txids {
            let _ = wallet.wait(txid, waiting.until(), waiting.timeout.saturating_sub(start.elapsed())).await;
        }
    };
    tokio::select! { () = all => {}, Ok(()) = tokio::signal::ctrl_c() => {} }
    context.warn_of_doubts(wallet);
    Ok(txids.iter().map(|txid| wallet.payment(&wallet.current_version(txid))).collect::<Result<_, _>>()?)
}

fn verdict(payments: &[Payment], until: Until) -> ExitCode {
    let Some(short) = payments.iter().find(|payment| !until.is_met_by(payment.status)) else {
        return ExitCode::SUCCESS;
    };
    short.node_says.iter().cloned().chain(short.advice()).for_each(|line| eprintln!("{line}"));
    if short.superseded_by.is_some() {
        return ExitCode::FAILURE;
    }
    if short.status == Status::Outdated {
        return ExitCode::from(OUTCOME_UNKNOWN);
    }
    let known = if short.status.is_final() {
        "It is irrevocable, and not ordered yet."
    } else {
        "The outcome is not known yet."
    };
    eprintln!("{known} Follow it with: permit wallet wait {}", short.txid.short());
    ExitCode::from(OUTCOME_UNKNOWN)
}

/// Prints `payments`, or `value` with `--json`, and gives the exit status.
pub fn conclude(
    context: &Context,
    value: &impl Serialize,
    payments: &[Payment],
    waiting: Waiting,
) -> ExitCode {
    let text = payments.iter().map(text::outcome).collect::<Vec<_>>().join("\n");
    // Exit status 1 would invite paying again, so a result that cannot be printed does not cause it.
    if let Err(error) = context.output.result(value, &text) {
        eprintln!("warning: {error:#}; {text}");
    }
    verdict(payments, waiting.until())
}

/// [`follow`] and [`conclude`], for one payment.
pub async fn report(context: &Context, wallet: &Wallet, txid: &Txid, waiting: Waiting) -> Result<ExitCode> {
    let payments = follow(context, wallet, &[*txid], waiting).await?;
    Ok(conclude(context, &payments[0], &payments, waiting))
}
