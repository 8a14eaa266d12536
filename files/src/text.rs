//! Text files as people save them. Every file that a user writes is read through here.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use permit_ledger::{Address, AddressError};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::FileError;
use crate::limits::{FileLimit, SMALL};

/// Reads a small file and [`decode`]s it.
pub fn read(path: &Path) -> Result<String, FileError> {
    read_limited(path, SMALL)
}

/// Reads a file or a pipe and [`decode`]s it. One that is over the limit is not read to its end.
pub fn read_limited(path: &Path, limit: FileLimit) -> Result<String, FileError> {
    let file = File::open(path).map_err(|error| FileError::new(path, error))?;
    if file.metadata().is_ok_and(|metadata| metadata.len() > limit.mib << 20) {
        return Err(too_large(path, limit));
    }
    read_from(file, path, limit)
}

/// [`read_limited`], for what is already open. Errors name `path`.
pub fn read_from(source: impl Read, path: &Path, limit: FileLimit) -> Result<String, FileError> {
    let (mut source, mut bytes) = (source.take(limit.mib << 20), Vec::new());
    source.read_to_end(&mut bytes).map_err(|error| FileError::new(path, error))?;
    if source.limit() == 0 && source.into_inner().read(&mut [0]).is_ok_and(|more| more > 0) {
        return Err(too_large(path, limit));
    }
    decode(&bytes, path)
}

fn too_large(path: &Path, FileLimit { kind, mib }: FileLimit) -> FileError {
    FileError::new(path, format!("this is over {mib} MiB, the most for {kind}; is it the right file?"))
}

/// Whether it starts as a sequence of ASN.1 does, in a way that no text can.
fn is_der(bytes: &[u8]) -> bool {
    matches!(bytes, [0x30, 0x81..=0x83, ..] | [0x30, 1..=0x7f, 0x02, 0x01, ..])
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and ends every line with `\n`.
/// Errors name `path`.
pub fn decode(bytes: &[u8], path: &Path) -> Result<String, FileError> {
    // A zip archive, and the container of older Office files.
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        let cause =
            "this is a workbook (xlsx, xls, ods) or a document, and not text; save it as CSV or plain text";
        return Err(FileError::new(path, cause));
    }
    if is_der(bytes) {
        let cause = "this is a certificate or a key in binary DER form; convert it to PEM with \
                     `openssl x509 -inform DER`, `openssl pkey -inform DER` or `openssl pkcs12 -nodes`";
        return Err(FileError::new(path, cause));
    }
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes).map(Cow::Owned),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes).map(Cow::Owned),
        _ => str::from_utf8(bytes)
            .map(Cow::Borrowed)
            .map_err(|error| String::from_utf8_lossy(&bytes[..error.valid_up_to()]).into_owned()),
    };
    let cause = "this is not UTF-8 or UTF-16 text; save the file as UTF-8";
    let text = text.map_err(|before| FileError::at_byte(path, &before, before.len(), cause))?;
    let text = text.trim_start_matches('\u{feff}');
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() })
}

/// Drops white space from both ends, and the invisible characters that come along when text is copied.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c))
}

/// Whether a character has no width: a soft hyphen, a zero-width space, a mark of direction and their like.
pub fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// Reads an address that was typed or pasted.
pub fn address(text: &str) -> Result<Address, AddressError> {
    trim(text).parse()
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

/// Parses TOML that starts with a `format` from 1 to `newest`. A file of another format is refused by that name, and
/// not by the first field that this version lacks.
pub fn parse_toml<T: DeserializeOwned>(text: &str, path: &Path, newest: u32) -> Result<T, FileError> {
    #[derive(Deserialize)]
    struct Format {
        format: toml::Spanned<u32>,
    }
    let locate = |error| locate(&error, text, 0, path);
    let document = parse_table(text, 0..text.len(), path)?;
    let mut head = document.clone();
    *head.get_mut() = document
        .get_ref()
        .iter()
        .filter(|(key, _)| key.get_ref() == "format")
        .map(|(k, v)| (k.clone(), v.clone()))
        .collect();
    let Format { format } = Format::deserialize(toml::Deserializer::from(head)).map_err(locate)?;
    if !(1..=newest).contains(format.get_ref()) {
        let known = if newest == 1 { "format 1".to_owned() } else { format!("formats 1 to {newest}") };
        let cause = format!("the file has format {}, and this version reads {known}", format.get_ref());
        return Err(FileError::at_byte(path, text, format.span().start, cause));
    }
    T::deserialize(toml::Deserializer::from(document)).map_err(locate)
}

/// Parses a part of a TOML file by itself. Errors name the line in the whole file.
pub fn parse_toml_part<T: DeserializeOwned>(
    text: &str,
    part: Range<usize>,
    path: &Path,
) -> Result<T, FileError> {
    let document = parse_table(text, part.clone(), path)?;
    T::deserialize(toml::Deserializer::from(document)).map_err(|error| locate(&error, text, part.start, path))
}

fn parse_table<'a>(
    text: &'a str,
    part: Range<usize>,
    path: &Path,
) -> Result<toml::Spanned<toml::de::DeTable<'a>>, FileError> {
    toml::de::DeTable::parse(&text[part.clone()]).map_err(|error| {
        let error = locate(&error, text, part.start, path);
        let line = error.line().and_then(|line| Some((line, text.lines().nth(line - 1)?)));
        match line.filter(|(_, text)| text.contains(['\u{a0}', '“', '”'])) {
            Some((line, _)) => {
                FileError::on_line(path, line, "it has a no-break space or a curly quote; type a plain one")
            }
            None => error,
        }
    })
}

fn locate(error: &toml::de::Error, text: &str, offset: usize, path: &Path) -> FileError {
    match error.span() {
        Some(span) => FileError::at_byte(path, text, offset + span.start, error.message()),
        None => FileError::new(path, error.message()),
    }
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
/// It keeps its mode, and its owner where the system allows that.
pub fn write(path: &Path, text: &str) -> Result<(), FileError> {
    let replace = || -> io::Result<()> {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".{}.new", std::process::id()));
        let written = File::create(&name).and_then(|mut file| {
            if let Ok(old) = path.metadata() {
                let _ = fchown(&file, Some(old.uid()), Some(old.gid()));
                file.set_permissions(old.permissions())?;
            }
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

#[cfg(test)]
mod tests {
    #[test]
    fn quoted_text_reads_back_as_a_value_and_as_a_key() {
        for text in ["plain", "", "say \"hi\"", "it's \"both\"", "C:\\net", "tab\tand\nbreak\u{7f}"] {
            let table: toml::Table = format!("{0} = {0}", super::quoted(text)).parse().unwrap();
            assert_eq!(table[text].as_str(), Some(text));
        }
    }
}
