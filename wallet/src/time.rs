//! Times, dates and durations as people read and write them.

use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;

use crate::Error;
use crate::error::excerpt;

/// This machine's clock, in milliseconds since 1970.
pub fn now_ms() -> u64 {
    Timestamp::now().as_millisecond().try_into().unwrap_or(0)
}

/// A time such as `2026-03-01 14:05:09`. A leader's clock can say anything, so it may be `?`.
pub fn format_time(time_ms: u64, zone: &TimeZone) -> String {
    let zoned = timestamp(time_ms).map(|time| zone.to_datetime(time));
    zoned.map_or_else(|| "?".to_owned(), |time| time.strftime("%Y-%m-%d %H:%M:%S").to_string())
}

/// A time such as `2026-03-01T14:05:09.250Z`, or nothing if it is out of range.
pub(crate) fn format_utc(time_ms: u64) -> String {
    timestamp(time_ms).map(|time| format!("{time:.3}")).unwrap_or_default()
}

fn timestamp(time_ms: u64) -> Option<Timestamp> {
    Timestamp::from_millisecond(time_ms.try_into().ok()?).ok()
}

/// Reads a duration such as `15m` or `1h 30m`. It refuses the unit `M`, which is months and is mostly meant as minutes.
pub fn parse_duration(text: &str) -> Result<Duration, Error> {
    if text.split(|c: char| !c.is_alphabetic()).any(|unit| unit == "M") {
        return Err(Error::MinutesOrMonths(excerpt(text)));
    }
    humantime::parse_duration(text).map_err(|_| Error::Duration(excerpt(text)))
}

/// A span of time that includes both its ends, in milliseconds since 1970. An end that is not set is open.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Period {
    /// Its first millisecond.
    pub since_ms: Option<u64>,
    /// Its last millisecond.
    pub until_ms: Option<u64>,
}

impl Period {
    /// From the start of one date or time to the end of another, such as `2026-03-01`, `2026-03-01 14:05` or
    /// `2026-03-01T14:05:09Z`. One that names no offset is in `zone`.
    pub fn parse(since: Option<&str>, until: Option<&str>, zone: &TimeZone) -> Result<Self, Error> {
        let read = |text: &str| first_and_last(text.trim(), zone).ok_or_else(|| Error::Date(excerpt(text)));
        let since_ms = since.map(read).transpose()?.map(|(first, _)| first);
        let until_ms = until.map(read).transpose()?.map(|(_, last)| last);
        match since_ms.zip(until_ms) {
            Some((since_ms, until_ms)) if since_ms > until_ms => Err(Error::EmptyPeriod),
            _ => Ok(Self { since_ms, until_ms }),
        }
    }

    /// Whether a time lies in it.
    pub fn contains(&self, time_ms: u64) -> bool {
        self.since_ms.is_none_or(|since_ms| since_ms <= time_ms)
            && self.until_ms.is_none_or(|until_ms| time_ms <= until_ms)
    }
}

/// The first and the last millisecond of a date, or twice that of a time.
fn first_and_last(text: &str, zone: &TimeZone) -> Option<(u64, u64)> {
    let ms = |time: Timestamp| u64::try_from(time.as_millisecond()).unwrap_or(0);
    let local = |time: DateTime| zone.to_timestamp(time).ok().map(ms);
    if text.len() > "2026-03-01".len() {
        let time_ms = text.parse().map(ms).ok().or_else(|| local(text.parse().ok()?))?;
        return Some((time_ms, time_ms));
    }
    let day: Date = text.parse().ok()?;
    Some((local(day.into())?, local(day.tomorrow().ok()?.into())?.saturating_sub(1)))
}
