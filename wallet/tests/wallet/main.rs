//! The wallet against nodes that run the real ledger rules, and that can be told to fail or lie.

mod amounts;
mod books;
mod client;
mod coins;
mod distrust;
mod doubts;
mod epochs;
mod forks;
mod golden;
mod ids;
mod invoices;
mod listening;
mod mock;
mod never_twice;
mod offline;
mod outdated;
mod phrases;
mod proxies;
mod pruning;
mod restore;
mod rollback;
mod sending;
mod store;
mod text;
mod thawing;
mod uris;
