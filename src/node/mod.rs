//! `permit node`

mod descriptor;
mod init;
pub mod log;
mod run;
mod status;
mod verify;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Subcommand};
#[cfg(feature = "testnet")]
pub use run::link_delay;
pub use run::{Run, url};

use self::descriptor::Descriptor;
use self::init::Init;
use crate::folders;
use crate::output::Output;

#[derive(Subcommand)]
pub enum Command {
    /// Make a home with a new key, and the descriptor to hand to whoever assembles the genesis or an amendment
    #[command(
        after_help = "Example:\n  permit node init --home north --name north --endpoint /dns4/north.example/tcp/26600\n  permit node init --home fifth --join --endpoint /dns4/fifth.example/tcp/26600 --node https://testnet.example\n  permit node init --home shop --observer --node https://testnet.example"
    )]
    Init(Init),
    /// Make a home's descriptor again, with the same key, as when its address has changed
    #[command(
        after_help = "Example:\n  permit node descriptor --home fifth --endpoint /dns4/new.example/tcp/26600"
    )]
    Descriptor(Descriptor),
    /// Run the node until Ctrl-C or SIGTERM
    #[command(after_help = "Example:\n  permit node run --home net/node0")]
    Run(Run),
    /// Say how a running node is doing. The exit status is 1 if it is stuck
    #[command(after_help = "Example:\n  permit node status --home net/node0")]
    Status(HomeOption),
    /// Replay a stopped node's store without changing it, and name any damage. The exit status is 1 if there is some
    #[command(after_help = "Example:\n  permit node verify --home net/node0")]
    Verify(HomeOption),
}

#[derive(Args)]
pub struct HomeOption {
    /// The node's folder [default: permit/node in the platform's data folder]
    #[arg(long, env = "PERMIT_HOME", value_name = "DIR")]
    home: Option<PathBuf>,
}

impl HomeOption {
    pub fn path(&self) -> anyhow::Result<PathBuf> {
        self.home.clone().map_or_else(folders::node_home, Ok)
    }
}

pub async fn run(command: Command, output: Output) -> anyhow::Result<ExitCode> {
    match command {
        Command::Init(arguments) => init::init(arguments, output).await?,
        Command::Descriptor(arguments) => descriptor::descriptor(arguments, output)?,
        Command::Run(run) => return run.serve(output, |_| Ok(|consensus| consensus)).await,
        Command::Status(at) => return status::status(&at.path()?, output).await,
        Command::Verify(at) => return verify::verify(&at.path()?, output),
    }
    Ok(ExitCode::SUCCESS)
}
