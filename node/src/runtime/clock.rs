//! Two clocks: one that never jumps, for the timers, and the wall clock, for the stamps of blocks.

use std::time::{Duration, Instant, SystemTime};

use crate::consensus::Time;

/// The wall clock has been set if it has gained or lost this much on the other.
const JUMP_MIN: Duration = Duration::from_millis(20);

pub(super) struct Clock {
    started: (Instant, Time),
    /// The two clocks when consensus last learned of the wall clock.
    told: (Time, Time),
}

fn wall() -> Time {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Clock {
    pub(super) fn start() -> Self {
        Self::start_at(wall())
    }

    fn start_at(wall: Time) -> Self {
        Self { started: (Instant::now(), wall), told: (wall, wall) }
    }

    pub(super) fn now(&self) -> Time {
        self.started.1 + self.started.0.elapsed()
    }

    /// What the wall clock reads, once after each time that it was set, or that the machine slept.
    pub(super) fn wall_if_set(&mut self, now: Time) -> Option<Time> {
        self.jump_to(wall(), now)
    }

    fn jump_to(&mut self, wall: Time, now: Time) -> Option<Time> {
        let (then, wall_then) = self.told;
        (wall.abs_diff(wall_then + (now - then)) >= JUMP_MIN).then(|| {
            self.told = (now, wall);
            wall
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wall_clock_that_is_set_either_way_is_reported_once() {
        let at = Duration::from_secs;
        let mut clock = Clock::start_at(at(90_000));
        let readings = [(90_001, 90_001), (3602, 90_002), (3603, 90_003), (7204, 90_004), (7205, 90_005)];
        let jumps = readings.map(|(wall, now)| clock.jump_to(at(wall), at(now)));
        assert_eq!(jumps, [None, Some(at(3602)), None, Some(at(7204)), None]);
    }
}
