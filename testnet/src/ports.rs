//! Free ports for a network that nobody chose ports for.

use std::net::{Ipv4Addr, TcpListener, UdpSocket};

use anyhow::Context;

/// Under the ports that systems hand out for outgoing connections, and under the default of `testnet init`.
const FIRST: u16 = 11_000;
/// Enough for the largest committee.
const BLOCK: u16 = 200;
const BLOCKS: u16 = 75;

/// A run of loopback ports that are free, and that no other holder of a `PortBlock` will take meanwhile.
#[derive(Debug)]
pub struct PortBlock {
    base: u16,
    /// The UDP port of the same number as the first stands for the claim, across processes.
    _claim: UdpSocket,
}

pub(crate) fn is_free(port: u16) -> bool {
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok()
}

impl PortBlock {
    /// Finds two ports for each validator.
    pub fn find(validators: usize) -> anyhow::Result<Self> {
        let start = (std::process::id() % u32::from(BLOCKS)) as u16;
        let mut bases = (0..BLOCKS).map(|block| FIRST + (start + block) % BLOCKS * BLOCK);
        let found = bases.find_map(|base| {
            let claim = UdpSocket::bind((Ipv4Addr::LOCALHOST, base)).ok()?;
            (base..base + BLOCK).take(2 * validators).all(is_free).then_some(Self { base, _claim: claim })
        });
        found.with_context(|| {
            format!("no run of {} free ports from {FIRST} to {}", 2 * validators, FIRST + BLOCKS * BLOCK)
        })
    }

    /// The first port.
    pub fn base(&self) -> u16 {
        self.base
    }
}
