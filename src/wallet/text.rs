//! Results for people.

use permit_ledger::{Amount, OutPoint};
use permit_wallet::{
    Committees, Direction, FrozenCoin, Party, Payment, Preview, TimeZone, format_round, format_time,
};
use unicode_width::UnicodeWidthStr;

/// Columns two blanks apart. The one at `right` is set flush right.
pub fn table<const N: usize>(rows: &[[String; N]], right: Option<usize>) -> String {
    let widths: [usize; N] =
        std::array::from_fn(|at| rows.iter().map(|row| row[at].width()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cell = |at: usize| {
            let padding = " ".repeat(widths[at] - row[at].width());
            if right == Some(at) { padding + &row[at] } else { row[at].clone() + &padding }
        };
        (0..N).map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A table under its header, or `empty` if it has no rows.
pub fn list<const N: usize>(
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
    right: Option<usize>,
    empty: &str,
) -> String {
    let rows: Vec<_> = std::iter::once(header.map(str::to_owned)).chain(rows).collect();
    if rows.len() == 1 { empty.to_owned() } else { table(&rows, right) }
}

pub fn numbered(words: &[&str]) -> String {
    let cell = |place: usize| format!("{:>4}. {}", place + 1, words[place]);
    let rows: Vec<[String; 3]> =
        (0..words.len() / 3).map(|row| std::array::from_fn(|at| cell(3 * row + at))).collect();
    table(&rows, None)
}

pub fn coin(outpoint: &OutPoint) -> String {
    format!("{}:{}", outpoint.txid.short(), outpoint.index)
}

pub fn status(payment: &Payment) -> String {
    match payment.number {
        Some(number) => format!("ordered as number {number}"),
        None if payment.awaits_release => "confirmed, awaiting release".to_owned(),
        None => payment.status.to_string(),
    }
}

pub fn outcome(payment: &Payment) -> String {
    let took = match (payment.timeline.confirmed_ms.filter(|_| payment.timeline.sent), payment.number) {
        (Some(ms), None) => format!(" in {ms} ms"),
        (Some(ms), Some(_)) => format!(", confirmed in {ms} ms"),
        (None, _) => String::new(),
    };
    let at = if payment.direction == Direction::In {
        format!(" at {}", payment.paid_to_names())
    } else {
        String::new()
    };
    let invoices: String =
        payment.invoice_progress.iter().map(|invoice| format!("\ninvoice {invoice}")).collect();
    format!(
        "{} {}{}: {}{took}\npayment {}{invoices}",
        payment.amount,
        payment.counterpart(),
        at.trim_end_matches(" at "),
        status(payment),
        payment.txid
    )
}

fn party(party: &Party) -> String {
    match (&party.name, party.branch) {
        (None, None) => party.address.to_string(),
        _ => format!("{} ({})", party.address, party.short_with_memo()),
    }
}

pub fn preview(preview: &Preview) -> String {
    let row = |name: &str, amount: Amount, rest: String| [name.to_owned(), amount.to_string(), rest];
    let mut rows: Vec<_> =
        preview.payees.iter().map(|payee| row("pay", payee.amount, format!("to {}", party(payee)))).collect();
    rows.push(row("fee", preview.fee, String::new()));
    rows.push(row("total", preview.total, preview.source()));
    [&preview.order.table_summaries[..], &[table(&rows, Some(1))]].concat().join("\n")
}

pub fn payment(payment: &Payment, committees: &Committees) -> String {
    let mut rows = Vec::new();
    let mut row =
        |name: &str, value: Option<String>| rows.extend(value.map(|value| [name.to_owned(), value]));
    row("payment", Some(payment.txid.to_string()));
    row("status", Some(status(payment)));
    row("", payment.advice());
    row("", payment.node_says.clone());
    row("time", Some(format_time(payment.time_ms, &TimeZone::system())));
    row("label", payment.label.clone());
    row("replaces", payment.replaces.map(|txid| txid.to_string()));
    row("id", payment.send_id.clone());
    payment.invoice_progress.iter().for_each(|invoice| row("invoice", Some(invoice.to_string())));
    for (name, parties) in [("from", &payment.payers), ("to", &payment.payees)] {
        parties.iter().for_each(|one| row(name, Some(format!("{}  {}", party(one), one.amount))));
    }
    row("fee", Some(payment.fee.to_string()));
    let steps = [
        ("in a block", payment.timeline.included_ms),
        ("confirmed", payment.timeline.confirmed_ms),
        ("ordered", payment.timeline.ordered_ms),
    ];
    steps.into_iter().for_each(|(step, ms)| row(step, ms.map(|ms| format!("+{ms} ms"))));
    row("block", payment.block.map(|id| id.to_string()));
    row("child block", payment.child.map(|id| id.to_string()));
    row(
        "seal",
        payment.sealing.as_ref().map(|sealing| {
            let names: Vec<_> =
                sealing.signers.iter().map(|seat| committees.name(sealing.round.epoch(), *seat)).collect();
            format!(
                "of block {}, by the permits of {} in round {}",
                sealing.block.short(),
                names.join(", "),
                format_round(sealing.round)
            )
        }),
    );
    table(&rows, None)
}

pub fn frozen(frozen: &FrozenCoin, committees: &Committees) -> String {
    let name = |seat| committees.name(frozen.epoch, seat);
    let whose = if frozen.own { Some("yours") } else { frozen.name.as_deref() };
    let whose = whose.map(|name| format!(" ({name})")).unwrap_or_default();
    let mut rows = vec![
        ["coin".to_owned(), frozen.outpoint.to_string()],
        ["amount".to_owned(), frozen.amount.to_string()],
        ["owner".to_owned(), format!("{}{whose}", frozen.owner)],
        ["fork".to_owned(), frozen.cause(name)],
    ];
    for rival in &frozen.rivals {
        rows.push(["rival".to_owned(), rival.txid.to_string()]);
        let payees = rival.payees.iter().map(|payee| format!("{} to {}", payee.amount, payee.short()));
        let blocks = rival.blocks.iter().map(|block| format!("in block {}", block.id.short()));
        rows.push([String::new(), payees.chain(blocks).collect::<Vec<_>>().join(", ")]);
    }
    rows.push([String::new(), frozen.prospect()]);
    table(&rows, None)
}
