//! A certificate authority for one test, and nodes that serve HTTPS.

use std::path::{Path, PathBuf};

use permit_api::Roots;
use permit_ledger::Seat;
use rcgen::{BasicConstraints, Certificate, CertificateParams, DnType, IsCa, KeyPair};

use super::Net;
use super::node::configure;

pub struct Authority {
    certificate: Certificate,
    key: KeyPair,
}

impl Authority {
    /// Writes its certificate to `file`.
    pub fn new(file: PathBuf) -> Self {
        let (mut params, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, file.file_name().unwrap().to_string_lossy());
        let certificate = params.self_signed(&key).unwrap();
        std::fs::write(&file, certificate.pem()).unwrap();
        Self { certificate, key }
    }

    pub fn roots(&self) -> Roots {
        Roots::from_pem(&self.certificate.pem()).unwrap()
    }

    /// Writes `tls.crt` and `tls.key` into a home.
    pub fn issue(&self, home: &Path, host: &str, change: impl FnOnce(&mut CertificateParams)) {
        let (mut params, key) =
            (CertificateParams::new([host.to_owned()]).unwrap(), KeyPair::generate().unwrap());
        change(&mut params);
        let certificate = params.signed_by(&key, &self.certificate, &self.key).unwrap();
        std::fs::write(home.join("tls.crt"), certificate.pem()).unwrap();
        std::fs::write(home.join("tls.key"), key.serialize_pem()).unwrap();
    }
}

/// Switches on the settings for HTTPS that a new home has as comments.
pub fn serve_on(home: &Path, address: &str) {
    configure(home, "# api_tls = \"0.0.0.0:26443\"", &format!("api_tls = \"{address}\""));
    configure(home, "# tls_", "tls_");
}

impl Net {
    /// Has the first validator serve HTTPS too, and gives that URL.
    pub async fn serve_tls(&mut self, authority: &Authority) -> String {
        let home = self.testnet.home_path(Seat(0));
        let address = format!("127.0.0.1:{}", self._ports.base() + 2 * self.testnet.seats().count() as u16);
        authority.issue(&home, "127.0.0.1", |_| {});
        serve_on(&home, &address);
        self.restart().await;
        format!("https://{address}")
    }
}
