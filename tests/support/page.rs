//! What a page of the manual shows: its commands, files, tables, headings and links.

use std::path::{Path, PathBuf};

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// What a page tells its reader to do next.
pub enum Step {
    /// A line of an `sh` block, without its comment.
    Command(String),
    /// The text of any other block.
    File(String),
}

/// A page, or a section of one.
#[derive(Clone)]
pub struct Page {
    pub path: PathBuf,
    /// Headings, paragraphs, tables, and blocks with their fences.
    parts: Vec<String>,
}

/// The level and the title of a heading.
fn heading(part: &str) -> Option<(usize, &str)> {
    part.split_once(' ').filter(|_| part.starts_with('#')).map(|(marks, title)| (marks.len(), title))
}

/// The steps of a part that is a block.
fn block(part: &str) -> Option<Vec<Step>> {
    let (language, text) = part.strip_prefix("```")?.strip_suffix("```")?.split_once('\n')?;
    if language != "sh" {
        return Some(vec![Step::File(text.to_owned())]);
    }
    let text = text.replace("\\\n", " ");
    let commands = text.lines().map(|line| line.split(" # ").next().unwrap().trim());
    let commands = commands.filter(|command| !command.is_empty() && !command.starts_with('#'));
    Some(commands.map(|command| Step::Command(command.to_owned())).collect())
}

/// The code in a piece of prose.
fn spans(prose: &str) -> impl Iterator<Item = String> {
    prose.split('`').skip(1).step_by(2).map(|span| span.replace('\n', " "))
}

impl Page {
    /// `path` starts at the root of the repository.
    pub fn open(path: impl AsRef<Path>) -> Self {
        let path = repository().join(path);
        let text = std::fs::read_to_string(&path).unwrap();
        let (mut lines, mut parts) = (text.lines(), Vec::new());
        while let Some(first) = lines.find(|line| !line.is_empty()) {
            let is_block = first.starts_with("```");
            let rest = lines.by_ref().take_while(|line| *line != if is_block { "```" } else { "" });
            let part = [first].into_iter().chain(rest).chain(is_block.then_some("```"));
            parts.push(part.collect::<Vec<_>>().join("\n"));
        }
        Self { path, parts }
    }

    /// Every page at the root, in `proof`, and anywhere under `docs`.
    pub fn all() -> Vec<Self> {
        let list = |folder: &PathBuf| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        let mut folders = ["", "proof", "docs"].map(|name| repository().join(name)).to_vec();
        folders.extend(list(&folders[2]).filter(|path| path.is_dir()));
        let is_page = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "md");
        folders.iter().flat_map(list).filter(is_page).map(Self::open).collect()
    }

    /// What stands under a heading.
    #[track_caller]
    pub fn section(&self, title: &str) -> Self {
        let mut parts = self.parts.iter();
        let found = parts.by_ref().filter_map(|part| heading(part)).find(|(_, each)| *each == title);
        let Some((level, _)) = found else { panic!("{} has no section {title:?}", self.path.display()) };
        let under = parts.take_while(|part| heading(part).is_none_or(|(inner, _)| inner > level));
        Self { path: self.path.clone(), parts: under.cloned().collect() }
    }

    /// The page as read by someone who types `value` where it has `shown`.
    #[track_caller]
    pub fn with(&self, shown: &str, value: impl ToString) -> Self {
        assert!(
            self.parts.iter().any(|part| part.contains(shown)),
            "{} has no {shown:?}",
            self.path.display()
        );
        let parts = self.parts.iter().map(|part| part.replace(shown, &value.to_string()));
        Self { path: self.path.clone(), parts: parts.collect() }
    }

    /// What its blocks hold.
    pub fn steps(&self) -> Vec<Step> {
        self.parts.iter().filter_map(|part| block(part)).flatten().collect()
    }

    /// The lines of its `sh` blocks and the code in its prose, in order.
    ///
    /// The code that starts a row of a table is completed. Under the header `flag` or `flags`, it goes on from the
    /// subcommand shown last. Under the header `command`, it is one of `permit wallet`.
    pub fn code(&self) -> Vec<String> {
        let mut code = Vec::<String>::new();
        for part in &self.parts {
            if let Some(steps) = block(part) {
                code.extend(steps.into_iter().filter_map(|step| match step {
                    Step::Command(command) => Some(command),
                    Step::File(_) => None,
                }));
                continue;
            }
            let start = match part.strip_prefix("| ").and_then(|table| table.split(" | ").next()) {
                Some("flag" | "flags") => {
                    let last = code.iter().rfind(|line| line.starts_with("permit ")).unwrap();
                    last.split(" --").next().unwrap().to_owned()
                }
                Some("command") => "permit wallet".to_owned(),
                _ => {
                    code.extend(spans(part));
                    continue;
                }
            };
            for (first, rest) in part.lines().filter_map(|row| row.split_once(" | ")) {
                code.extend(spans(first).map(|span| format!("{start} {span}")).chain(spans(rest)));
            }
        }
        code
    }

    /// All of the [`code`](Self::code) that begins with `start`. There must be some.
    #[track_caller]
    pub fn commands(&self, start: &str) -> Vec<String> {
        let commands: Vec<_> = self.code().into_iter().filter(|line| line.starts_with(start)).collect();
        assert!(!commands.is_empty(), "{} shows no `{start}`", self.path.display());
        commands
    }

    /// The first of those.
    #[track_caller]
    pub fn command(&self, start: &str) -> String {
        self.commands(start).swap_remove(0)
    }

    /// Its words, but for the program.
    #[track_caller]
    pub fn arguments(&self, start: &str) -> Vec<String> {
        arguments(&self.command(start))
    }

    /// The anchors that GitHub gives its headings.
    pub fn anchors(&self) -> Vec<String> {
        let is_kept = |letter: &char| letter.is_alphanumeric() || "-_".contains(*letter);
        let anchor =
            |(_, title): (_, &str)| title.to_lowercase().replace(' ', "-").chars().filter(is_kept).collect();
        self.parts.iter().filter_map(|part| heading(part)).map(anchor).collect()
    }

    /// Where its links and pictures lead.
    pub fn links(&self) -> Vec<&str> {
        let prose = self.parts.iter().filter(|part| block(part).is_none());
        let outside_code = prose.flat_map(|part| part.split('`').step_by(2));
        outside_code
            .flat_map(|text| text.split("](").skip(1))
            .map(|rest| rest.split(')').next().unwrap())
            .collect()
    }
}

/// The words of a command line, but for the program.
pub fn arguments(command: &str) -> Vec<String> {
    shell_words::split(command).unwrap().split_off(1)
}
