//! Who reaches the API: TLS, host names, web pages and proxies.

use std::time::{Duration, SystemTime};

use permit_api::{Client, Roots, Subscription};
use permit_ledger::Seat;
use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair, PKCS_ED25519, date_time_ymd};

use crate::support::node::configure;
use crate::support::page::repository;
use crate::support::tls::{Authority, serve_on};
use crate::support::{Net, Run, assert_has, http, permit, until};

async fn alone() -> Net {
    Net::start_with(1, |_, _| {}).await
}

async fn set(net: &Net, from: &str, to: &str) {
    configure(&net.testnet.home_path(Seat(0)), from, to);
    assert_has(&net.reload(0).await, "reloaded");
}

async fn head(net: &Net, line: &str, headers: &[&str]) -> String {
    http::exchange(net.api(0), line, headers, "").await.0
}

#[tokio::test]
async fn a_certificate_is_taken_only_if_it_is_trusted_current_and_for_that_host() {
    let mut net = alone().await;
    let (authority, other) = (Authority::new(net.path("ca.pem")), Authority::new(net.path("other.pem")));
    let (url, home) = (net.serve_tls(&authority).await, net.testnet.home_path(Seat(0)));
    let trusting = || Client::with_roots(&url, &authority.roots()).unwrap();
    trusting().events(&Subscription::default()).await.unwrap().next().await.unwrap();
    permit(["node", "status", "--home"]).arg(&home).succeeds();

    let refusal = async |client: Client| client.status().await.unwrap_err().to_string();
    assert_has(&refusal(Client::new(&url).unwrap()).await, "its certificate is");
    assert_has(
        &refusal(Client::with_roots(&url, &other.roots()).unwrap()).await,
        "not signed by a trusted authority",
    );
    let plain = Client::new(&format!("https://{}", net.api(0))).unwrap();
    assert_has(&refusal(plain).await, "does not speak TLS");
    let unsecured = Client::new(&url.replace("https", "http")).unwrap();
    assert_has(&refusal(unsecured).await, "that port serves HTTPS; start the URL with https://");
    type Change = fn(&mut CertificateParams);
    let faults: [(_, Change, _); 4] = [
        ("127.0.0.1", |params| params.not_after = date_time_ymd(2001, 1, 1), "has expired"),
        ("127.0.0.1", |params| params.not_before = date_time_ymd(4000, 1, 1), "is not valid yet"),
        ("127.0.0.1", |params| params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained), "CA:FALSE"),
        ("north.example", |_| {}, "north.example"),
    ];
    for (host, change, cause) in faults {
        authority.issue(&home, host, change);
        net.reload(0).await;
        assert_has(&refusal(trusting()).await, cause);
    }
}

#[tokio::test]
async fn wrong_settings_for_the_api_stop_the_start_with_their_cause() {
    let mut net = alone().await;
    net.running.stop().await;
    let (home, authority) = (net.testnet.home_path(Seat(0)), Authority::new(net.path("ca.pem")));
    authority.issue(&home, "127.0.0.1", |_| {});
    serve_on(&home, "127.0.0.1:0");
    for (from, to, cause) in [
        ("\napi_tls", "\n#api_tls", "needs all three"),
        ("\"tls.key\"", "\"./tls.crt\"", "no line -----BEGIN PRIVATE KEY-----"),
        ("\"tls.crt\"", "\"gone.crt\"", "gone.crt: No such file"),
        ("\"tls.crt\"", "\"../../ca.pem\"", "this is not the key of the first certificate"),
        ("[\"localhost\"]", "[\"north:443\"]", "no scheme or port"),
        ("# cors_origins = [\"https://", "cors_origins = [\"", "an origin is a scheme and a host"),
        ("# trusted_proxies = [\"127.0.0.1", "trusted_proxies = [\"nginx", "a proxy is an IP address"),
        ("# faucet = \"http", "faucet = \"ftp", "faucet must be a URL"),
    ] {
        configure(&home, from, to);
        assert_has(&permit(["node", "run", "--stop-with-stdin", "--home"]).arg(&home).fails(1), cause);
        configure(&home, to, from);
    }
}

