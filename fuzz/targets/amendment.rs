#![no_main]

use permit_fuzz::checks::AMENDMENT;

libfuzzer_sys::fuzz_target!(init: permit_fuzz::sow("amendment", &AMENDMENT), |bytes: &[u8]| {
    (AMENDMENT.check)(bytes);
});
