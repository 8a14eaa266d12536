//! What the README and the manual refer to exists: subcommands, flags, files and headings.

use std::collections::HashMap;

use crate::support::help::Help;
use crate::support::page::Page;

/// The subcommands and flags of the program, by the path that leads to them.
#[derive(Default)]
struct Grammar(HashMap<Vec<String>, Help>);

impl Grammar {
    /// The first word of these arguments that should be a subcommand or a flag, and is none.
    fn unknown<'a>(&mut self, arguments: &'a str) -> Option<&'a str> {
        let words = arguments.split_whitespace().map(|word| word.trim_matches(['[', ']', '…']));
        let mut words = words.filter(|word| !word.is_empty()).take_while(|word| ![">", "|"].contains(word));
        let mut path = Vec::new();
        while let Some(word) = words.next() {
            let help = self.0.entry(path.clone()).or_insert_with(|| Help::of(&path));
            match help.flags.get(word) {
                Some(true) => _ = words.next(),
                Some(false) => {}
                None if help.subcommands.iter().any(|name| name == word) => path.push(word.to_owned()),
                None if word.starts_with('-') || !help.subcommands.is_empty() => return Some(word),
                None => {}
            }
        }
        None
    }
}

/// The arguments of each run of `permit` in a piece of code.
fn runs_in(code: &str) -> Vec<String> {
    if let Some((before, rest)) = code.split_once("$(")
        && let Some((inner, after)) = rest.split_once(')')
    {
        return [runs_in(inner), runs_in(&format!("{before}VALUE{after}"))].concat();
    }
    let after = |word| code.rsplit_once(word).map(|(_, arguments)| arguments);
    let arguments = match code.split(' ').collect::<Vec<_>>()[..] {
        ["cargo", "run", ..] => after(" -- "),
        ["docker", "run" | "exec", ..] | ["runuser", ..] => after(" permit "),
        _ => code.strip_prefix("permit "),
    };
    arguments.into_iter().map(str::to_owned).collect()
}

#[test]
fn the_program_has_every_subcommand_and_flag_that_a_page_shows() {
    let (mut grammar, mut faults, mut runs) = (Grammar::default(), Vec::new(), 0);
    for page in Page::all() {
        for arguments in page.code().iter().flat_map(|code| runs_in(code)) {
            let fault = |word| format!("{}: no {word} in `permit {arguments}`", page.path.display());
            faults.extend(grammar.unknown(&arguments).map(fault));
            runs += 1;
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
    assert!(runs > 100, "only {runs} commands were found");
    for (arguments, word) in
        [("wallet --wallet new nwe", "nwe"), ("testnet up --dir net [--compose]", "--compose")]
    {
        assert_eq!(grammar.unknown(arguments), Some(word));
    }
}

fn leads_somewhere(page: &Page, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').map_or((link, None), |(file, anchor)| (file, Some(anchor)));
    let path = if file.is_empty() { page.path.clone() } else { page.path.parent().unwrap().join(file) };
    path.exists() && anchor.is_none_or(|anchor| Page::open(path).anchors().iter().any(|each| each == anchor))
}

#[test]
fn every_relative_link_leads_to_a_file_and_a_heading() {
    let (mut faults, mut links) = (Vec::new(), 0);
    for page in Page::all() {
        for link in page.links().into_iter().filter(|link| !link.contains("://")) {
            faults
                .extend((!leads_somewhere(&page, link)).then(|| format!("{}: {link}", page.path.display())));
            links += 1;
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
    assert!(links > 30, "only {links} links were found");
}
