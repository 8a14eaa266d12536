//! A Permit node: PermitBFT, its store, its network and its HTTP API
