#![no_main]

use permit_fuzz::checks::ADDRESS;

libfuzzer_sys::fuzz_target!(init: permit_fuzz::sow("address", &ADDRESS), |bytes: &[u8]| {
    (ADDRESS.check)(bytes);
});
