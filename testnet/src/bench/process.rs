//! What a process has used, where the system has `/proc` to tell.

use std::time::Duration;

fn field(pid: u32, file: &str, name: &str) -> Option<u64> {
    let text = std::fs::read_to_string(format!("/proc/{pid}/{file}")).ok()?;
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

pub(super) fn peak_rss_mb(pid: u32) -> Option<u64> {
    Some(field(pid, "status", "VmHWM:")? / 1024)
}

/// Bytes that it has sent on their way to a disk.
pub(super) fn written_bytes(pid: u32) -> Option<u64> {
    field(pid, "io", "write_bytes:")
}

/// In the kernel and out, over all its threads.
pub(super) fn cpu_time(pid: u32) -> Option<Duration> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let fields = stat.rsplit_once(')')?.1.split_whitespace();
    let ticks: u64 = fields.skip(11).take(2).map(|field| field.parse::<u64>().ok()).sum::<Option<_>>()?;
    Some(Duration::from_secs_f64(ticks as f64 / rustix::param::clock_ticks_per_second() as f64))
}
