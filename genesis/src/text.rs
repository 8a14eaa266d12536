//! Text files as people save them. Every file that a user writes is read through here.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::FileError;

/// Reads a file and [`decode`]s it.
pub fn read(path: &Path) -> Result<String, FileError> {
    decode(&std::fs::read(path).map_err(|error| FileError::new(path, error))?, path)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with `\n`.
/// Errors name `path`.
pub fn decode(bytes: &[u8], path: &Path) -> Result<String, FileError> {
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            String::from_utf8_lossy(&bytes[..error.utf8_error().valid_up_to()]).into_owned()
        }),
    };
    match text {
        Ok(text) => Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")),
        Err(before) => Err(FileError::at_byte(
            path,
            &before,
            before.len(),
            "this is not UTF-8 or UTF-16 text; save the file as UTF-8",
        )),
    }
}

/// On failure, gives the text before the bad unit.
fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match decoded {
            Ok(c) => text.push(c),
            Err(_) => return Err(text),
        }
    }
    if odd.is_empty() { Ok(text) } else { Err(text) }
}

/// Parses TOML that starts with `format = known`. A file of another format is refused by that name, and not
/// by the first field that this version lacks.
pub fn parse_toml<T: DeserializeOwned>(text: &str, path: &Path, known: u32) -> Result<T, FileError> {
    #[derive(Deserialize)]
    struct Format {
        format: toml::Spanned<u32>,
    }
    let locate = |error: toml::de::Error| match error.span() {
        Some(span) => FileError::at_byte(path, text, span.start, error.message()),
        None => FileError::new(path, error.message()),
    };
    let document = toml::de::DeTable::parse(text).map_err(|error| {
        let error = locate(error);
        let line = error.line().and_then(|line| Some((line, text.lines().nth(line - 1)?)));
        match line.filter(|(_, text)| text.contains(['\u{a0}', '“', '”'])) {
            Some((line, _)) => {
                FileError::on_line(path, line, "it has a no-break space or a curly quote; type a plain one")
            }
            None => error,
        }
    })?;
    let mut head = document.clone();
    *head.get_mut() = document
        .get_ref()
        .iter()
        .filter(|(key, _)| key.get_ref() == "format")
        .map(|(k, v)| (k.clone(), v.clone()))
        .collect();
    let Format { format } = Format::deserialize(toml::Deserializer::from(head)).map_err(locate)?;
    if *format.get_ref() != known {
        let cause =
            format!("the file has format {}, and this version reads format {known}", format.get_ref());
        return Err(FileError::at_byte(path, text, format.span().start, cause));
    }
    T::deserialize(toml::Deserializer::from(document)).map_err(locate)
}

/// `text` in quotes, for a value or a key in TOML. The `toml` crate's own form may be one that no key can have.
pub fn quoted(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        c if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        c => c.to_string(),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

/// Replaces a file so that a crash or a full disk leaves either the old one or the new one, whole.
pub fn write(path: &Path, text: &str) -> Result<(), FileError> {
    let replace = || -> io::Result<()> {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".{}.new", std::process::id()));
        let written = File::create(&name).and_then(|mut file| {
            file.write_all(text.as_bytes())?;
            file.sync_all()?;
            std::fs::rename(&name, path)
        });
        if written.is_err() {
            let _ = std::fs::remove_file(&name);
        }
        written?;
        File::open(path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new(".")))?
            .sync_all()
    };
    replace().map_err(|error| FileError::new(path, error))
}
