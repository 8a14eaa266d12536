//! An address to be paid at, with its QR code and payment URI.

use permit_wallet::{OwnAddress, Request};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};

use super::style::{BAD, BOLD, FAINT, PLAIN, fit, list, put, section, wrap};
use crate::data::Data;
use crate::model::App;
use crate::qr_lines;

/// Fixed colours, since a scanner needs dark on light whatever the theme.
const QR: Style = Style::new().fg(Color::Indexed(231)).bg(Color::Indexed(16));

pub fn draw(app: &App, data: &Data, frame: &mut Frame, area: Rect) {
    let Some(own) = app.shown_address() else { return };
    let request = Request::new(own.address, app.requested, None);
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

    let (state, style) = match own {
        OwnAddress { used: true, .. } => ("This address has been paid before.", PLAIN),
        OwnAddress { beyond_gap: true, .. } => {
            ("! So many before it are unused that a restore needs --gap to find it.", BAD)
        }
        _ => ("A fresh address. Give each payer one.", PLAIN),
    };
    let asked = app.requested.map(|amount| format!(", for {amount}")).unwrap_or_default();
    let lines = [
        wrap(&format!("\n{state}\n"), right.width, style),
        wrap(&format!("Payment URI{asked}"), right.width, FAINT),
        wrap(&format!("{request}\n"), right.width, PLAIN),
    ]
    .concat();
    let [text, others] =
        Layout::vertical([Constraint::Length(lines.len() as u16), Constraint::Fill(1)]).areas(right);
    put(frame, text, lines);
    let others = section(frame, others, "Your addresses", "");
    let row = |own: &OwnAddress| {
        let note =
            [Some(if own.used { "used" } else { "fresh" }), own.label.as_deref()].into_iter().flatten();
        let note = fit(&note.collect::<Vec<_>>().join(" · "), usize::from(others.width).saturating_sub(21));
        vec![Span::raw(own.address.short()), Span::styled(format!("  {note}"), FAINT)]
    };
    put(frame, others, list(&data.addresses, own.index as usize, others.height, row));
}
