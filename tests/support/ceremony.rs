//! Four operators who make a genesis as docs/guides/validators.md shows, each in a folder of their own.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use permit_genesis::Genesis;

use super::page::Page;
use super::{Run, payer, permit};

/// In the order of their seats.
pub const NAMES: [&str; 4] = ["north", "east", "south", "west"];
/// The genesis gives the [`payer`] this many coins.
const COINS: usize = 8;

pub struct Ceremony {
    page: Page,
    folder: PathBuf,
}

impl Ceremony {
    /// Leaves each operator with a home that is ready to start. `adapt` changes the page for the `init` of a seat.
    pub fn hold(folder: &Path, adapt: impl Fn(Page, u16) -> Page) -> Self {
        let page = Page::open("docs/guides/validators.md").section("Starting a network");
        let (ceremony, desk) = (Self { page, folder: folder.to_owned() }, folder.join("coordinator"));
        fs::create_dir(&desk).unwrap();
        for (seat, name) in (0..).zip(NAMES) {
            fs::create_dir(folder.join(name)).unwrap();
            let init = adapt(ceremony.page_for(name), seat).arguments("permit node init");
            permit(init).current_dir(folder.join(name)).succeeds();
            fs::copy(ceremony.home(name).join("descriptor.toml"), desk.join(format!("{name}.toml"))).unwrap();
        }

        let rows = format!("{},10\n", payer().address()).repeat(COINS);
        fs::write(desk.join("accounts.csv"), format!("address,amount\n{rows}")).unwrap();
        for step in ["new", "add-validator", "add-account"] {
            permit(ceremony.page.arguments(&format!("permit genesis {step}"))).current_dir(&desk).succeeds();
        }

        for name in NAMES {
            fs::copy(desk.join("genesis.toml"), ceremony.home(name).join("genesis.toml")).unwrap();
            let checked = ceremony.command(name, "permit genesis check").json();
            assert_eq!(checked["chain_id"], ceremony.genesis().chain().id().to_string());
        }
        ceremony
    }

    /// The page speaks to north. Each operator reads their own name.
    pub fn page_for(&self, name: &str) -> Page {
        self.page.with("north", name)
    }

    /// The command that begins with `start`, as an operator types it in their folder.
    pub fn command(&self, name: &str, start: &str) -> Command {
        let mut command = permit(self.page_for(name).arguments(start));
        command.current_dir(self.folder.join(name));
        command
    }

    pub fn genesis(&self) -> Genesis {
        Genesis::read(&self.folder.join("coordinator/genesis.toml")).unwrap()
    }

    pub fn home(&self, name: &str) -> PathBuf {
        self.folder.join(name).join(name)
    }
}
