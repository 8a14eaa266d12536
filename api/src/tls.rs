//! Whom a client trusts to vouch for an `https://` node, and why it refused a certificate.

use std::sync::{Arc, LazyLock};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::{CertificateError, ClientConfig, ConfigBuilder, RootCertStore, WantsVerifier};
use rustls_platform_verifier::BuilderVerifierExt;

use crate::pem_items;

/// The certificate authorities that a client trusts. By default they are the system's.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Roots(Vec<Vec<u8>>);

/// Why a text holds no [`Roots`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct RootsError(String);

/// The cryptography of clients and nodes.
///
/// With ring, the strongest key exchange is P-384, and a rustls server insists on it. Browsers send no share for that
/// at first, and so pay a second flight. The provider that has their ML-KEM is a large C library, and ring would stay.
#[doc(hidden)]
#[expect(deprecated, reason = "ring has no post-quantum key exchange, but the peers' Noise builds it anyway")]
pub fn crypto_provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn builder() -> ConfigBuilder<ClientConfig, WantsVerifier> {
    ClientConfig::builder_with_provider(crypto_provider())
        .with_safe_default_protocol_versions()
        .expect("ring has cipher suites for the default versions")
}

impl Roots {
    /// The certificates of a PEM file, and none of the system's.
    pub fn from_pem(text: &str) -> Result<Self, RootsError> {
        let certificates = pem_items::<CertificateDer>(text, "CERTIFICATE").map_err(RootsError)?;
        for certificate in &certificates {
            let added = RootCertStore::empty().add(certificate.clone());
            added.map_err(|error| RootsError(format!("a certificate is damaged: {error}")))?;
        }
        Ok(Self(certificates.iter().map(|certificate| certificate.to_vec()).collect()))
    }

    #[doc(hidden)]
    pub fn from_der(certificates: Vec<Vec<u8>>) -> Self {
        Self(certificates)
    }

    #[doc(hidden)]
    pub fn to_der(&self) -> Vec<Vec<u8>> {
        self.0.clone()
    }

    /// The system's roots are read once, and only for `https://`. A system that has none trusts nobody.
    pub(crate) fn client_config(&self, is_https: bool) -> ClientConfig {
        static SYSTEM: LazyLock<Option<ClientConfig>> =
            LazyLock::new(|| Some(builder().with_platform_verifier().ok()?.with_no_client_auth()));
        if is_https
            && self.0.is_empty()
            && let Some(system) = &*SYSTEM
        {
            return system.clone();
        }
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(self.0.iter().map(|der| CertificateDer::from(&der[..])));
        builder().with_root_certificates(store).with_no_client_auth()
    }
}

/// A failed handshake in words, with the way out.
pub(crate) fn explain(error: &rustls::Error) -> String {
    let fault = match error {
        rustls::Error::InvalidCertificate(fault) => fault,
        rustls::Error::InvalidMessage(_) => return "it does not speak TLS; is its URL http://?".to_owned(),
        other => return format!("TLS failed: {other}"),
    };
    match fault {
        CertificateError::UnknownIssuer | CertificateError::BadSignature => {
            "its certificate is not signed by a trusted authority; name that with --ca-file".to_owned()
        }
        CertificateError::Expired | CertificateError::ExpiredContext { .. } => {
            "its certificate has expired, or this machine's clock is wrong".to_owned()
        }
        CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => {
            "its certificate is not valid yet, or this machine's clock is wrong".to_owned()
        }
        // The verifier's own error has no type that can be named from here.
        CertificateError::Other(other) if format!("{other:?}").contains("CaUsedAsEndEntity") => {
            "its certificate is that of an authority; a node's needs basicConstraints=CA:FALSE".to_owned()
        }
        other => format!("its certificate is refused: {other}"),
    }
}
