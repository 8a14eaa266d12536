//! An address to be paid at, with its QR code and payment URI.

use permit_wallet::{Invoice, InvoiceStatus, OwnAddress, Request, format_time};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};

use super::style::{ACCENT, BAD, BOLD, FAINT, GOOD, PLAIN, capitalized, fit, list, put, section, wrap};
use crate::data::Data;
use crate::model::App;
use crate::qr_lines;

/// Fixed colours, since a scanner needs dark on light whatever the theme.
const QR: Style = Style::new().fg(Color::Indexed(231)).bg(Color::Indexed(16));

pub fn draw(app: &App, data: &Data, frame: &mut Frame, area: Rect) {
    let Some(own) = app.shown_address() else { return };
    let invoice = data.invoice_at(own);
    let amount = invoice.map(|invoice| invoice.amount).or(app.requested);
    // The label would make the code too tall for 24 rows, so it is in the URI only.
    let request = Request::new(own.address, amount, None);
    let uri = invoice.map_or_else(|| request.to_string(), |invoice| invoice.uri.clone());
    let (code, address) = (qr_lines(&request.for_qr()), wrap(&own.address.to_string(), area.width, BOLD));
    // The code is worth more than the rule, where only one of them fits.
    let tight = code.len() + address.len() == usize::from(area.height);
    let area =
        if tight { area } else { section(frame, area, "Receive", &format!("wallet {}", data.fingerprint)) };
    let [top, rest] =
        Layout::vertical([Constraint::Length(address.len() as u16), Constraint::Fill(1)]).areas(area);
    put(frame, top, address);

    let side = code.first().map_or(0, |line| line.chars().count()) as u16;
    let [left, right] =
        Layout::horizontal([Constraint::Length(side), Constraint::Fill(1)]).spacing(2).areas(rest);
    if code.len() <= left.height.into() {
        put(frame, left, code.into_iter().map(|line| Line::from(Span::styled(line, QR))));
    } else {
        put(frame, left, wrap("\nThe QR code needs a taller terminal.", left.width, FAINT));
    }

    let (state, style) = match (invoice, own) {
        (Some(invoice), _) => (describe(invoice, app), invoice_style(invoice).bold()),
        (None, OwnAddress { used: true, .. }) => ("This address has been paid before.".to_owned(), PLAIN),
        (None, OwnAddress { reserved: true, .. }) => {
            ("This address was given to one payer.".to_owned(), PLAIN)
        }
        (None, _) => ("A fresh address. Give each payer one.".to_owned(), PLAIN),
    };
    let warning = invoice.and_then(Invoice::warning);
    let warning = warning.map(|warning| wrap(&format!("! {}.\n", capitalized(&warning)), right.width, BAD));
    let gap = own.restore_gap().map(|gap| {
        wrap(
            &format!("! So many before it are unused that a restore needs a gap of {gap}.\n"),
            right.width,
            BAD,
        )
    });
    let asked = amount.map(|amount| format!(", for {amount}")).unwrap_or_default();
    let lines = [
        wrap(&format!("\n{state}\n"), right.width, style),
        warning.unwrap_or_default(),
        gap.unwrap_or_default(),
        wrap(&format!("Payment URI{asked}"), right.width, FAINT),
        wrap(&format!("{uri}\n"), right.width, PLAIN),
    ]
    .concat();
    let [text, others] =
        Layout::vertical([Constraint::Length(lines.len() as u16), Constraint::Fill(1)]).areas(right);
    put(frame, text, lines);
    let title = if data.invoices.is_empty() { "Your addresses" } else { "Your addresses and invoices" };
    let others = section(frame, others, title, "");
    let row = |own: &OwnAddress| {
        if let Some(invoice) = data.invoice_at(own) {
            let what = format!("{} {}", invoice.amount, invoice.label.as_deref().unwrap_or_default());
            let status = Span::styled(format!("{:<10}", invoice.status), invoice_style(invoice));
            return vec![status, Span::raw(fit(&what, usize::from(others.width).saturating_sub(12)))];
        }
        let note = [
            Some(if own.used {
                "used"
            } else if own.reserved {
                "given"
            } else {
                "fresh"
            }),
            own.label.as_deref(),
        ]
        .into_iter()
        .flatten();
        let note = fit(&note.collect::<Vec<_>>().join(" · "), usize::from(others.width).saturating_sub(21));
        vec![Span::raw(own.address.short()), Span::styled(format!("  {note}"), FAINT)]
    };
    put(frame, others, list(&data.addresses, own.index as usize, others.height, row));
}

fn describe(invoice: &Invoice, app: &App) -> String {
    let Invoice { id, status, received, amount, .. } = invoice;
    let late = if invoice.late { ", late" } else { "" };
    let expiry = invoice.expires_ms.filter(|_| !status.is_paid());
    let expiry =
        expiry.map(|time_ms| format!("\nDue by {}", format_time(time_ms, &app.zone))).unwrap_or_default();
    format!("Invoice {id}\n{status}{late}: {received} of {amount}{expiry}")
}

fn invoice_style(invoice: &Invoice) -> Style {
    match invoice.status {
        InvoiceStatus::Open => ACCENT,
        status if status.is_paid() => GOOD,
        _ => BAD,
    }
}
