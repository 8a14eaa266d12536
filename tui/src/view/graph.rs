//! Recent blocks as a graph: a column for each height, and a lane for each side of a fork.

use permit_api::BlockInfo;
use permit_ledger::BlockId;
use ratatui::text::{Line, Span};

use super::style::{FAINT, FROZEN, GOOD, PLAIN, fit};

const LINK_WIDTH: usize = 4;

/// How blocks are drawn.
pub struct BlockStyle<'a> {
    /// The width of a block's face, without its brackets.
    pub width: usize,
    pub face: &'a dyn Fn(&BlockInfo) -> String,
    /// Lines under each block.
    pub captions: &'a [&'a dyn Fn(&BlockInfo) -> String],
    pub lanes: usize,
}

struct Column<'a> {
    /// Those that the next height builds on come first. The genesis has none.
    blocks: Vec<&'a BlockInfo>,
    /// How many the next height builds on.
    continued: usize,
}

fn columns(blocks: &[BlockInfo]) -> Vec<Column<'_>> {
    let layers: Vec<_> = blocks.chunk_by(|a, b| a.header.height == b.header.height).collect();
    let from_genesis = blocks.first().is_none_or(|block| block.header.height.0 <= 1);
    let genesis = from_genesis.then(|| Column { blocks: Vec::new(), continued: 1 });
    let column = |(at, layer): (usize, &&'_ [BlockInfo])| {
        let children = layers.get(at + 1).copied().unwrap_or_default();
        let is_parent =
            |id: &BlockId| children.iter().any(|child| child.header.position.blocks().contains(id));
        let mut order: Vec<_> = (0..layer.len()).collect();
        order.sort_by_key(|place| !is_parent(&layer[*place].id));
        let continued = layer.iter().filter(|block| is_parent(&block.id)).count();
        Column { blocks: order.into_iter().map(|place| &layers[at][place]).collect(), continued }
    };
    genesis.into_iter().chain(layers.iter().enumerate().map(column)).collect()
}

/// The link into a column, on a lane or on a caption row under it: `joining` lanes come in, `leaving` go on.
fn link(lane: usize, is_caption: bool, joining: usize, leaving: usize) -> String {
    let junction = |lanes: usize, last: char, middle: char| match (lane, lane + 1 < lanes) {
        (_, true) if is_caption => '│',
        _ if is_caption => ' ',
        (0, true) => '┬',
        (0, false) => '─',
        (_, true) => middle,
        _ if lane < lanes => last,
        _ => ' ',
    };
    let stub = |lanes: usize| if !is_caption && lane < lanes.max(1) { '─' } else { ' ' };
    [stub(joining), junction(joining, '┘', '┤'), junction(leaving, '└', '├'), stub(leaving)].iter().collect()
}

/// The newest heights that fit: their lanes, then a line of heights in which forks and merges are named.
pub fn lines(blocks: &[BlockInfo], look: &BlockStyle, width: u16) -> Vec<Line<'static>> {
    let (all, cell) = (columns(blocks), look.width + 2);
    let columns =
        &all[all.len().saturating_sub((usize::from(width) + LINK_WIDTH - 2) / (cell + LINK_WIDTH))..];
    let lanes = columns.iter().map(|column| column.blocks.len()).max().unwrap_or(0).clamp(1, look.lanes);
    let row = |lane: usize, caption: Option<&dyn Fn(&BlockInfo) -> String>| {
        let mut spans = Vec::new();
        for (at, column) in columns.iter().enumerate() {
            let forked = column.blocks.len() > 1;
            if let Some(before) = at.checked_sub(1).map(|before| &columns[before]) {
                let link = link(
                    lane,
                    caption.is_some(),
                    before.continued.min(lanes),
                    column.blocks.len().min(lanes),
                );
                spans.push(Span::styled(link, if forked || before.continued > 1 { FROZEN } else { FAINT }));
            }
            spans.push(match (column.blocks.get(lane), caption) {
                (Some(block), Some(caption)) => Span::styled(fit(&caption(block), cell), FAINT),
                (Some(block), None) => {
                    let face = fit(&(look.face)(block), look.width);
                    let style = if forked {
                        FROZEN.bold()
                    } else if block.payments > 0 || !block.releases.is_empty() {
                        GOOD.bold()
                    } else {
                        PLAIN
                    };
                    Span::styled(if block.ordered { format!("[{face}]") } else { format!("({face})") }, style)
                }
                (None, None) if lane == 0 => Span::styled(format!("[{:^1$}]", "G", look.width), PLAIN),
                (None, _) => Span::raw(" ".repeat(cell)),
            });
        }
        Line::from(spans)
    };
    let captions = || std::iter::once(None).chain(look.captions.iter().copied().map(Some));
    let mut lines: Vec<_> =
        (0..lanes).flat_map(|lane| captions().map(move |caption| row(lane, caption))).collect();
    let name = |(at, column): (usize, &Column)| {
        let merges = at > 0 && columns[at - 1].continued > 1;
        let (text, style) = match column.blocks[..] {
            [] => ("genesis".to_owned(), FAINT),
            [_] if merges => ("merge".to_owned(), FROZEN),
            [block] if !block.releases.is_empty() => ("release".to_owned(), GOOD),
            [block] => (format!(" {}", block.header.height), FAINT),
            _ if column.blocks.len() > lanes => (format!("fork×{}", column.blocks.len()), FROZEN),
            _ => ("fork".to_owned(), FROZEN),
        };
        Span::styled(fit(&text, cell + LINK_WIDTH), style)
    };
    lines.push(Line::from(columns.iter().enumerate().map(name).collect::<Vec<_>>()));
    lines
}
