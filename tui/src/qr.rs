//! QR codes as text.

use qrcode::{Color, EcLevel, QrCode};

const MARGIN: usize = 2;

/// Two rows of modules to a line, with the light ones as ink: print it light on dark. Empty if `text` is too long.
pub fn qr_lines(text: &str) -> Vec<String> {
    let Ok(code) = QrCode::with_error_correction_level(text, EcLevel::L) else { return Vec::new() };
    let (inside, side) = (MARGIN..MARGIN + code.width(), code.width() + 2 * MARGIN);
    let light =
        |x, y| !inside.contains(&x) || !inside.contains(&y) || code[(x - MARGIN, y - MARGIN)] == Color::Light;
    let glyph = |x, y| match (light(x, y), light(x, y + 1)) {
        (true, true) => '█',
        (true, false) => '▀',
        (false, true) => '▄',
        (false, false) => ' ',
    };
    (0..side).step_by(2).map(|y| (0..side).map(|x| glyph(x, y)).collect()).collect()
}
