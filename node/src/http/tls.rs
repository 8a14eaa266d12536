//! The certificate and the key with which the node serves HTTPS.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use permit_files::{FileError, text};
use permit_ledger::printable;
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;
use zeroize::Zeroizing;

use crate::Home;

pub(super) const DAY: Duration = Duration::from_secs(24 * 60 * 60);
/// The rule in `deploy/alerts.yml` has the same.
const EXPIRY_WARNING_DAYS: u64 = 14;

/// The curves that `openssl` offers and the TLS library lacks, with the DER of their object identifiers.
const MISSING_CURVES: [(&str, &[u8]); 5] = [
    ("P-224", b"\x06\x05\x2b\x81\x04\x00\x21"),
    ("P-521", b"\x06\x05\x2b\x81\x04\x00\x23"),
    ("secp256k1", b"\x06\x05\x2b\x81\x04\x00\x0a"),
    ("Brainpool", b"\x06\x09\x2b\x24\x03\x03\x02\x08\x01\x01"),
    ("Ed448", b"\x06\x03\x2b\x65\x71"),
];

#[derive(Clone)]
pub(super) struct Tls {
    pub(super) acceptor: TlsAcceptor,
    pub(super) expiry: Option<Expiry>,
    certificate: PathBuf,
}

/// When the first certificate of a chain expires, in seconds since 1970.
#[derive(Clone, Copy)]
pub(super) struct Expiry(pub(super) u64);

fn read<T: PemObject>(path: &Path, label: &str) -> Result<Vec<T>, FileError> {
    permit_api::pem_items(&Zeroizing::new(text::read(path)?), label)
        .map_err(|cause| FileError::new(path, cause))
}

/// rustls tells a certificate's last second only when it refuses it as expired, so it is asked at the end of time.
fn not_after(certificate: &CertificateDer) -> Option<u64> {
    let (parsed, end) =
        (ParsedCertificate::try_from(certificate).ok()?, UnixTime::since_unix_epoch(Duration::MAX));
    match verify_server_cert_signed_by_trust_anchor(&parsed, &RootCertStore::empty(), &[], end, &[]) {
        Err(rustls::Error::InvalidCertificate(CertificateError::ExpiredContext { not_after, .. })) => {
            Some(not_after.as_secs())
        }
        _ => None,
    }
}

fn unusable(key: &PrivateKeyDer) -> String {
    let has = |oid: &[u8]| key.secret_der().windows(oid.len()).any(|window| window == oid);
    let cause = match MISSING_CURVES.iter().find(|(_, oid)| has(oid)) {
        Some((curve, _)) => format!("the key's curve, {curve}, is not supported"),
        None => "the key is damaged, or its type or size is not supported".to_owned(),
    };
    format!("{cause}; use P-256, P-384, Ed25519, or RSA with 2048 to 4096 bits")
}

impl Tls {
    /// `None` if the settings ask for no TLS.
    pub(super) fn load(home: &Home) -> Result<Option<Self>, FileError> {
        let config = home.config();
        let (certificate, key) = match (config.api_tls, &config.tls_certificate, &config.tls_key) {
            (None, None, None) => return Ok(None),
            (Some(_), Some(certificate), Some(key)) => (home.path().join(certificate), home.path().join(key)),
            _ => {
                let cause =
                    "HTTPS needs all three of api_tls, tls_certificate and tls_key; `api` stays plain HTTP";
                return Err(FileError::new(&home.config_path(), cause));
            }
        };
        let chain = read::<CertificateDer>(&certificate, "CERTIFICATE")?;
        let secret = Zeroizing::new(read::<PrivateKeyDer>(&key, "PRIVATE KEY")?.swap_remove(0));
        let expiry = chain.iter().filter_map(not_after).min().map(Expiry);
        let server = ServerConfig::builder_with_provider(permit_api::crypto_provider())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, secret.clone_key()));
        match server {
            Ok(server) => Ok(Some(Self { acceptor: Arc::new(server).into(), expiry, certificate })),
            Err(rustls::Error::InconsistentKeys(_)) => Err(FileError::new(
                &key,
                format!("this is not the key of the first certificate in {}", certificate.display()),
            )),
            Err(rustls::Error::InvalidCertificate(cause)) => {
                Err(FileError::new(&certificate, format!("the first certificate cannot be used: {cause}")))
            }
            Err(_) => Err(FileError::new(&key, unusable(&secret))),
        }
    }

    /// An expired certificate stops no start, since the validator would then be missing from consensus too.
    pub(super) fn warn_of_expiry(&self) {
        let Some(Expiry(expiry)) = self.expiry else { return };
        let when = match expiry.checked_sub(UnixTime::now().as_secs()).map(|left| left / DAY.as_secs()) {
            None => "has expired, so clients refuse it".to_owned(),
            Some(0) => "expires within a day".to_owned(),
            Some(days @ ..EXPIRY_WARNING_DAYS) => format!("expires within {} days", days + 1),
            Some(_) => return,
        };
        let file = printable(&self.certificate.display().to_string());
        tracing::warn!("a certificate in {file} {when}. Renew it, and send the node SIGHUP");
    }
}
