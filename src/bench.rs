//! `permit bench`

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, Subcommand, value_parser};
use permit_testnet::bench::{self, LatencyReport, Offer, Settings, StartReport, ThroughputReport};

use crate::output::Output;
use crate::{node, stop};

#[derive(Subcommand)]
pub enum Command {
    /// Time single payments, to their seal and to the client
    #[command(after_help = "Example:\n  permit bench latency --link-delay 50ms --validators 7")]
    Latency(Network),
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
    /// The size of the committee
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = value_parser!(u8).range(1..=100))]
    validators: u8,
    /// How many of them are down
    #[arg(long, value_name = "N", default_value_t = 0)]
    down: u8,
    /// How many of them give every leader a permit that is of no use
    #[arg(long, value_name = "N", default_value_t = 0)]
    byzantine: u8,
    /// The live coins at the start
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = value_parser!(u32).range(100..=20_000_000))]
    outputs: u32,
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
            outputs: self.outputs as usize,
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
        Command::Latency(network) => {
            let report = stop::unless_signalled(bench::latency(&network.settings()?)).await?;
            output.result(&report, describe_latency(&report))?;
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
            output.result(&serde_json::json!({"lengths": reports}), text)?;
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

fn describe_latency(report: &LatencyReport) -> String {
    let row = |name: &str, p50: Option<f64>, p99: Option<f64>, delays: Option<f64>| {
        let times = p50.zip(p99).map_or("no round suited it".to_owned(), |(p50, p99)| {
            format!("p50 {p50:>7.2} ms   p99 {p99:>7.2} ms")
        });
        format!(
            "{name:<30}{times}{}",
            delays.map(|delays| format!("   {delays:.2} delays")).unwrap_or_default()
        )
    };
    format!(
        "{}\n{}\n{} payments. A payment's number in the log takes two more delays.",
        row("at the leader, to the seal", report.seal_p50_ms, report.seal_p99_ms, report.seal_delays),
        row("elsewhere, to the client", report.client_p50_ms, report.client_p99_ms, report.client_delays),
        report.payments
    )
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
