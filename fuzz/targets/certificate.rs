#![no_main]

use permit_fuzz::checks::CERTIFICATE;

libfuzzer_sys::fuzz_target!(init: permit_fuzz::sow("certificate", &CERTIFICATE), |bytes: &[u8]| {
    (CERTIFICATE.check)(bytes);
});
