#![no_main]

use permit_fuzz::checks::AMENDMENT_FILE;

libfuzzer_sys::fuzz_target!(init: permit_fuzz::sow("amendment_file", &AMENDMENT_FILE), |bytes: &[u8]| {
    (AMENDMENT_FILE.check)(bytes);
});
