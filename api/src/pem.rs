//! PEM files as people put them together.

use rustls::pki_types::pem::PemObject;
use zeroize::Zeroizing;

/// The items of one kind in a PEM file, of which there is at least one, or else why the file cannot be used. The cause
/// repeats nothing of the file, which may hold a key.
#[doc(hidden)]
pub fn pem_items<T: PemObject>(text: &str, label: &str) -> Result<Vec<T>, String> {
    // Each of the files that were joined may have begun with a byte-order mark.
    let lines: Vec<_> = text.lines().map(|line| line.trim_start_matches('\u{feff}').trim()).collect();
    // The parser would drop an item without a word, in both of these cases.
    let mut is_open = false;
    for (number, line) in (1..).zip(&lines) {
        let (begins, ends) = (line.starts_with("-----BEGIN "), line.starts_with("-----END "));
        if ends && line.contains("-----BEGIN ") {
            return Err(format!(
                "two files were joined on line {number} without a line break; add one before -----BEGIN"
            ));
        }
        if begins && is_open {
            return Err(format!("the item above line {number} is cut short: it has no line -----END"));
        }
        is_open = begins || (is_open && !ends);
    }
    let text = Zeroizing::new(lines.join("\n"));
    match T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(items) if !items.is_empty() => Ok(items),
        _ if label == "PRIVATE KEY"
            && ["BEGIN ENCRYPTED", "4,ENCRYPTED"].iter().any(|mark| text.contains(mark)) =>
        {
            Err("the key is encrypted, and a node cannot ask for a password; \
                 decrypt it with `openssl pkey -in FILE -out NEW_FILE`"
                .to_owned())
        }
        Ok(_) => Err(format!("it has no line -----BEGIN {label}-----, as a PEM file would")),
        Err(_) => Err("this PEM file is damaged or cut short".to_owned()),
    }
}
