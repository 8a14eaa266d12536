#![no_main]

use permit_fuzz::checks::AMOUNT;

libfuzzer_sys::fuzz_target!(init: permit_fuzz::sow("amount", &AMOUNT), |bytes: &[u8]| {
    (AMOUNT.check)(bytes);
});