#[tokio::test]
async fn a_new_home_answers_to_localhost_and_addresses_alone_and_an_old_one_to_any_name() {
    let net = alone().await;
    let status =
        async |host: &str| head(&net, "GET /v1/status", &[&format!("host: {host}")]).await[9..12].to_owned();
    for host in
        ["localhost", "LocalHost:1", "127.0.0.1:26601", "[::1]:26601", "192.0.2.1", "[2001:db8::1]:80"]
    {
        assert_eq!(status(host).await, "200", "{host}");
    }
    for host in
        ["north.example", "localhost.north.example", "127.0.0.1.north.example", "192.0.2.1.example", "[", ""]
    {
        assert_eq!(status(host).await, "403", "{host}");
    }
    set(&net, "[\"localhost\"]", "[\"North.example\"]").await;
    assert_eq!([status("north.example:443").await, status("east.example").await], ["200", "403"]);
    set(&net, "\napi_hosts", "\n# api_hosts").await;
    assert_eq!(status("east.example").await, "200");
}

#[tokio::test]
async fn only_listed_pages_may_read_and_their_preflight_needs_no_token() {
    const ALLOWED: &str = "access-control-allow-origin: https://shop.example";
    let (net, shop) = (alone().await, "origin: https://shop.example");
    assert!(!head(&net, "GET /v1/status", &[shop]).await.contains("access-control"));
    set(&net, "# cors_origins", "cors_origins").await;
    set(&net, "# api_token", "api_token").await;
    let preflight =
        head(&net, "OPTIONS /v1/transactions", &[shop, "access-control-request-method: POST"]).await;
    [" 200 ", ALLOWED, "authorization,content-type"].iter().for_each(|part| assert_has(&preflight, part));
    let refusal = head(&net, "GET /v1/status", &[shop]).await;
    [" 401 ", ALLOWED].iter().for_each(|part| assert_has(&refusal, part));
    assert!(!head(&net, "GET /healthz", &["origin: https://other.example"]).await.contains("allow-origin"));
}

#[tokio::test]
async fn a_health_check_with_options_gets_the_nodes_health_and_no_preflights_answer() {
    let mut net = Net::start_with(2, |_, _| {}).await;
    let answers = async |net: &Net, headers: &[&str], status: &str| {
        let is_so = async || (&head(net, "OPTIONS /healthz", headers).await[9..12] == status).then_some(());
        until(&format!("status {status} with {headers:?}"), is_so).await
    };
    answers(&net, &[], "200").await;
    set(&net, "# cors_origins", "cors_origins").await;
    answers(&net, &[], "200").await;
    net.running.kill(Seat(1)).await.unwrap();
    for headers in [&[][..], &["origin: https://shop.example"], &["access-control-request-method: GET"]] {
        answers(&net, headers, "503").await;
        assert_has(&head(&net, "OPTIONS /v1/status", headers).await, " 405 ");
    }
}

#[tokio::test]
async fn a_certificate_near_its_end_is_warned_of_and_its_expiry_is_a_metric() {
    const METRIC: &str = "permit_tls_expiry_timestamp_seconds";
    let mut net = alone().await;
    assert!(!http::request(net.api(0), "GET /metrics", b"").await.1.contains(METRIC));
    let (authority, home) = (Authority::new(net.path("ca.pem")), net.testnet.home_path(Seat(0)));
    net.serve_tls(&authority).await;
    let issue_until = |seconds| {
        let end = date_time_ymd(1970, 1, 1) + Duration::from_secs(seconds);
        authority.issue(&home, "127.0.0.1", |params| params.not_after = end);
        std::fs::read_to_string(home.join("tls.crt")).unwrap()
    };
    let hours_on = |hours: u64| SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + hours * 3600;
    let (far, near, past) = (hours_on(15 * 24), hours_on(60), 1_000_000_000);
    for (leaf, issuer, warning) in
        [(far, far, ""), (near, far, "tls.crt expires within 3 days"), (far, past, "tls.crt has expired")]
    {
        let above = issue_until(issuer);
        std::fs::write(home.join("tls.crt"), issue_until(leaf) + &above).unwrap();
        net.reload(0).await;
        net.until_logged(0, warning).await;
        assert_eq!(http::metric(net.api(0), METRIC).await, leaf.min(issuer) as f64);
    }
    net.restart().await;
    let warnings =
        || std::fs::read_to_string(net.running.log_path(Seat(0))).unwrap().matches("Renew it").count();
    until("one more warning, at the start", async || (warnings() == 3).then_some(())).await;
}

