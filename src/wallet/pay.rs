//! Commands that make, send and wait for payments.

use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use permit_genesis::table;
use permit_ledger::Txid;
use permit_wallet::{
    ABANDON_WARNING, Document, Order, Payment, PaymentFile, Until, Wallet, read_certificate,
};
use serde_json::json;

use super::arguments::{OrderArguments, Stage, Waiting};
use super::{Context, OUTCOME_UNKNOWN, Usage, prompt, text, with_progress};

impl Waiting {
    fn until(self) -> Until {
        match self.wait {
            Stage::Confirmed => Until::Confirmed,
            Stage::Ordered => Until::Ordered,
        }
    }
}

/// All but the coins, which can be looked up only after a sync.
fn order(wallet: &Wallet, arguments: &OrderArguments) -> Result<Order> {
    let mut order = Order { label: arguments.label.clone(), ..Order::default() };
    if let Some(payee) = &arguments.payee {
        let request = wallet.resolve(payee)?;
        if request.amount.is_none() && arguments.amount.is_none() {
            return Err(Usage("the amount is missing: permit wallet send ADDRESS AMOUNT").into());
        }
        order.add(request, arguments.amount.as_deref().unwrap_or_default())?;
    }
    for pair in &arguments.to {
        let (payee, amount) = pair.rsplit_once('=').ok_or(Usage("write --to as ADDRESS=AMOUNT"))?;
        order.add(wallet.resolve(payee)?, amount)?;
    }
    if let Some(path) = &arguments.csv {
        order.add_rows(table::read(path)?);
    }
    Ok(order)
}

fn choose_coins(wallet: &Wallet, arguments: &OrderArguments, order: &mut Order) -> Result<()> {
    order.coins = arguments.coins.iter().map(|name| wallet.find_coin(name)).collect::<Result<_, _>>()?;
    Ok(())
}

fn warn_of_repeats(wallet: &Wallet, repeats: &[Txid]) {
    if let Some(earlier) = repeats.first().and_then(|txid| wallet.payment(txid).ok()) {
        eprintln!(
            "warning: payment {} already pays the same amount to the same address, and may still go through ({})",
            earlier.txid, earlier.status
        );
    }
}

pub async fn send(
    context: &Context,
    arguments: OrderArguments,
    yes: bool,
    waiting: Waiting,
) -> Result<ExitCode> {
    context.need_network()?;
    let wallet = context.open()?;
    let mut order = order(&wallet, &arguments)?;
    wallet.keychain()?;
    if !yes || !arguments.coins.is_empty() {
        context.sync(&wallet).await?;
        choose_coins(&wallet, &arguments, &mut order)?;
    }
    if !yes {
        let preview = wallet.preview(&order)?;
        eprintln!("{}", text::preview(&preview));
        warn_of_repeats(&wallet, &preview.repeats);
        prompt::confirm("Send?", false)?;
        order = preview.order;
    }
    let (start, _following) = (Instant::now(), wallet.follow()?);
    let signed = with_progress(&wallet, wallet.pay(&order, waiting.timeout)).await?;
    if yes {
        warn_of_repeats(&wallet, &signed.repeats);
    }
    // Waiting for change may have used up the time, and the payment must still get out.
    let timeout =
        waiting.timeout.saturating_sub(start.elapsed()).max(waiting.timeout.min(Duration::from_secs(2)));
    report(context, &wallet, &signed.txid, Waiting { timeout, ..waiting }).await
}

/// Gives up early on Ctrl-C, so that the user still learns where the payment stands.
async fn follow(wallet: &Wallet, txids: &[Txid], waiting: Waiting) -> Result<Vec<Payment>> {
    let (start, _following) = (Instant::now(), wallet.follow());
    let all = async {
        for txid in txids {
            let _ = wallet.wait(txid, waiting.until(), waiting.timeout.saturating_sub(start.elapsed())).await;
        }
    };
    tokio::select! { () = all => {}, Ok(()) = tokio::signal::ctrl_c() => {} }
    Ok(txids.iter().map(|txid| wallet.payment(txid)).collect::<Result<_, _>>()?)
}

fn verdict(payments: &[Payment], until: Until) -> ExitCode {
    let Some(short) = payments.iter().find(|payment| !until.is_met_by(payment.status)) else {
        return ExitCode::SUCCESS;
    };
    short.claim.iter().cloned().chain(short.advice()).for_each(|line| eprintln!("{line}"));
    if short.superseded_by.is_some() {
        return ExitCode::FAILURE;
    }
    let known = if short.status.is_final() {
        "It is irrevocable, and not ordered yet."
    } else {
        "The outcome is not known yet."
    };
    eprintln!("{known} Follow it with: permit wallet wait {}", short.txid.short());
    ExitCode::from(OUTCOME_UNKNOWN)
}

