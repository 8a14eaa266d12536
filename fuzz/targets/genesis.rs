#![no_main]

use permit_fuzz::checks::GENESIS;

libfuzzer_sys::fuzz_target!(init: permit_fuzz::sow("genesis", &GENESIS), |bytes: &[u8]| {
    (GENESIS.check)(bytes);
});
