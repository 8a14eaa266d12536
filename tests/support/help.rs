//! The program's own account of its commands.

use std::collections::HashMap;

use super::{Run, permit};

/// What `--help` lists for a command.
pub struct Help {
    pub subcommands: Vec<String>,
    /// With whether each takes a value.
    pub flags: HashMap<String, bool>,
}

impl Help {
    pub fn of(path: &[String]) -> Self {
        let text = permit(path).arg("--help").succeeds();
        let listed =
            text.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
        let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        let mut flags = HashMap::new();
        for line in text.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --")) {
            let usage = line.trim().split("  ").next().unwrap();
            let spellings = usage.split([',', ' ']).filter(|word| word.starts_with('-'));
            flags.extend(spellings.map(|flag| (flag.to_owned(), usage.contains('<'))));
        }
        Self { subcommands: names.filter(|name| !name.is_empty()).map(str::to_owned).collect(), flags }
    }
}
