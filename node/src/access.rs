//! The values of the settings that say who reaches the API: host names, origins and proxies.

use std::net::IpAddr;

use axum::http::Uri;
use ipnet::IpNet;
use serde::{Deserialize, Serialize};

/// A host name or an IP address, as it stands in a URL.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct HostName(pub(crate) String);

/// The origin of a web page, as a browser sends it, or `*` for all.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Origin(String);

/// An IP address, or a network of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Proxy(IpNet);

impl HostName {
    pub(crate) fn matches(&self, host: &str) -> bool {
        self.0.eq_ignore_ascii_case(host.trim_end_matches('.').trim_matches(['[', ']']))
    }
}

impl TryFrom<String> for HostName {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let host = text.trim().trim_end_matches('.').trim_matches(['[', ']']);
        let is_name = host.chars().all(|letter| letter.is_ascii_alphanumeric() || "-._".contains(letter));
        match host.parse::<IpAddr>() {
            Ok(address) => Ok(Self(address.to_string())),
            Err(_) if is_name && !host.is_empty() => Ok(Self(host.to_owned())),
            Err(_) => {
                Err("a host is a name such as \"testnet.example\" or an IP address, with no scheme or port")
            }
        }
    }
}

impl Origin {
    pub(crate) fn matches(&self, origin: &[u8]) -> bool {
        self.0 == "*" || self.0.as_bytes().eq_ignore_ascii_case(origin)
    }
}

impl TryFrom<String> for Origin {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let canonical = |uri: Uri| {
            let (scheme, host) = (uri.scheme_str()?, uri.host()?);
            let is_bare = uri.path_and_query()? == "/" && !uri.authority()?.as_str().contains(['@', '*']);
            let port =
                uri.port_u16().filter(|port| ![("http", 80), ("https", 443)].contains(&(scheme, *port)));
            is_bare.then(|| {
                format!("{scheme}://{host}{}", port.map(|port| format!(":{port}")).unwrap_or_default())
            })
        };
        match text.trim() {
            "*" => Some("*".to_owned()),
            origin => origin.parse().ok().and_then(canonical),
        }
        .map(Self)
        .ok_or("an origin is a scheme and a host with no path, such as \"https://shop.example\", or \"*\" for all")
    }
}

impl Proxy {
    pub(crate) fn contains(self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl TryFrom<String> for Proxy {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let network = text.trim().parse().or_else(|_| text.trim().parse::<IpAddr>().map(IpNet::from));
        network.map(Self).map_err(
            |_| "a proxy is an IP address such as \"127.0.0.1\", or a network such as \"10.0.0.0/8\"",
        )
    }
}

impl From<Proxy> for String {
    fn from(proxy: Proxy) -> Self {
        proxy.0.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_matched_as_a_browser_writes_it() {
        for written in ["https://Shop.example", " https://shop.example/", "https://shop.example:443"] {
            let origin = Origin::try_from(written.to_owned()).unwrap();
            assert!(origin.matches(b"https://shop.example") && !origin.matches(b"http://shop.example"));
            assert!(
                !origin.matches(b"https://shop.example.evil") && !origin.matches(b"https://shop.example:8")
            );
        }
        for wrong in
            ["shop.example", "https://shop.example/pay", "https://*.example", "https://me@shop", "null", ""]
        {
            assert!(Origin::try_from(wrong.to_owned()).is_err(), "{wrong}");
        }
    }

    #[test]
    fn a_host_has_no_scheme_or_port() {
        let host = |text: &str| HostName::try_from(text.to_owned());
        assert!(host("Node.example").unwrap().matches("node.example."));
        assert!(host("[2001:DB8::1]").unwrap().matches("[2001:db8::1]"));
        assert!(
            ["https://node.example", "node.example:443", "*.example", ""]
                .iter()
                .all(|text| host(text).is_err())
        );
    }
}