async fn report(context: &Context, wallet: &Wallet, txid: &Txid, waiting: Waiting) -> Result<ExitCode> {
    let payments = follow(wallet, &[*txid], waiting).await?;
    // Exit status 1 would invite paying again, so a result that cannot be printed does not cause it.
    if let Err(error) = context.output.result(&payments[0], text::outcome(&payments[0])) {
        eprintln!("warning: {error}; {}", text::outcome(&payments[0]));
    }
    Ok(verdict(&payments, waiting.until()))
}

pub async fn wait(context: &Context, txid: &str, waiting: Waiting) -> Result<ExitCode> {
    context.need_network()?;
    let wallet = context.open_synced_if_possible().await?;
    report(context, &wallet, &wallet.find_payment(txid)?, waiting).await
}

pub async fn accept(context: &Context, file: &Path, waiting: Waiting) -> Result<ExitCode> {
    let (certificate, wallet) = (read_certificate(file)?, context.open()?);
    wallet.accept_receipt(&certificate)?;
    if let Err(error) = context.sync(&wallet).await {
        eprintln!("warning: the receipt is good and kept, but {error}");
    }
    let payment = wallet.payment(&certificate.txid)?;
    if context.common.offline {
        context.output.result(&payment, text::outcome(&payment))?;
        return Ok(verdict(&[payment], waiting.until()));
    }
    report(context, &wallet, &payment.txid, waiting).await
}

pub async fn consolidate(context: &Context, yes: bool, waiting: Waiting) -> Result<ExitCode> {
    context.need_network()?;
    let wallet = context.open()?;
    context.sync(&wallet).await?;
    eprintln!("{}", wallet.preview_consolidation()?);
    prompt::confirm("Merge?", yes)?;
    let payments = follow(&wallet, &wallet.consolidate().await?, waiting).await?;
    let lines: Vec<_> = payments.iter().map(text::outcome).collect();
    context.output.result(&json!({ "entries": payments }), lines.join("\n"))?;
    Ok(verdict(&payments, waiting.until()))
}

pub async fn build(context: &Context, arguments: OrderArguments) -> Result<()> {
    let wallet = context.open_synced().await?;
    let mut order = order(&wallet, &arguments)?;
    choose_coins(&wallet, &arguments, &mut order)?;
    let preview = wallet.preview(&order)?;
    let file = wallet.build(&preview.order)?;
    eprintln!("{}", text::preview(&preview));
    warn_of_repeats(&wallet, &preview.repeats);
    eprintln!(
        "Payment {} holds its coins until it is submitted or abandoned.",
        file.transaction.id().short()
    );
    context.output.line(file.to_json())
}

pub fn sign(context: &Context, file: &Path, yes: bool) -> Result<()> {
    let (file, wallet) = (PaymentFile::read(file)?, context.open()?);
    wallet.keychain()?;
    let preview = wallet.review(&file)?;
    let network = permit_ledger::printable(wallet.genesis()?.name());
    eprintln!("Payment {} on {network}\n{}", file.transaction.id(), text::preview(&preview));
    warn_of_repeats(&wallet, &preview.repeats);
    prompt::confirm("Sign?", yes)?;
    context.output.line(wallet.sign(&file)?.to_json())
}

pub async fn submit(context: &Context, file: &Path, waiting: Waiting) -> Result<ExitCode> {
    context.need_network()?;
    let (file, wallet) = (PaymentFile::read(file)?, context.open()?);
    context.sync(&wallet).await?;
    report(context, &wallet, &wallet.submit(&file)?, waiting).await
}

pub fn export(context: &Context, txid: &str) -> Result<()> {
    let wallet = context.open()?;
    context.output.line(wallet.export(&wallet.find_payment(txid)?)?.to_json())
}

pub async fn abandon(context: &Context, txid: &str, yes: bool) -> Result<()> {
    let wallet = context.open_synced_if_possible().await?;
    let payment = wallet.payment(&wallet.find_payment(txid)?)?;
    if !payment.status.can_be_abandoned() {
        bail!(permit_wallet::Error::NotAbandonable(payment.status));
    }
    eprintln!("warning: {ABANDON_WARNING}");
    prompt::confirm(&format!("Abandon {} {}?", payment.amount, payment.counterpart()), yes)?;
    wallet.abandon(&payment.txid)?;
    let payment = wallet.payment(&payment.txid)?;
    context.output.result(&payment, text::outcome(&payment))
}
