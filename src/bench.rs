//! `permit bench`

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Subcommand, value_parser};
use permit_testnet::bench::{
    self, HandoverReport, LatencyReport, Offer, Settings, StartReport, Stream, ThroughputReport, Times,
};
use permit_testnet::byzantine::Conduct;
use serde_json::{Value, json};

use crate::output::Output;
use crate::{node, stop};

#[derive(Subcommand)]
pub enum Command {
    /// Time payments as their users see them, under a steady load and at rest
    #[command(after_help = "Example:\n  permit bench latency --link-delay 50ms --validators 7")]
    Latency {
        #[command(flatten)]
        network: Network,
        /// The steady load, in payments a second
        #[arg(long, value_name = "N", default_value_t = 20, value_parser = value_parser!(u32).range(1..=100))]
        rate: u32,
        /// Run that load for so many seconds before its payments count
        #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u32).range(..=600))]
        warm_up: u32,
    },
    /// Find the rate that the network sustains, and plot latency against load
    #[command(after_help = "Example:\n  permit bench throughput --seconds 60")]
    Throughput {
        #[command(flatten)]
        network: Network,
        /// Offer this many payments a second, rather than a little under what a first run finds
        #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
        rate: Option<u32>,
        /// Offer twice what a first run finds
        #[arg(long, conflicts_with = "rate")]
        overload: bool,
    },
    /// Time how long a change of the committee holds payments up
    #[command(after_help = "Example:\n  permit bench handover --link-delay 200ms")]
    Handover {
        #[command(flatten)]
        network: Network,
        /// How many validators each amendment replaces
        #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u8).range(..=32))]
        replace: u8,
    },
    /// Measure the CPU and the writes of a network with nothing to do
    #[command(after_help = "Example:\n  permit bench rest --seconds 30")]
    Rest(Network),
    /// Compare a node's memory and start time after some payments and after ten times as many
    #[command(after_help = "Example:\n  permit bench start --payments 1000000")]
    Start {
        #[command(flatten)]
        network: Network,
        /// The larger number of payments
        #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = value_parser!(u32).range(10..))]
        payments: u32,
    },
}

#[derive(Args)]
pub struct Network {
    /// How long to measure for
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u32).range(1..=600))]
    seconds: u32,
    /// Hold back every message between validators, such as 50ms
    #[arg(long, value_name = "TIME", value_parser = node::link_delay)]
    link_delay: Option<Duration>,
    /// Hold back the messages to and from one validator by this instead
    #[arg(long, value_name = "TIME", value_parser = node::link_delay)]
    slow_links: Option<Duration>,
    /// The size of the committee
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u8).range(1..=100))]
    validators: u8,
    /// How many of them are down
    #[arg(long, value_name = "N", default_value_t = 0)]
    down: u8,
    /// How many of them give every leader a permit that is of no use
    #[arg(long, value_name = "N", default_value_t = 0)]
    byzantine: u8,
    /// Have those hold back each of their blocks instead, until just before its timeout
    #[arg(long, requires = "byzantine")]
    stall: bool,
    /// The validators' setting of that name [default: by their number]
    #[arg(long, value_name = "BOOL")]
    broadcast_votes: Option<bool>,
    /// The live coins at the start
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = value_parser!(u32).range(100..=20_000_000))]
    outputs: u32,
    /// Give each coin a new key, as wallets do, rather than one of 50,000
    #[arg(long)]
    fresh_keys: bool,
    /// Where the nodes write during the run [default: the temporary folder, which may be in memory]
    #[arg(long)]
    dir: Option<PathBuf>,
}

impl Network {
    fn settings(self) -> anyhow::Result<Settings> {
        Ok(Settings {
            program: std::env::current_exe()?,
            scratch: self.dir.unwrap_or_else(std::env::temp_dir),
            validators: self.validators.into(),
            down: self.down.into(),
            byzantine: self.byzantine.into(),
            conduct: if self.stall { Conduct::Staller } else { Conduct::Spoiler },
            broadcast_votes: self.broadcast_votes,
            slow_links: self.slow_links,
            outputs: self.outputs as usize,
            fresh_keys: self.fresh_keys,
            link_delay: self.link_delay.unwrap_or_default(),
            duration: Duration::from_secs(self.seconds.into()),
        })
    }
}

