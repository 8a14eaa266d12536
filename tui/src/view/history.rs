//! The list of payments, and one payment in detail.

use permit_wallet::{Direction, Party, Payment, format_round, format_time};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};

use super::form;
use super::style::{
    BAD, BOLD, FAINT, GOOD, PLAIN, count, fit, list, put, put_scrolled, section, status, steps_done, wrap,
};
use crate::data::Data;
use crate::model::App;

const STATUS_WIDTH: usize = 26;

pub fn row(app: &App, payment: &Payment, width: u16) -> Vec<Span<'static>> {
    let (time, today) = (format_time(payment.time_ms, &app.zone), format_time(app.now_ms, &app.zone));
    let (date, clock) = time.split_once(' ').unwrap_or((&time, ""));
    let lead = format!("{:<10} ", if today.starts_with(date) { clock } else { date });
    let amount = format!("{:>12}  ", payment.signed_amount());
    // The label of the address that was paid says more than the payer's address, and the row has little room.
    let paid_to = payment.paid_to().into_iter().filter_map(|party| party.name.clone());
    let what = paid_to.chain([payment.counterpart()]).chain(payment.label.clone());
    let what = what.collect::<Vec<_>>().join(" · ");
    let room = usize::from(width).saturating_sub(lead.len() + amount.len() + 1 + STATUS_WIDTH);
    let (word, style) = status(payment, app.now_ms);
    vec![
        Span::styled(lead, FAINT),
        Span::styled(amount, if payment.direction == Direction::In { GOOD.bold() } else { BOLD }),
        Span::raw(fit(&what, room) + " "),
        Span::styled(fit(&word, STATUS_WIDTH), style),
    ]
}

pub fn draw(app: &App, data: &Data, frame: &mut Frame, area: Rect) {
    if let Some(payment) = app.detailed() {
        let title = format!("{} {}", payment.signed_amount(), payment.counterpart());
        let area = section(frame, area, &title, &format_time(payment.time_ms, &app.zone));
        return put_scrolled(frame, area, app, detail(app, data, payment, area.width));
    }
    let (found, filtered) = (app.found(), app.searching || !app.search.value().is_empty());
    let all = count(data.history.len(), "payment");
    let area =
        section(frame, area, "History", &if filtered { format!("{} of {all}", found.len()) } else { all });
    let [search, rows] =
        Layout::vertical([Constraint::Length(2 * u16::from(filtered)), Constraint::Fill(1)]).areas(area);
    let (lines, cursor) = form::field(&app.search, app.searching, app.search.name.len(), search.width);
    put(frame, search, lines);
    form::place_cursor(frame, search, app.searching.then_some(cursor));
    if found.is_empty() {
        put(
            frame,
            rows,
            [Line::styled(if filtered { "  Nothing matches." } else { "No payments yet." }, FAINT)],
        );
    }
    put(frame, rows, list(&found, app.marked, rows.height, |payment| row(app, payment, rows.width - 2)));
}

fn entry(name: &str, spans: impl IntoIterator<Item = Span<'static>>) -> Line<'static> {
    Line::from(std::iter::once(Span::styled(format!("{name:<10}"), FAINT)).chain(spans).collect::<Vec<_>>())
}

fn timeline(payment: &Payment, done: usize) -> Vec<Line<'static>> {
    let block = payment.block.map(|id| format!("block {}", id.short()));
    let seal = payment
        .sealing
        .as_ref()
        .filter(|seal| Some(seal.block) == payment.block)
        .map(|_| "its block is sealed".to_owned());
    let child = payment.child.map(|id| format!("child block {}", id.short()));
    let ordered = payment.number.map_or("ordered".to_owned(), |number| format!("ordered as number {number}"));
    let times = payment.timeline;
    let steps = [
        (if times.sent { "sent" } else { "pending" }.to_owned(), times.sent.then_some(0), None),
        ("in a block".to_owned(), times.included_ms, block),
        ("confirmed".to_owned(), times.confirmed_ms, seal),
        (ordered, times.ordered_ms, child),
    ];
    let line = |(at, (name, ms, note)): (usize, (String, Option<u64>, Option<String>))| {
        let (sign, style) = if at < done { ('✓', GOOD) } else { ('○', FAINT) };
        let ms = format!("{:>10}   ", ms.map(|ms| format!("{ms} ms")).unwrap_or_default());
        let spans = [
            Span::styled(format!("{sign} {name:<25}"), style),
            Span::styled(ms, BOLD),
            note.unwrap_or_default().into(),
        ];
        entry(if at == 0 { "Timeline" } else { "" }, spans)
    };
    steps.into_iter().enumerate().map(line).collect()
}

fn detail(app: &App, data: &Data, payment: &Payment, width: u16) -> Vec<Line<'static>> {
    let paragraph = |name: &'static str, text: &str, style| {
        let line = move |(at, line): (usize, Line)| {
            entry(if at == 0 { name } else { "" }, [Span::styled(line.to_string(), style)])
        };
        wrap(text, width - 10, style).into_iter().enumerate().map(line)
    };
    let (word, style) = status(payment, app.now_ms);
    let mut lines: Vec<_> = paragraph("Status", &word, style.bold()).collect();
    lines.extend(payment.advice().iter().flat_map(|advice| paragraph("", advice, PLAIN)));
    lines.extend(payment.node_says.iter().flat_map(|claim| paragraph("", claim, BAD)));
    lines.extend(paragraph("Id", &payment.txid.to_string(), PLAIN));
    lines.extend(payment.label.iter().flat_map(|label| paragraph("Label", label, PLAIN)));
    lines.extend(
        payment.invoice_progress.iter().flat_map(|one| paragraph("Invoice", &one.to_string(), PLAIN)),
    );
    lines.push(Line::default());
    match (steps_done(payment), payment.block) {
        (Some(done), _) => lines.extend(timeline(payment, done)),
        (None, block) => lines.extend(block.map(|id| entry("Block", [id.short().into()]))),
    }
    if let Some(seal) = &payment.sealing {
        let names: Vec<_> =
            seal.signers.iter().map(|seat| data.committees.name(seal.round.epoch(), *seat)).collect();
        let later = if Some(seal.block) == payment.block {
            String::new()
        } else {
            format!(" for the later block {}", seal.block.short())
        };
        let text = format!(
            "{}: {} of {} permits{later}, in round {}",
            names.join(", "),
            names.len(),
            data.committees.of(seal.round.epoch()).len(),
            format_round(seal.round)
        );
        // For a frozen payment it is no seal of its own block, which would release it.
        lines.extend(paragraph(
            if payment.status.is_final() { "Sealed by" } else { "Proven by" },
            &text,
            PLAIN,
        ));
        lines.push(Line::default());
    }
    let side = |name: &'static str, parties: &[Party]| {
        let line = |(at, party): (usize, &Party)| {
            let known = if party.name.is_some() || party.branch.is_some() {
                party.short_with_memo()
            } else {
                String::new()
            };
            let spans = [
                Span::styled(format!("{:<14} ", party.amount), BOLD),
                party.address.short().into(),
                format!("  {known}").into(),
            ];
            entry(if at == 0 { name } else { "" }, spans)
        };
        parties.iter().enumerate().map(line).collect::<Vec<_>>()
    };
    let fee = entry("Fee", [Span::raw(payment.fee.to_string())]);
    [lines, side("From", &payment.payers), side("To", &payment.payees), vec![fee]].concat()
}
