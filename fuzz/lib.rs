//! The decoders' checks, shared with their property tests.

#[path = "../ledger/tests/rules/amended.rs"]
mod amended;
#[path = "../node/tests/decoders/checks.rs"]
pub mod checks;
#[path = "../ledger/tests/rules/fixture.rs"]
mod fixture;

/// Puts a decoder's samples in its corpus, so that the fuzzer starts from well-signed inputs.
pub fn sow(target: &str, decoder: &checks::Decoder) {
    let corpus = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    std::fs::create_dir_all(&corpus).expect("the corpus can be made");
    for (number, sample) in (decoder.samples)().iter().enumerate() {
        std::fs::write(corpus.join(format!("sample-{number}")), sample).expect("the corpus can be written");
    }
}
