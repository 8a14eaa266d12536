//! The first screen: the balance, the latest payment step by step, and the newest blocks.

use permit_api::BlockInfo;
use permit_ledger::Amount;
use permit_wallet::Payment;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};

use super::style::{
    ACCENT, BAD, BOLD, FAINT, FROZEN, GOOD, PLAIN, count, put, section, status, steps_done, wrap,
};
use super::{graph, history};
use crate::data::Data;
use crate::model::App;

pub fn draw(app: &App, data: &Data, frame: &mut Frame, area: Rect) {
    let payment = match app.featured() {
        Some(payment) => featured(app, payment, area.width),
        None => wrap(first_step(app, data), area.width, PLAIN),
    };
    let rows = [
        Constraint::Length(3),
        Constraint::Length(payment.len().max(2) as u16 + 2),
        Constraint::Length(5),
        Constraint::Fill(1),
    ];
    let [money, latest, blocks, earlier] = Layout::vertical(rows).areas(area);

    let money = section(frame, money, "Balance", &count(data.coins.len(), "coin"));
    put(frame, money, [balance(data)]);

    let (title, note) = if data.history.is_empty() {
        ("No payments yet", "")
    } else {
        ("Latest payment", "Enter shows all of it")
    };
    let latest = section(frame, latest, title, note);
    put(frame, latest, payment);

    let blocks = section(frame, blocks, "Blocks", "[2] two payments, ordered   (0) not ordered yet");
    let face =
        |block: &BlockInfo| if block.payments > 9 { "+".to_owned() } else { block.payments.to_string() };
    if app.network.status.is_some() || !app.network.blocks.is_empty() {
        let look = graph::BlockStyle { width: 1, face: &face, captions: &[], lanes: 2 };
        put(frame, blocks, graph::lines(&app.network.blocks, &look, blocks.width));
    } else {
        put(frame, blocks, [Line::styled("No node has told of any.", FAINT)]);
    }

    if data.history.len() > 1 {
        let earlier = section(frame, earlier, "Earlier", "");
        let others = data
            .history
            .iter()
            .filter(|payment| Some(payment.txid) != app.featured().map(|shown| shown.txid));
        put(frame, earlier, others.map(|payment| Line::from(history::row(app, payment, earlier.width))));
    }
}

fn first_step(app: &App, data: &Data) -> &'static str {
    match data.balance.confirmed {
        _ if data.links.is_empty() => "Press m to connect to a network, or r for an address to be paid at.",
        Amount::ZERO => "Press r for an address to be paid at. On a testnet, m has its faucet.",
        _ if app.has_drill => {
            "Press s to pay bob, and watch it confirm.\nThen press d: mallory spends one coin twice, and it freezes."
        }
        _ => "Press s to send, or r to receive.",
    }
}

fn balance(data: &Data) -> Line<'static> {
    let balance = data.balance;
    let mut spans = vec![Span::styled(balance.confirmed.to_string(), GOOD.bold()), Span::raw(" confirmed")];
    spans.extend(balance.incomplete.then(|| Span::styled(" (incomplete)", BAD.bold())));
    let others = [
        (balance.pending, "pending", ACCENT),
        (balance.frozen, "frozen", FROZEN),
        (balance.reserved, "reserved", PLAIN),
        (balance.locked, "of it locked", PLAIN),
    ];
    for (at, (amount, name, style)) in others.into_iter().enumerate() {
        match amount {
            Amount::ZERO if at < 2 => spans.push(Span::styled(format!("    0 {name}"), FAINT)),
            Amount::ZERO => {}
            _ => spans
                .extend([Span::styled(format!("    {amount}"), style.bold()), Span::raw(format!(" {name}"))]),
        }
    }
    Line::from(spans)
}

fn featured(app: &App, payment: &Payment, width: u16) -> Vec<Line<'static>> {
    let label = payment.label.as_ref().map(|label| format!("   {label}")).unwrap_or_default();
    let what = [
        Span::styled(payment.signed_amount(), BOLD),
        format!(" {}", payment.counterpart()).into(),
        Span::styled(label, FAINT),
    ];
    let mut lines = vec![Line::from(what.to_vec())];
    let (word, style) = status(payment, app.now_ms);
    match steps_done(payment) {
        Some(done) => lines.push(track(payment, done, width).unwrap_or(Line::styled(word.clone(), style))),
        None => lines.push(Line::styled(word.clone(), style)),
    }
    if !word.ends_with("sending") {
        lines.extend(payment.advice().iter().flat_map(|advice| wrap(advice, width, PLAIN)));
    }
    lines.extend(payment.node_says.iter().flat_map(|claim| wrap(claim, width, BAD)).take(2));
    lines
}

/// None if it does not fit.
fn track(payment: &Payment, done: usize, width: u16) -> Option<Line<'static>> {
    let took =
        payment.timeline.confirmed_ms.filter(|_| payment.timeline.sent).map(|ms| format!(" in {ms} ms"));
    let steps = [
        "pending".to_owned(),
        "in a block".to_owned(),
        format!("confirmed{}", took.unwrap_or_default()),
        payment.number.map_or("ordered".to_owned(), |number| format!("ordered as number {number}")),
    ];
    let mut spans = Vec::new();
    for (at, step) in steps.into_iter().enumerate() {
        spans.push(Span::styled(if at == 0 { "" } else { " → " }, FAINT));
        spans.push(match at < done {
            true => Span::styled(format!("✓ {step}"), if at >= 2 { GOOD.bold() } else { GOOD }),
            false => Span::styled(format!("○ {step}"), FAINT),
        });
    }
    Some(Line::from(spans)).filter(|line| line.width() <= width.into())
}
