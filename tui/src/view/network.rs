//! The block graph, the validators, and the wallet's nodes.

use permit_api::{BlockInfo, Health, Status, ValidatorStatus};
use permit_ledger::printable;
use permit_wallet::{Link, LinkState};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};

use super::graph;
use super::style::{
    ACCENT, BAD, BOLD, FAINT, GOOD, KEY, PLAIN, count, fit, put, put_scrolled, section, wrap,
};
use crate::data::Data;
use crate::model::App;

const TALL_ROWS: u16 = 30;

pub fn draw(app: &App, data: &Data, frame: &mut Frame, area: Rect) {
    let Some(status) = &app.network.status else {
        let area = section(frame, area, "Network", "");
        let state = match data.links.len() {
            0 => "The wallet knows no node. Press m to connect it.",
            _ if data.links.iter().any(|link| link.state == LinkState::Pruned) => {
                "The wallet needs a node that keeps all blocks. Press m to connect it to one."
            }
            _ => "No node answers. The wallet keeps trying, and shows what it last knew.",
        };
        let causes = data.links.iter().flat_map(|link| match &link.state {
            LinkState::Down(cause) => wrap(&format!("✗ {cause}"), area.width, BAD),
            _ => vec![node(link, area.width)],
        });
        return put_scrolled(
            frame,
            area,
            app,
            wrap(&format!("\n{state}\n"), area.width, BOLD).into_iter().chain(causes).collect(),
        );
    };
    let round = |block: &BlockInfo| {
        format!(
            "r{} {}",
            block.header.round.in_epoch(),
            if block.payments > 0 { format!("+{}", block.payments) } else { String::new() }
        )
    };
    let leader = |block: &BlockInfo| data.committees.name(block.header.round.epoch(), block.leader);
    let face = |block: &BlockInfo| block.id.short()[..6].to_owned();
    let lanes = if area.height >= TALL_ROWS { 4 } else { 2 };
    let look = graph::BlockStyle { width: 6, face: &face, captions: &[&round, &leader], lanes };
    let graph = graph::lines(&app.network.blocks, &look, area.width);
    let rows =
        [Constraint::Length(4), Constraint::Length(graph.len().max(7) as u16 + 2), Constraint::Fill(1)];
    let [top, middle, bottom] = Layout::vertical(rows).areas(area);

    let top = section(
        frame,
        top,
        &format!("Network, epoch {}", status.epoch),
        &format!("as {} tells it", app.network.teller),
    );
    put(frame, top, summary(status, data));
    let middle = section(frame, middle, "Blocks", "r round   + payments   [ ] ordered   ( ) not yet");
    put(frame, middle, graph);

    let [left, right] =
        Layout::horizontal([Constraint::Fill(3), Constraint::Fill(2)]).spacing(2).areas(bottom);
    let terms = match &status.amendment {
        Some(pending) => format!("changing to epoch {}", pending.epoch),
        None => format!("epoch {}, rules {}", status.epoch, status.rules),
    };
    let (left, right) =
        (section(frame, left, "Validators", &terms), section(frame, right, "This wallet's nodes", ""));
    let validators: Vec<_> = status.validators.iter().map(|one| validator(one, status, data)).collect();
    let nodes: Vec<_> = data.links.iter().map(|link| node(link, right.width)).collect();
    let end = validators.len().max(nodes.len()).saturating_sub(left.height.into());
    put_scrolled(frame, left, app, validators);
    put_scrolled(frame, right, app, nodes);
    app.scroll_end.set(end);
}

fn summary(status: &Status, data: &Data) -> [Line<'static>; 2] {
    let figures = [
        ("round ", status.round.in_epoch().to_string()),
        ("   leader ", data.committees.name(status.epoch, status.leader)),
        ("   height ", status.height.to_string()),
        ("   ordered ", count(status.log_length as usize, "payment")),
        ("   pending ", status.pending.to_string()),
    ];
    let figures =
        figures.into_iter().flat_map(|(name, value)| [Span::styled(name, FAINT), Span::styled(value, BOLD)]);
    let (sign, style) = match status.health {
        Health::AtRest | Health::Working => ('●', GOOD),
        Health::Stuck => ('!', BAD),
        _ => ('…', ACCENT),
    };
    let words = printable(&status.summary.chars().take(300).collect::<String>());
    [Line::from(figures.collect::<Vec<_>>()), Line::styled(format!("{sign} {words}"), style)]
}

fn validator(validator: &ValidatorStatus, status: &Status, data: &Data) -> Line<'static> {
    let mut spans = vec![
        Span::styled(fit(&data.committees.name(status.epoch, validator.seat), 10) + " ", PLAIN),
        if validator.connected { Span::styled("● up  ", GOOD) } else { Span::styled("○ down", BAD) },
    ];
    let leads = if validator.equivocated { " leads," } else { " leads" };
    spans.extend((validator.seat == status.leader).then(|| Span::styled(leads, KEY)));
    spans.extend(validator.equivocated.then(|| Span::styled(" equivocated", BAD.bold())));
    let passed_over = validator.passed_over.filter(|_| validator.connected);
    spans.extend(passed_over.map(|reason| Span::styled(format!(" passed over: {}", reason.word()), ACCENT)));
    let missed = Some(validator.missed_turns).filter(|turns| *turns > 0 && passed_over.is_none());
    spans.extend(missed.map(|turns| Span::raw(format!(" missed {turns}"))));
    Line::from(spans)
}

fn node(link: &Link, width: u16) -> Line<'static> {
    let (state, style) = match link.state {
        LinkState::Live => ("● live   ", GOOD),
        LinkState::Syncing => ("… syncing", ACCENT),
        LinkState::Connecting => ("… calling", ACCENT),
        LinkState::Pruned => ("○ pruned ", ACCENT),
        LinkState::Stuck(_) => ("! stuck  ", BAD),
        LinkState::Behind(_) => ("! behind ", ACCENT),
        _ => ("○ down   ", BAD),
    };
    let host = fit(link.url.trim_start_matches("http://"), usize::from(width).saturating_sub(10));
    Line::from(vec![Span::styled(state, style), Span::raw(format!(" {host}"))])
}
