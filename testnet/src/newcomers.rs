//! The validators that an amendment adds to a testnet: their homes, their processes, and getting them let in.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, bail, ensure};
use permit_files::text;
use permit_genesis::Validator;
use permit_ledger::{Chain, Member, Seat, SecretKey};
use permit_node::Home;
use rustix::process::{Signal, kill_process};

use crate::{Setup, Testnet, ports, requests};

pub(crate) struct Newcomers<'a> {
    testnet: &'a Testnet,
    /// Gives them the settings and names that `init` would.
    setup: Setup,
    pub(crate) seats: Vec<Seat>,
}

impl<'a> Newcomers<'a> {
    /// Chooses the first homes whose names have never had a seat. An amendment that failed may have left some.
    pub(crate) fn choose(
        testnet: &'a Testnet,
        chain: &Chain,
        count: usize,
        model: Seat,
    ) -> anyhow::Result<Self> {
        let config = testnet.home(model)?.config().clone();
        let mut setup = Setup::new(usize::MAX, config.listen.port().saturating_sub(2 * u16::from(model.0)));
        setup.broadcast_votes = config.broadcast_votes;
        let seated: Vec<_> =
            chain.all_terms().flat_map(|terms| testnet.genesis().validators_in(terms)).collect();
        let is_new = |seat: &Seat| seated.iter().all(|validator| validator.name != testnet.name(*seat));
        let has_ports = |seat: &Seat| setup.base_port.checked_add(2 * u16::from(seat.0) + 1).is_some();
        let seats: Vec<_> =
            (0..=u8::MAX).map(Seat).filter(is_new).take_while(has_ports).take(count).collect();
        ensure!(
            seats.len() == count,
            "this testnet has homes and ports for only {} more validators",
            seats.len()
        );
        for seat in seats.iter().filter(|seat| !testnet.home_path(**seat).exists()) {
            let config = setup.config(*seat);
            if let Some(port) =
                [config.listen.port(), config.api.port()].into_iter().find(|port| !ports::is_free(*port))
            {
                bail!("port {port}, which {} would have, is taken", testnet.name(*seat));
            }
        }
        Ok(Self { testnet, setup, seats })
    }

    fn member(&self, seat: Seat, key: &SecretKey) -> Member {
        Member::from(self.setup.validator(seat, key)).signed(key)
    }

    /// With keys that stand in, to check an amendment before anything is written.
    pub(crate) fn rehearsed(&self) -> Vec<Member> {
        self.seats.iter().map(|seat| self.member(*seat, &SecretKey::from_seed(&[seat.0; 32]))).collect()
    }

    /// Makes the homes that are not there yet. They dial the `present` committee, since the first may be gone.
    pub(crate) fn make_homes(&self, present: &[Validator]) -> anyhow::Result<Vec<Member>> {
        let make = |seat: &Seat| {
            let (path, mut config) = (self.testnet.home_path(*seat), self.setup.config(*seat));
            (config.observer, config.expects_seat) = (true, Some(true));
            config.hints = self.testnet.genesis().seeds(present);
            let home = if path.exists() { Home::open(&path)? } else { Home::init(&path, config)? };
            if !home.genesis_path().exists() {
                text::write(&home.genesis_path(), &self.testnet.genesis().plan().to_toml())?;
            }
            Ok(self.member(*seat, &home.key()?))
        };
        self.seats.iter().map(make).collect()
    }

    /// Has the launcher start those that are not running. Gives the ones that it had to start itself, for want of a
    /// launcher; they outlive this process.
    pub(crate) fn start(&self, program: &Path) -> anyhow::Result<Vec<Seat>> {
        let mut detached = Vec::new();
        for seat in self.seats.iter().copied() {
            if self.testnet.home(seat)?.process().is_some() {
                continue;
            }
            let mut log = self.testnet.open_log(seat)?;
            if self.testnet.last_error(seat).is_some() {
                writeln!(log)?;
            }
            if !requests::ask(self.testnet, seat)? {
                let mut command = Command::new(program);
                command.args(["node", "run", "--home"]).arg(self.testnet.home_path(seat));
                command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).process_group(0);
                command.spawn().with_context(|| format!("cannot start {}", program.display()))?;
                detached.push(seat);
            }
        }
        Ok(detached)
    }
}

fn line_of(member: &Member) -> String {
    format!("{} = \"{}\"\n", text::quoted(&member.name), member.key)
}

fn edit_settings(home: &Home, edit: impl FnOnce(String) -> String) -> anyhow::Result<()> {
    let path = home.path().join("node.toml");
    Ok(text::write(&path, &edit(text::read(&path)?))?)
}

/// Lists them under a running validator's `[observers]`, and has it reload.
pub(crate) fn let_in(home: &Home, members: &[Member]) -> anyhow::Result<()> {
    let is_listed = |member: &&Member| home.config().observers.values().any(|key| *key == member.key);
    let lines: String = members.iter().filter(|member| !is_listed(member)).map(line_of).collect();
    edit_settings(home, |text| {
        let mut old: Vec<_> = text.lines().map(|line| format!("{line}\n")).collect();
        match old.iter().position(|line| line.trim_start().starts_with("[observers]")) {
            Some(heading) => old.insert(heading + 1, lines),
            None => old.push(format!("\n[observers]\n{lines}")),
        }
        old.concat()
    })?;
    // One that has just stopped reads the file when it starts.
    let _ = home.process().map(|process| kill_process(process, Signal::HUP));
    Ok(())
}

/// Takes those lines out again, once they have seats. A validator lists only so many observers.
pub(crate) fn unlist(home: &Home, members: &[Member]) -> anyhow::Result<()> {
    edit_settings(home, |text| members.iter().fold(text, |text, member| text.replace(&line_of(member), "")))
}
