//! Telling from the links with one peer that two nodes run with one key: the peer's, or this node's own.
//!
//! A node keeps one link for each key, so two copies keep taking each other's place. Their peer sees a process come
//! back that another had replaced, which no restart explains. Each copy sees its links cut by a peer that stays up.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

/// How many of a peer's earlier processes are remembered.
const RUNS_MAX: usize = 8;
/// A handshake that was slow across a restart can bring the old process back once, and then the new one.
const RETURNS_MIN: u32 = 3;
/// Longer than the other copy waits before it dials again.
const SHORT_LINK: Duration = Duration::from_secs(5);
/// So many short links in a row are no accident.
const CUTS_MIN: u32 = 6;

/// The recent links with one peer. A run is the random number that a process greets with.
#[derive(Default)]
pub(super) struct LinkHistory {
    /// The newest last.
    runs: VecDeque<u64>,
    returns: u32,
    /// Short links in a row with the newest run.
    cuts: u32,
    cut_at: Option<Instant>,
}

impl LinkHistory {
    /// Notes a new link. Says whether it shows that two nodes have the peer's key.
    pub(super) fn opened(&mut self, run: u64) -> bool {
        if self.runs.back() == Some(&run) {
            return false;
        }
        let is_back = self.runs.contains(&run);
        self.runs.retain(|other| *other != run);
        self.runs.push_back(run);
        if self.runs.len() > RUNS_MAX {
            self.runs.pop_front();
        }
        self.returns = if is_back { self.returns.saturating_add(1) } else { 0 };
        self.cuts = 0;
        self.returns >= RETURNS_MIN
    }

    pub(super) fn ended(&mut self, since: Instant, now: Instant) {
        self.cuts = if now - since < SHORT_LINK { self.cuts.saturating_add(1) } else { 0 };
        self.cut_at = Some(now);
    }

    /// Whether the peer keeps closing this node's links, and has not restarted.
    pub(super) fn keeps_cutting(&self, now: Instant) -> bool {
        self.cuts >= CUTS_MIN && self.cut_at.is_some_and(|at| now - at < SHORT_LINK)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shows_two(runs: &[u64]) -> bool {
        let mut history = LinkHistory::default();
        runs.iter().any(|run| history.opened(*run))
    }

    #[test]
    fn restarts_and_redials_are_one_node_and_runs_that_take_turns_are_two() {
        assert!(!shows_two(&[1, 1, 2, 3, 3, 3, 4, 5]));
        assert!(!shows_two(&[1, 2, 1, 2, 2, 3, 2, 3]));
        assert!(shows_two(&[1, 2, 1, 2, 1]));
        assert!(shows_two(&[1, 2, 3, 1, 2, 3]));
    }

    #[test]
    fn only_short_links_with_a_peer_that_stays_up_count_as_cut_and_not_for_long() {
        let start = Instant::now();
        let is_cut = |run_of: fn(u64) -> u64, lasting: Duration, later: Duration| {
            let mut history = LinkHistory::default();
            for link in 0..20 {
                history.opened(run_of(link));
                history.ended(start, start + lasting);
            }
            history.keeps_cutting(start + lasting + later)
        };
        let (second, minute) = (Duration::from_secs(1), Duration::from_secs(60));
        assert!(is_cut(|_| 7, second, second));
        assert!(!is_cut(|link| link, second, second));
        assert!(!is_cut(|_| 7, minute, second));
        assert!(!is_cut(|_| 7, second, minute));
    }
}
