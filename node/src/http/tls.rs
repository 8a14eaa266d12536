//! The certificate and the key with which the node serves HTTPS.

use std::path::Path;
use std::sync::Arc;

use permit_files::{FileError, text};
use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;
use zeroize::Zeroizing;

use crate::Home;

/// The items of one kind in a PEM file. There is at least one.
fn read<T: PemObject>(path: &Path, label: &str) -> Result<Vec<T>, FileError> {
    let text = Zeroizing::new(text::read(path)?);
    let lines = Zeroizing::new(text.lines().map(str::trim).collect::<Vec<_>>().join("\n"));
    match T::pem_slice_iter(lines.as_bytes()).collect::<Result<Vec<_>, pem::Error>>() {
        Ok(items) if !items.is_empty() => Ok(items),
        Ok(_) => {
            Err(FileError::new(path, format!("it has no line -----BEGIN {label}-----, as a PEM file would")))
        }
        // The parser's own words may repeat a line of the key.
        Err(_) => Err(FileError::new(path, "this PEM file is damaged or cut short")),
    }
}

/// `None` if the settings ask for no TLS.
pub(super) fn acceptor(home: &Home) -> Result<Option<TlsAcceptor>, FileError> {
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
    let secret = read::<PrivateKeyDer>(&key, "PRIVATE KEY")?.swap_remove(0);
    let server = ServerConfig::builder_with_provider(permit_api::crypto_provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, secret));
    match server {
        Ok(server) => Ok(Some(Arc::new(server).into())),
        Err(rustls::Error::InconsistentKeys(_)) => Err(FileError::new(
            &key,
            format!("this is not the key of the first certificate in {}", certificate.display()),
        )),
        Err(rustls::Error::InvalidCertificate(cause)) => {
            Err(FileError::new(&certificate, format!("the first certificate cannot be used: {cause}")))
        }
        Err(cause) => Err(FileError::new(&key, format!("the key cannot be used: {cause}"))),
    }
}
