//! Draws `docs/tui.svg` from the real TUI: `permit demo`, after a payment to bob and a double spend.
//!
//! `cargo run --release --example screenshot`

#[path = "../tests/support/terminal.rs"]
mod terminal;

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use terminal::Terminal;
use vt100::{Cell, Color, Screen};

const CELL_WIDTH: u16 = 9;
const CELL_HEIGHT: u16 = 18;
const MARGIN: u16 = 12;
const PAPER: &str = "#16181d";
const INK: &str = "#d7dae0";
/// The first eight colours of the terminal.
const PALETTE: [&str; 8] = [PAPER, "#ef6b73", "#8fd17a", "#e5c07b", "#61afef", "#d19aee", "#5fd0dc", INK];

fn main() -> Result<(), Box<dyn Error>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let profile = if cfg!(debug_assertions) { "dev" } else { "release" };
    let mut build = Command::new(env!("CARGO"));
    // Build scripts watch the variables that `cargo run` sets for this package, and would run again.
    for (name, _) in std::env::vars()
        .filter(|(name, _)| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
    {
        build.env_remove(name);
    }
    if !build.args(["build", "--profile", profile]).current_dir(root).status()?.success() {
        return Err("permit does not build".into());
    }
    let program = std::env::current_exe()?.with_file_name("../permit").canonicalize()?;

    let mut demo = Terminal::start(&program, &["demo"], root, &[]);
    demo.see("online, 4 of 4").press("s\t12.5\tLunch\r").see("Press y").press("y").see("ordered as number 0");
    let frozen = at_rest(demo.press("d").see("100 of mallory").see("✓ mallory").see("A thaw would run"));
    demo.press("s\t25\tConcert tickets\r").see("Press y").press("y").see("ordered as number 1");
    let overview = at_rest(&mut demo);
    demo.press("q").ends();

    let path = root.join("docs/tui.svg");
    std::fs::write(&path, picture(&[overview, frozen])?)?;
    println!("wrote {}", path.display());
    Ok(())
}

/// The screen, once it has stopped changing.
fn at_rest(terminal: &mut Terminal) -> Screen {
    terminal.until("the screen to rest", |terminal| {
        let before = terminal.screen();
        std::thread::sleep(Duration::from_secs(1));
        (terminal.screen().contents() == before.contents()).then_some(before)
    })
}

/// The screens, one under the other.
fn picture(screens: &[Screen]) -> Result<String, std::fmt::Error> {
    let (rows, columns) = screens[0].size();
    let (width, height) = (columns.get() * CELL_WIDTH + 2 * MARGIN, rows.get() * CELL_HEIGHT + 2 * MARGIN);
    let whole = screens.len() as u16 * (height + MARGIN) - MARGIN;
    let fonts = "ui-monospace,Menlo,Consolas,'DejaVu Sans Mono',monospace";
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{whole}\" viewBox=\"0 0 {width} {whole}\" font-family=\"{fonts}\" font-size=\"15\">\n"
    );
    for (place, screen) in (0..).zip(screens) {
        writeln!(svg, "<g transform=\"translate(0 {})\">", place * (height + MARGIN))?;
        writeln!(svg, "<rect width=\"{width}\" height=\"{height}\" rx=\"8\" fill=\"{PAPER}\"/>")?;
        for row in 0..rows.get() {
            let cells: Vec<_> =
                (0..columns.get()).filter_map(|column| Some((column, screen.cell(row, column)?))).collect();
            for run in cells.chunk_by(|a, b| look(a.1) == look(b.1)) {
                draw(&mut svg, row, run)?;
            }
        }
        svg += "</g>\n";
    }
    Ok(svg + "</svg>\n")
}

fn look(cell: &Cell) -> (&'static str, bool, bool, bool) {
    let colour = if let Color::Idx(index) = cell.fgcolor() { PALETTE.get(usize::from(index)) } else { None };
    (colour.unwrap_or(&INK), cell.bold(), cell.dim(), cell.inverse())
}

/// Cells of one look. Each letter gets its own place, so that columns line up in any font.
fn draw(svg: &mut String, row: u16, run: &[(u16, &Cell)]) -> std::fmt::Result {
    let ((colour, bold, dim, inverse), top) = (look(run[0].1), MARGIN + row * CELL_HEIGHT);
    let left = |column: u16| MARGIN + column * CELL_WIDTH;
    if inverse {
        let (x, width) = (left(run[0].0), run.len() as u16 * CELL_WIDTH);
        writeln!(
            svg,
            "<rect x=\"{x}\" y=\"{top}\" width=\"{width}\" height=\"{CELL_HEIGHT}\" fill=\"{colour}\"/>"
        )?;
    }
    let inked = |(_, cell): &(u16, &Cell)| !cell.contents().trim().is_empty();
    let Some((first, last)) = run.iter().position(inked).zip(run.iter().rposition(inked)) else {
        return Ok(());
    };
    let places: Vec<_> = run[first..=last].iter().map(|(column, _)| left(*column).to_string()).collect();
    // SVG would merge ordinary blanks.
    let letters = run[first..=last].iter().map(|at| if inked(at) { at.1.contents() } else { "\u{a0}" });
    let text = letters.collect::<String>().replace('&', "&amp;").replace('<', "&lt;");
    let weight = if bold { " font-weight=\"bold\"" } else { "" };
    let opacity = if dim { " opacity=\".55\"" } else { "" };
    let (x, y, fill) = (places.join(" "), top + CELL_HEIGHT - 4, if inverse { PAPER } else { colour });
    writeln!(svg, "<text x=\"{x}\" y=\"{y}\" fill=\"{fill}\"{weight}{opacity}>{text}</text>")
}
