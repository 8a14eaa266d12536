//! The wallet's coins.

use permit_wallet::{CoinState, OwnCoin};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::style::{ACCENT, BOLD, FAINT, FROZEN, KEY, PLAIN, count, fit, list, put, section};
use crate::data::Data;
use crate::model::App;

pub fn draw(app: &App, data: &Data, frame: &mut Frame, area: Rect) {
    let note = match app.send.coins.len() {
        0 => count(data.coins.len(), "coin"),
        chosen => format!("{chosen} of {} chosen for the next payment", data.coins.len()),
    };
    let area = section(frame, area, "Coins", &note);
    if data.coins.is_empty() {
        return put(
            frame,
            area,
            [Line::styled("No coins yet. Press r for an address to be paid at.", FAINT)],
        );
    }
    let amounts =
        data.coins.iter().map(|own| own.utxo().amount().to_string().len()).max().unwrap_or(0).max(6);
    let room = usize::from(area.width).saturating_sub(amounts + 53);
    let row = |own: &OwnCoin| {
        let (coin, origin) = (own.utxo(), if own.from_genesis { "(genesis)" } else { "" });
        let style = match own.state {
            CoinState::Spendable => PLAIN,
            CoinState::Frozen => FROZEN,
            _ => ACCENT,
        };
        vec![
            if app.send.coins.contains(&coin.outpoint()) {
                Span::styled("[x] ", KEY)
            } else {
                Span::styled("[ ] ", FAINT)
            },
            Span::styled(format!("{:>amounts$}  ", coin.amount()), BOLD),
            Span::styled(format!("{:<12}", own.state), style),
            Span::raw(format!("{}:{:<5}", coin.outpoint().txid.short(), coin.outpoint().index)),
            Span::styled(format!("{}  ", coin.owner().short()), FAINT),
            Span::raw(fit(own.label.as_deref().unwrap_or(origin), room)),
        ]
    };
    let head = Line::styled(
        format!("      {:>amounts$}  {:<12}{:<14}{:<19}Label", "Amount", "State", "Coin", "Address"),
        FAINT,
    );
    put(
        frame,
        area,
        [vec![head], list(&data.coins, app.marked, area.height.saturating_sub(1), row)].concat(),
    );
}