#[tokio::test]
async fn tls_files_that_cannot_be_used_are_refused_with_their_cause() {
    let mut net = alone().await;
    let (authority, home) = (Authority::new(net.path("ca.pem")), net.testnet.home_path(Seat(0)));
    net.serve_tls(&authority).await;
    let [leaf, key] = ["tls.crt", "tls.key"].map(|name| std::fs::read_to_string(home.join(name)).unwrap());
    let root = std::fs::read_to_string(net.path("ca.pem")).unwrap();
    let joined = format!("{}{root}", leaf.trim_end());
    let old_style =
        key.replacen("KEY-----\n", "KEY-----\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,00\n\n", 1);
    // PKCS #8 that names the curve P-521, and has no secret.
    let p521 =
        "-----BEGIN PRIVATE KEY-----\nMBcCAQAwEAYHKoZIzj0CAQYFK4EEACMEAA==\n-----END PRIVATE KEY-----\n";
    let faults: [(_, Vec<u8>, _); 8] = [
        ("tls.crt", joined.clone().into(), "without a line break"),
        ("tls.crt", (leaf.replace("-----END CERTIFICATE-----", "") + &root).into(), "is cut short"),
        ("tls.crt", authority.roots().to_der().remove(0), "binary DER form"),
        ("tls.key", KeyPair::generate().unwrap().serialize_der(), "binary DER form"),
        ("tls.key", KeyPair::generate_for(&PKCS_ED25519).unwrap().serialize_der(), "binary DER form"),
        ("tls.key", key.replace("PRIVATE", "ENCRYPTED PRIVATE").into(), "the key is encrypted"),
        ("tls.key", old_style.into(), "the key is encrypted"),
        ("tls.key", p521.into(), "the key's curve, P-521, is not supported"),
    ];
    for (name, content, cause) in faults {
        std::fs::write(home.join(name), content).unwrap();
        let said = net.reload(0).await;
        ["stay in force", name, cause].iter().for_each(|part| assert_has(&said, part));
        std::fs::write(home.join(name), if name == "tls.crt" { &leaf } else { &key }).unwrap();
    }
    assert_has(&Roots::from_pem(&joined).unwrap_err().to_string(), "without a line break");
    assert_eq!(Roots::from_pem(&format!("{leaf}\u{feff}{root}")).unwrap().to_der().len(), 2);
}

#[tokio::test]
async fn limits_go_by_the_forwarded_address_only_from_a_trusted_proxy() {
    let net = alone().await;
    set(&net, "client_requests_per_s = 5000", "client_requests_per_s = 1").await;
    let is_refused = async |client: String| {
        head(&net, "GET /v1/status", &[&format!("x-forwarded-for: {client}")]).await.contains(" 429 ")
    };
    let mut others = (1..).map(|number| format!("2001:db8:{number:x}::1"));
    until("a forged header to be of no use", async || is_refused(others.next()?).await.then_some(())).await;

    set(&net, "# trusted_proxies", "trusted_proxies").await;
    let forging = async || is_refused(format!("{}, 192.0.2.1", others.next()?)).await.then_some(());
    until("one client to be refused", forging).await;
    for client in others.take(20) {
        assert!(!is_refused(client).await);
    }
    let mut neighbours = (1..=u16::MAX).map(|number| format!("2001:db8::{number:x}"));
    until("a /64 to be one client", async || is_refused(neighbours.next()?).await.then_some(())).await;
}

#[tokio::test]
async fn every_file_of_the_explorer_is_served_under_its_policy_and_needs_no_token() {
    let net = alone().await;
    set(&net, "# api_token", "api_token").await;
    for file in std::fs::read_dir(repository().join("node/src/explorer")).unwrap().map(Result::unwrap) {
        let line = match file.file_name().to_str().unwrap() {
            "types.d.ts" => continue,
            "index.html" => "GET /".to_owned(),
            name => format!("GET /explorer/{name}"),
        };
        let (head, body) = http::exchange(net.api(0), &line, &[], "").await;
        assert_has(&head, "content-security-policy: default-src 'none'; script-src 'self';");
        assert_eq!(body, std::fs::read_to_string(file.path()).unwrap());
    }
    assert_has(&head(&net, "GET /explorer/../v1/status", &[]).await, " 401 ");
    assert_has(&head(&net, "GET /", &["host: north.example"]).await, " 403 ");
}
