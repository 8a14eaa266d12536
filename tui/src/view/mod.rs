//! Drawing. Every screen is laid out for 80×24, and uses more room where there is any.

mod coins;
mod form;
mod frozen;
mod graph;
mod help;
mod history;
mod network;
mod overlay;
mod overview;
mod receive;
mod style;

use permit_api::Health;
use permit_wallet::LinkState;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Margin, Rect};
use ratatui::style::{Color, Modifier};
use ratatui::text::{Line, Span};

use self::style::{
    ACCENT, BAD, BOLD, FAINT, FROZEN, GOOD, KEY, MARKED, PLAIN, count, put, section, spinner, wrap,
};
use crate::data::Data;
use crate::model::{App, Severity, Tab};

const SMALLEST: (u16, u16) = (66, 16);
const NOTICE_LINES_MAX: usize = 4;

pub fn draw(app: &App, frame: &mut Frame) {
    let area = frame.area();
    if area.width < SMALLEST.0 || area.height < SMALLEST.1 {
        let text =
            format!("The terminal is too small: it needs {}×{}. Ctrl-C quits.", SMALLEST.0, SMALLEST.1);
        return put(frame, area, wrap(&text, area.width, PLAIN));
    }
    let area = area.inner(Margin::new(1, 0));
    let notice = notice(app, area.width);
    let heights = [2, 0, notice.len().clamp(1, NOTICE_LINES_MAX) as u16, 1];
    let [top, body, foot, keys] = Layout::vertical(
        heights.map(|rows| if rows == 0 { Constraint::Fill(1) } else { Constraint::Length(rows) }),
    )
    .areas(area);
    match &app.data {
        Some(data) => {
            header(app, data, frame, top);
            match app.tab {
                Tab::Overview | Tab::Send | Tab::History | Tab::Coins if let Some(cause) = &data.partial => {
                    let area = section(frame, body, "The balance is not known", "");
                    put(frame, area, style::error(cause, area.width));
                }
                Tab::Overview => overview::draw(app, data, frame, body),
                Tab::Send => form::send(app, data, frame, body),
                Tab::Receive => receive::draw(app, data, frame, body),
                Tab::History => history::draw(app, data, frame, body),
                Tab::Coins => coins::draw(app, data, frame, body),
                Tab::Frozen => frozen::draw(app, data, frame, body),
                Tab::Network => network::draw(app, data, frame, body),
            }
        }
        None => put(frame, top, [Line::styled("Permit", KEY)]),
    }
    if let Some(overlay) = &app.overlay {
        overlay::draw(app, overlay, frame, body);
    }
    put(frame, foot, notice);
    put(frame, keys, [help::keys(app, keys.width)]);
    if !app.colour {
        frame
            .buffer_mut()
            .content
            .iter_mut()
            .for_each(|cell| (cell.fg, cell.bg) = (Color::Reset, Color::Reset));
    }
}

fn notice(app: &App, width: u16) -> Vec<Line<'static>> {
    match app.notice.as_ref().map(|notice| (notice.severity, &notice.text)) {
        Some((Severity::Good, text)) => wrap(&format!("✓ {text}"), width, GOOD.add_modifier(Modifier::BOLD)),
        Some((Severity::Bad, text)) => style::error(text, width),
        Some((Severity::Busy, text)) => wrap(&format!("{} {text}", spinner(app)), width, ACCENT),
        None => {
            let doubt = app.data.as_ref().and_then(|data| data.doubt.as_ref());
            doubt
                .map(|doubt| wrap(&format!("! {}.", style::capitalized(doubt)), width, BAD))
                .unwrap_or_default()
        }
    }
}

fn connection(app: &App, data: &Data) -> Span<'static> {
    let are = |state: LinkState| data.links.iter().filter(|link| link.state == state).count();
    let stuck = app.network.status.as_ref().is_some_and(|status| status.health == Health::Stuck);
    match are(LinkState::Live) {
        _ if data.links.is_empty() => Span::styled("○ not connected", BAD),
        0 if data.links.iter().any(|link| matches!(link.state, LinkState::Stuck(_))) => {
            Span::styled("! the node is stuck", BAD)
        }
        0 if data.links.iter().any(|link| link.state.is_usable()) => {
            Span::styled("! the node is behind", BAD)
        }
        0 if are(LinkState::Syncing) > 0 => Span::styled(
            format!("{} syncing: {}", spinner(app), count(data.history.len(), "payment")),
            ACCENT,
        ),
        0 if are(LinkState::Connecting) > 0 => Span::styled(format!("{} connecting", spinner(app)), ACCENT),
        0 if are(LinkState::Pruned) > 0 => Span::styled("○ history is pruned", BAD),
        0 => Span::styled("○ offline, retrying", BAD),
        _ if stuck => Span::styled("! the network is stuck", BAD),
        live => Span::styled(format!("● online, {live} of {}", count(data.links.len(), "node")), GOOD),
    }
}

fn header(app: &App, data: &Data, frame: &mut Frame, area: Rect) {
    let network = data.network.as_ref().map(|name| format!(" on {name}")).unwrap_or_default();
    let title = vec![
        Span::styled("Permit  ", KEY),
        Span::styled(data.name.clone(), BOLD),
        Span::raw(if data.watch_only { " (watch-only)" } else { "" }),
        Span::styled(network, FAINT),
    ];
    let frozen = frozen::proven(app);
    let mut tabs = Vec::new();
    for tab in Tab::ALL {
        let badge = if tab == Tab::Frozen && frozen > 0 { format!(" {frozen}") } else { String::new() };
        let (first, rest) = tab.name().split_at(1);
        tabs.extend(match tab == app.tab {
            true => {
                vec![Span::styled(format!("[{first}{rest}{badge}]"), MARKED.add_modifier(Modifier::BOLD))]
            }
            false => {
                vec![
                    " ".into(),
                    Span::styled(first, KEY),
                    rest.into(),
                    Span::styled(badge, FROZEN),
                    " ".into(),
                ]
            }
        });
        tabs.push(Span::raw(if area.width < 76 { "" } else { " " }));
    }
    put(frame, area, [Line::from(title), Line::from(tabs)]);
    put(frame, area, [Line::from(vec!["  ".into(), connection(app, data)]).right_aligned()]);
}
