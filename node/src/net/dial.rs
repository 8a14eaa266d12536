//! Where and when to dial. Names go through the system's resolver at every attempt, so a peer that moves is found.

use std::net::SocketAddr;
use std::time::Duration;

use libp2p::Multiaddr;
use libp2p::multiaddr::Protocol;

use super::handshake::Failure;

const REDIAL_FIRST: Duration = Duration::from_millis(50);
const REDIAL_MAX: Duration = Duration::from_secs(2);
/// How often a node dials its own endpoint, to see whether another copy of it answers there.
pub(super) const SELF_CHECK_INTERVAL: Duration = Duration::from_secs(10);

/// How long to wait after so many failures in a row.
pub(super) fn backoff(failures: u32) -> Duration {
    failures
        .checked_sub(1)
        .map_or(Duration::ZERO, |doublings| REDIAL_MAX.min(REDIAL_FIRST * (1 << doublings.min(8))))
}

pub(super) fn tcp_address(address: SocketAddr) -> Multiaddr {
    Multiaddr::from(address.ip()).with(Protocol::Tcp(address.port()))
}

/// One of the endpoint's addresses: the next one at each `attempt`.
pub(super) async fn resolve(endpoint: &Multiaddr, attempt: usize) -> Result<Multiaddr, Failure> {
    let (name, port, suits): (_, _, fn(&SocketAddr) -> bool) = match &endpoint.iter().collect::<Vec<_>>()[..]
    {
        [Protocol::Dns(name), Protocol::Tcp(port)] => (name.to_string(), *port, |_| true),
        [Protocol::Dns4(name), Protocol::Tcp(port)] => (name.to_string(), *port, SocketAddr::is_ipv4),
        [Protocol::Dns6(name), Protocol::Tcp(port)] => (name.to_string(), *port, SocketAddr::is_ipv6),
        _ => return Ok(endpoint.clone()),
    };
    let unresolved = |cause: String| Failure::Unresolved { name: name.clone(), cause };
    let found = tokio::net::lookup_host((name.as_str(), port)).await;
    let addresses: Vec<_> = found.map_err(|error| unresolved(error.to_string()))?.filter(suits).collect();
    let address = attempt.checked_rem(addresses.len()).map(|place| tcp_address(addresses[place]));
    address.ok_or_else(|| unresolved("it has no address of that IP version".to_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_that_is_away_for_an_hour_or_for_ever_is_redialled_every_two_seconds() {
        let waits_ms = [0, 1, 2, 6, 7, 1800, u32::MAX].map(|failures| backoff(failures).as_millis());
        assert_eq!(waits_ms, [0, 50, 100, 1600, 2000, 2000, 2000]);
    }
}
