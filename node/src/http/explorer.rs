//! The explorer's files, which are built into the program. They hold nothing of the chain, so they need no token.

use axum::Router;
use axum::routing::get;

/// The page may load its own files and ask its own node, and no string can become markup or code.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! files {
    ($kind:literal: $($name:literal),+) => {
        &[$((concat!("/explorer/", $name), $kind, include_str!(concat!("../explorer/", $name)))),+]
    };
}

/// Each with its path, its media type and its text.
const FILES: [&[(&str, &str, &str)]; 4] = [
    &[("/", "text/html; charset=utf-8", include_str!("../explorer/index.html"))],
    files!("image/svg+xml": "icon.svg"),
    files!("text/css; charset=utf-8": "figures.css", "style.css"),
    files!("text/javascript; charset=utf-8": "api.js", "dom.js", "forks.js", "forms.js", "graph.js", "live.js", "main.js",
        "overview.js", "pages.js", "parts.js", "plots.js", "search.js"),
];

pub(super) fn routes() -> Router {
    FILES.into_iter().flatten().fold(Router::new(), |router, &(path, kind, text)| {
        let headers = [
            ("content-type", kind),
            ("content-security-policy", CONTENT_SECURITY_POLICY),
            ("x-content-type-options", "nosniff"),
            ("referrer-policy", "no-referrer"),
            // An upgrade must not leave a browser with old and new files mixed.
            ("cache-control", "no-cache"),
        ];
        router.route(path, get((headers, text)))
    })
}
