#![no_main]

use permit_fuzz::checks::TRANSACTION;

libfuzzer_sys::fuzz_target!(init: permit_fuzz::sow("transaction", &TRANSACTION), |bytes: &[u8]| {
    (TRANSACTION.check)(bytes);
});
