#![no_main]

#[path = "../../ledger/tests/rules/sums.rs"]
mod sums;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sums::check(bytes));
