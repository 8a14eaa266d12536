//! Recent blocks as a graph: a column for each height, and a lane for each side of a fork. The genesis and
//! each later epoch's anchor have a column too.

use permit_api::BlockInfo;
use permit_ledger::Epoch;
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
    /// Those that the next height builds on come first. An anchor has none.
    blocks: Vec<&'a BlockInfo>,
    /// How many the next height builds on.
    continued: usize,
    /// The epoch that it is the anchor of.
    opens: Option<Epoch>,
}

impl Column<'_> {
    fn anchor(epoch: Epoch) -> Self {
        Self { blocks: Vec::new(), continued: 1, opens: Some(epoch) }
    }
}

fn columns(blocks: &[BlockInfo]) -> Vec<Column<'_>> {
    let layers: Vec<_> = blocks.chunk_by(|a, b| a.header.height == b.header.height).collect();
    let from_genesis = blocks.first().is_none_or(|block| block.header.height.0 <= 1);
    let mut columns = Vec::from_iter(from_genesis.then(|| Column::anchor(Epoch(0))));
    for (at, layer) in layers.iter().enumerate() {
        let children = layers.get(at + 1).copied().unwrap_or_default();
        // An anchor stands on all of an ordered layer that holds an amendment.
        let opens = layer.iter().filter(|block| block.ordered).find_map(|block| block.amends);
        let is_parent = |block: &BlockInfo| match opens {
            Some(_) => block.ordered,
            None => children.iter().any(|child| child.header.position.blocks().contains(&block.id)),
        };
        let mut blocks = Vec::from_iter(*layer);
        blocks.sort_by_key(|block| !is_parent(block));
        columns.push(Column {
            blocks,
            continued: layer.iter().filter(|block| is_parent(block)).count(),
            opens: None,
        });
        columns.extend(opens.map(Column::anchor));
    }
    columns
}

/// What a block holds besides payments, in a word.
fn entry(block: &BlockInfo) -> Option<&'static str> {
    let entries = [
        (block.amends.is_some(), "amend"),
        (!block.releases.is_empty(), "release"),
        (!block.thaws.is_empty(), "thaw"),
    ];
    entries.into_iter().find_map(|(holds, word)| holds.then_some(word))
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
                    } else if block.payments > 0 || entry(block).is_some() {
                        GOOD.bold()
                    } else {
                        PLAIN
                    };
                    Span::styled(if block.ordered { format!("[{face}]") } else { format!("({face})") }, style)
                }
                (None, None) if lane == 0 => {
                    let face = column
                        .opens
                        .filter(|epoch| *epoch > Epoch(0))
                        .map_or("G".to_owned(), |epoch| format!("E{epoch}"));
                    let face = if face.len() > look.width { &face[..1] } else { &face };
                    Span::styled(format!("[{face:^0$}]", look.width), PLAIN)
                }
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
            [] => match column.opens {
                Some(epoch @ Epoch(1..)) => (format!("epoch {epoch}"), GOOD),
                _ => ("genesis".to_owned(), FAINT),
            },
            [_] if merges => ("merge".to_owned(), FROZEN),
            [block] if let Some(word) = entry(block) => (word.to_owned(), GOOD),
            [block] => (format!(" {}", block.header.height), FAINT),
            _ if column.blocks.len() > lanes => (format!("fork×{}", column.blocks.len()), FROZEN),
            _ => ("fork".to_owned(), FROZEN),
        };
        Span::styled(fit(&text, cell + LINK_WIDTH), style)
    };
    lines.push(Line::from(columns.iter().enumerate().map(name).collect::<Vec<_>>()));
    lines
}
