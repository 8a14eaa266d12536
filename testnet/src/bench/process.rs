//! What a process has used.

use std::time::Duration;

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};

fn read<T>(pid: u32, figure: impl FnOnce(&Process) -> T) -> Option<T> {
    let (mut system, pid) = (System::new().ok()?, Pid::from_u32(pid));
    let wanted = ProcessRefreshKind::nothing().without_tasks().with_cpu().with_memory().with_disk_usage();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, wanted);
    system.process(pid).map(figure)
}

/// Only Linux tells the peak of another process. Elsewhere this is what it holds now.
pub(super) fn peak_rss_mb(pid: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let peak_kib =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
    peak_kib.or_else(|| read(pid, |process| process.memory() / 1024)).map(|kib: u64| kib / 1024)
}

/// Bytes that it has sent on their way to a disk.
pub(super) fn written_bytes(pid: u32) -> Option<u64> {
    read(pid, |process| process.disk_usage().total_written_bytes)
}

/// In the kernel and out, over all its threads.
pub(super) fn cpu_time(pid: u32) -> Option<Duration> {
    read(pid, |process| Duration::from_millis(process.accumulated_cpu_time()))
}
