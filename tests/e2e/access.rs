//! Who reaches the API: TLS, host names, web pages and proxies.

use permit_api::{Client, Subscription};
use permit_ledger::Seat;
use rcgen::{BasicConstraints, CertificateParams, IsCa, date_time_ymd};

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
async fn a_new_home_answers_to_loopback_names_alone_and_an_old_one_to_any() {
    let net = alone().await;
    let status =
        async |host: &str| head(&net, "GET /v1/status", &[&format!("host: {host}")]).await[9..12].to_owned();
    for host in ["localhost", "LocalHost:1", "127.0.0.1:26601", "[::1]:26601"] {
        assert_eq!(status(host).await, "200", "{host}");
    }
    for host in ["north.example", "localhost.north.example", "127.0.0.1.north.example", "192.0.2.1", "[", ""]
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
