//! The commands that the manual shows.

use super::docker::repository;

/// The lines of the `sh` blocks in one section of a page, without their comments.
pub struct Commands {
    lines: Vec<String>,
}

impl Commands {
    pub fn under(page: &str, heading: &str) -> Self {
        let text = std::fs::read_to_string(repository().join(page)).unwrap().replace("\\\n", "");
        let section = text.split("\n## ").find(|section| section.lines().next() == Some(heading));
        let blocks = section.unwrap_or_else(|| panic!("{page} has no {heading:?}")).split("```sh\n").skip(1);
        let lines = blocks.flat_map(|block| block.lines().take_while(|line| *line != "```"));
        Self { lines: lines.map(|line| line.split(" #").next().unwrap().to_owned()).collect() }
    }

    /// The arguments of the first command that starts with `start`, each changed by `adapt`.
    pub fn arguments(&self, start: &str, adapt: impl Fn(&str) -> String) -> Vec<String> {
        let line = self.lines.iter().find(|line| line.starts_with(start));
        let line = line.unwrap_or_else(|| panic!("the manual shows no `{start}`"));
        line.split_whitespace().skip(1).map(adapt).collect()
    }
}
