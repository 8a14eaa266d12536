#![no_main]

use permit_fuzz::checks::RECEIPT;

libfuzzer_sys::fuzz_target!(init: permit_fuzz::sow("receipt", &RECEIPT), |bytes: &[u8]| {
    (RECEIPT.check)(bytes);
});
