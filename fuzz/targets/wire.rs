#![no_main]

use permit_fuzz::checks::WIRE;

libfuzzer_sys::fuzz_target!(init: permit_fuzz::sow("wire", &WIRE), |bytes: &[u8]| {
    (WIRE.check)(bytes);
});