pub async fn run(command: Command, output: Output) -> anyhow::Result<ExitCode> {
    if cfg!(debug_assertions) {
        eprintln!("note: this build is not optimised; measure with `cargo run --release`");
    }
    match command {
        Command::Latency { network, rate, warm_up } => {
            let (settings, warm_up) = (network.settings()?, Duration::from_secs(warm_up.into()));
            let report = stop::unless_signalled(bench::latency(&settings, Stream { rate, warm_up })).await?;
            output.result(&latency_json(&report), describe_latency(&report, rate))?;
        }
        Command::Throughput { network, rate, overload } => {
            let found = if overload { Offer::Overload } else { Offer::Sustainable };
            let offer = rate.map_or(found, |rate| Offer::Rate(rate.into()));
            let report = stop::unless_signalled(bench::throughput(&network.settings()?, offer)).await?;
            output.result(&report, describe_throughput(&report)?)?;
        }
        Command::Start { network, payments } => {
            let reports =
                stop::unless_signalled(bench::start(&network.settings()?, payments as usize)).await?;
            let row = |report: &StartReport| {
                let StartReport { payments, peak_rss_mb, start_ms, started_rss_mb, .. } = report;
                let start_ms = start_ms.unwrap_or_default();
                format!(
                    "after {payments:>8} payments: {peak_rss_mb} MB under load; starts in {start_ms:.0} ms, with {started_rss_mb} MB"
                )
            };
            let text = reports.iter().map(row).collect::<Vec<_>>().join("\n");
            output.result(&json!({"lengths": reports}), text)?;
        }
        Command::Handover { network, replace } => {
            let report =
                stop::unless_signalled(bench::handover(&network.settings()?, replace.into())).await?;
            let HandoverReport { handovers, payments, usual_ms, slowest_ms, held_up_delays, .. } = report;
            let held_up = held_up_delays
                .map(|delays| format!(", which is {delays:.1} delays more"))
                .unwrap_or_default();
            output.result(
                &report,
                format_args!(
                    "handovers {handovers}, payments {payments}: the usual one took {usual_ms:.0} ms, and the slowest {slowest_ms:.0} ms{held_up}"
                ),
            )?;
        }
        Command::Rest(network) => {
            let report = stop::unless_signalled(bench::rest(&network.settings()?)).await?;
            let (cpu, written, rounds) = (report.cpu_percent, report.written_bytes, report.rounds);
            output.result(
                &report,
                format_args!("at most {cpu}% of a core for a node, {written} bytes written, {rounds} rounds"),
            )?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// The report, and the older names for its figures at rest.
fn latency_json(report: &LatencyReport) -> Value {
    let mut object = json!(report);
    let at_rest = [("seal", report.leader_to_seal.as_ref()), ("client", report.at_rest.as_ref())];
    for (name, times) in at_rest {
        object[format!("{name}_p50_ms")] = json!(times.map(|times| times.p50_ms));
        object[format!("{name}_p99_ms")] = json!(times.map(|times| times.p99_ms));
        object[format!("{name}_delays")] = json!(times.and_then(|times| times.p50_delays));
    }
    object["payments"] =
        json!(at_rest.iter().flat_map(|(_, times)| *times).map(|times| times.payments).sum::<usize>());
    object
}

fn describe_latency(report: &LatencyReport, rate: u32) -> String {
    let row = |name: &str, times: &Option<Times>| {
        let Some(times) = times else { return format!("{name:<32}no round suited it") };
        let Times { payments, mean_ms, p50_ms, p90_ms, p99_ms, .. } = times;
        let delays = times.mean_delays.zip(times.p90_delays);
        let delays = delays.map(|(mean, p90)| format!("   {mean:.2} ({p90:.2}) delays")).unwrap_or_default();
        format!("{name:<32}{payments:>8}{mean_ms:>9.1}{p50_ms:>9.1}{p90_ms:>9.1}{p99_ms:>9.1}{delays}")
    };
    [
        format!("{:<32}payments  mean ms   p50 ms   p90 ms   p99 ms", ""),
        row(&format!("for the user, at {rate} a second"), &report.under_load),
        row("for the user, at rest", &report.at_rest),
        row("the paper's: leader to seal", &report.leader_to_seal),
    ]
    .join("\n")
}

fn describe_throughput(report: &ThroughputReport) -> anyhow::Result<String> {
    let (confirmed, limit) = (report.sustained.confirmed_per_s, report.signature_limit_per_s);
    let mut text = format!("{}\n\nconfirmed        {confirmed} a second", bench::plot(&report.curve));
    write!(
        text,
        "\nsignature limit  {limit} a second, of which that is {}%",
        100 * confirmed / limit.max(1)
    )?;
    write!(text, "\nrefused with 429 {}", report.refused)?;
    if let Some(peak) = report.peak_rss_mb {
        let cpu: Vec<_> = report.cpu_us_per_payment.iter().map(|us| format!("{us:.0}")).collect();
        write!(text, "\nmemory           {peak} MB for a node, at most")?;
        write!(
            text,
            "\nCPU              {} µs a payment by validator, {:.0} of it for the signature",
            cpu.join(", "),
            report.signature_us
        )?;
    }
    if let Some(rate) = report.catch_up_per_s {
        write!(text, "\ncatch-up         {rate} a second")?;
    }
    Ok(text)
}
