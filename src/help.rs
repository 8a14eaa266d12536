//! Tests of the help: every command shows an example of itself, and every example parses.

use clap::{Command, CommandFactory};
use permit_ledger::SecretKey;

use crate::Arguments;

/// The commands that an example runs, such as `["wallet", "send"]`.
fn commands_of(example: &str) -> Vec<String> {
    let example = example.replace("pmt1…", &SecretKey::from_seed(&[1; 32]).address().to_string());
    let words = shell_words::split(&example).unwrap().into_iter();
    let words = words.take_while(|word| !["<", ">", "|", "&"].contains(&word.as_str()));
    let matches =
        Arguments::command().try_get_matches_from(words).unwrap_or_else(|error| panic!("{example}\n{error}"));
    let levels = std::iter::successors(matches.subcommand(), |(_, inner)| inner.subcommand());
    levels.map(|(name, _)| name.to_owned()).collect()
}

/// Checks a command and all under it, and gives how many that is.
fn check(command: &Command, path: &[String]) -> usize {
    let name = format!("permit {}", path.join(" "));
    assert!(command.get_about().is_some(), "{name} does not say what it does");
    for argument in command.get_arguments().filter(|argument| !argument.is_hide_set()) {
        assert!(argument.get_help().is_some(), "{name} does not explain {}", argument.get_id());
    }
    let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let examples = help.lines().map(str::trim).filter(|line| line.starts_with("permit "));
    let shown: Vec<_> = examples.map(commands_of).collect();
    assert!(shown.iter().any(|commands| commands.starts_with(path)), "{name} has no example of itself");

    let inner = command.get_subcommands().filter(|inner| !inner.is_hide_set());
    1 + inner.map(|inner| check(inner, &[path, &[inner.get_name().to_owned()]].concat())).sum::<usize>()
}

#[test]
fn every_command_is_explained_and_has_an_example_that_parses() {
    Arguments::command().debug_assert();
    assert!(check(&Arguments::command(), &[]) > 50);
}
