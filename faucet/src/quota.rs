//! The limits for each address, each client and each day.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use permit_api::{ApiError, FaucetInfo, code};

use crate::book::Grant;
use crate::limits::WINDOW_MS;

/// The grants of the last 24 hours with their times, oldest first.
pub(crate) struct Quota {
    terms: FaucetInfo,
    recent: VecDeque<(u64, Grant)>,
}

/// Whoever has one IPv6 address has its whole /64.
pub(crate) fn client_of(address: IpAddr) -> [u8; 16] {
    match address.to_canonical() {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64),
    }
    .octets()
}

impl Quota {
    pub(crate) fn new(terms: FaucetInfo, recent: VecDeque<(u64, Grant)>) -> Self {
        Self { terms, recent }
    }

    /// Counts a grant, unless it is past a limit.
    pub(crate) fn take(&mut self, grant: &Grant, now_ms: u64) -> Result<(), ApiError> {
        while self.recent.pop_front_if(|(at_ms, _)| at_ms.saturating_add(WINDOW_MS) <= now_ms).is_some() {}
        for (whom, limit, address, client) in [
            ("to one address", self.terms.per_address, Some(grant.address), None),
            ("to one IP address", self.terms.per_client, None, Some(grant.client)),
            ("in all", self.terms.per_day, None, None),
        ] {
            let mut counted = self.recent.iter().rev().filter(|(_, other)| {
                address.is_none_or(|address| address == other.address)
                    && client.is_none_or(|client| client == other.client)
            });
            if let Some((at_ms, _)) = counted.nth(limit.saturating_sub(1) as usize) {
                let minutes = (at_ms.saturating_add(WINDOW_MS).saturating_sub(now_ms)).div_ceil(60_000);
                let wait = humantime::format_duration(Duration::from_secs(60 * minutes));
                let times = if limit == 1 { "once".to_owned() } else { format!("{limit} times") };
                let message = format!("the faucet pays {times} a day {whom}; try again in {wait}");
                return Err(ApiError::new(code::FAUCET_LIMIT, message));
            }
        }
        self.recent.push_back((now_ms, grant.clone()));
        Ok(())
    }

    /// The last grants were not paid after all.
    pub(crate) fn give_back(&mut self, count: usize) {
        self.recent.truncate(self.recent.len().saturating_sub(count));
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::{Amount, SecretKey};

    use super::*;

    #[test]
    fn each_limit_holds_for_a_day_and_says_when_it_ends() {
        const HOUR_MS: u64 = WINDOW_MS / 24;
        let terms =
            FaucetInfo { amount: Amount::whole(1), per_address: 1, per_client: 2, per_day: 3, _more: () };
        let mut quota = Quota::new(terms, VecDeque::new());
        for (hour, owner, client, refusal) in [
            (0, 1, "2001:db8::1", ""),
            (1, 1, "192.0.2.1", "once a day to one address; try again in 23h"),
            (2, 2, "2001:db8::2", ""),
            (3, 3, "2001:db8::3", "2 times a day to one IP address; try again in 21h"),
            (4, 3, "2001:db8:0:1::3", ""),
            (23, 4, "192.0.2.1", "3 times a day in all; try again in 1h"),
            (24, 1, "2001:db8::1", ""),
        ] {
            let address = SecretKey::from_seed(&[owner; 32]).address();
            let grant = Grant { address, client: client_of(client.parse().unwrap()), id: None };
            let message =
                quota.take(&grant, hour * HOUR_MS).err().map(|error| error.message).unwrap_or_default();
            assert_eq!(message.trim_start_matches("the faucet pays "), refusal);
        }
    }
}
