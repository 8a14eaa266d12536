//! The genesis file: its errors, its chain id, and building one.

use std::path::Path;

use permit_genesis::{Genesis, Plan, Validator};
use permit_ledger::payment::Output;
use permit_ledger::{Amount, ChainId, SecretKey};

fn key(seed: u8) -> SecretKey {
    SecretKey::from_seed(&[seed; 32])
}

fn file() -> String {
    let ([north, south], address) = ([1, 2].map(|seed| key(seed).public()), key(3).address());
    format!(
        r#"format = 1
name = "sample"

[params]
delta_ms = 100

[[validators]]
name = "north"
key = "{north}"
endpoint = "/dns4/north.example/tcp/26600"

[[validators]]
name = "south"
key = "{south}"

[[accounts]]
address = "{address}"
amount = "1000"

[[accounts]]
address = "{address}"
amount = "2.5"
"#
    )
}

fn parse(text: &str) -> Result<Genesis, String> {
    Genesis::parse(text, Path::new("net/genesis.toml")).map_err(|error| error.to_string())
}

fn with_line(number: usize, line: &str) -> String {
    let file = file();
    let mut lines: Vec<_> = file.lines().collect();
    lines[number - 1] = line;
    lines.join("\n")
}

fn chain_id(text: &str) -> ChainId {
    *parse(text).unwrap().chain().id()
}

#[test]
fn a_good_file_gives_the_committee_and_one_coin_for_each_account() {
    let genesis = parse(&file()).unwrap();
    assert_eq!(genesis.supply().to_string(), "1002.5");
    assert_eq!(genesis.chain().committee().seat_of(&key(2).public()).map(|seat| seat.0), Some(1));
    assert_eq!(genesis.ledger().live().owned_by(key(3).address(), None).count(), 2);
    assert_eq!(parse(&genesis.plan().to_toml()), Ok(genesis));
}

#[test]
fn each_error_names_the_file_the_line_and_the_cause() {
    let mistyped = format!("address = \"{}\"", key(3).address()).replacen("pmt1q", "pmt1p", 1);
    let cases = [
        (
            14,
            format!("key = \"{}\"", key(1).public()),
            "validators \"north\" and \"south\" have the same key",
        ),
        (14, format!("key = \"01{}\"", "0".repeat(62)), "not a usable Ed25519 public key"),
        (17, mistyped, "fails its checksum"),
    ];
    let more = [
        (22, "amount = \"184467440737\"", "the supply overflows"),
        (1, "format = 3", "has format 3"),
        (2, "name = \"\"", "a name has 1 to 64 characters"),
        (2, "name = \"a\\u001b[2J\"", "control character"),
        (3, "name = \"again\"", "duplicate key"),
        (3, "colour = \"red\"", "unknown field `colour`"),
        (5, "delta = 100", "unknown field `delta`"),
        (5, "delta_ms = 0", "it must be from 1 to 60000"),
        (5, "max_block_bytes = 10", "max_block_bytes is 10"),
        (10, "endpont = \"x\"", "unknown field `endpont`"),
        (10, "endpoint = \"north.example:26600\"", "is not an endpoint"),
        (13, "name = \"north\"", "two validators have the name"),
        (14, "key = \"abc\"", "64 hexadecimal digits"),
        (18, "amount = \"1,000\"", "could mean 1000 or 1"),
        (18, "amount = 1.5", "an amount in quotes"),
        (18, "amount = \"0\"", "is zero"),
        (18, "amount = -5", "is negative"),
        (19, "memo = \"x\"", "unknown field `memo`"),
    ];
    for (number, line, cause) in
        cases.into_iter().chain(more.map(|(at, line, cause)| (at, line.to_owned(), cause)))
    {
        let error = parse(&with_line(number, &line)).unwrap_err();
        assert!(error.starts_with(&format!("net/genesis.toml, line {number}: ")), "{line}: {error}");
        assert!(error.contains(cause) && !error.contains(char::is_control), "{line}: {error}");
    }
}

#[test]
fn two_spellings_of_one_accent_are_one_name() {
    let text = file().replace("\"north\"", "\"s\u{fc}d\"").replace("\"south\"", "\"su\u{308}d\"");
    assert!(parse(&text).unwrap_err().contains("line 13: two validators have the name"));
}

#[test]
fn a_committee_has_one_to_a_hundred_validators() {
    let sized = |count: u8| {
        let validator = |seed| Validator::new(format!("v{seed}"), key(seed).public(), None);
        let plan = Plan {
            name: "many".to_owned(),
            validators: (0..count).map(validator).collect(),
            ..Plan::default()
        };
        parse(&plan.to_toml())
    };
    assert!(sized(1).is_ok() && sized(100).is_ok());
    for count in [0, 101] {
        assert!(sized(count).unwrap_err().contains(&format!("there are {count} validators")));
    }
}

#[test]
fn the_chain_id_ignores_comments_spelling_defaults_and_endpoints() {
    let address = key(3).address().to_string();
    let variants = [
        file().replace('\n', "  # a comment\n"),
        file().replace("north.example/tcp/26600", "moved.example/tcp/1"),
        with_line(10, ""),
        with_line(5, "min_fee = \"0.0\""),
        with_line(18, "amount = 1000"),
        file().replace(&address, &address.to_uppercase()),
    ];
    for variant in variants {
        assert_ne!(variant, file());
        assert_eq!(chain_id(&variant), chain_id(&file()), "{variant}");
    }
}

#[test]
fn the_chain_id_ignores_line_ends_and_encodings() {
    let folder = tempfile::tempdir().unwrap();
    let (path, plain) = (folder.path().join("genesis.toml"), file().replace("sample", "Zürich"));
    for text in
        [plain.clone(), plain.replace('\n', "\r\n"), plain.replace('\n', "\r"), format!("\u{feff}{plain}")]
    {
        let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        for bytes in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            std::fs::write(&path, bytes).unwrap();
            assert_eq!(*Genesis::read(&path).unwrap().chain().id(), chain_id(&plain));
        }
    }
    assert_eq!(chain_id(&plain.replace('ü', "u\u{308}")), chain_id(&plain));
    assert!(
        parse(&with_line(2, "name = “sample”")).unwrap_err().contains("line 2: it has a no-break space or")
    );
    std::fs::write(&path, b"format = 1\nname = \"Z\xfcrich\"").unwrap();
    assert!(Genesis::read(&path).unwrap_err().to_string().contains("line 2: this is not UTF-8"));
}

#[test]
fn the_chain_id_covers_everything_else() {
    let lines = [
        (2, "name = \"other\"".to_owned()),
        (5, "delta_ms = 101".to_owned()),
        (5, "min_fee = \"0.1\"".to_owned()),
        (5, "max_block_bytes = 2048".to_owned()),
        (13, "name = \"west\"".to_owned()),
        (14, format!("key = \"{}\"", key(4).public())),
        (17, format!("address = \"{}\"", key(4).address())),
        (18, "amount = \"1001\"".to_owned()),
    ];
    let mut swapped = parse(&file()).unwrap().plan().clone();
    swapped.validators.reverse();
    for text in lines.map(|(number, line)| with_line(number, &line)).into_iter().chain([swapped.to_toml()]) {
        assert_ne!(chain_id(&text), chain_id(&file()), "{text}");
    }
}

/// If this fails, every running network has a new chain id.
#[test]
fn the_chain_id_is_pinned() {
    assert_eq!(
        chain_id(&file()).to_string(),
        "0824a2d85eb24ed1cf49d0c726afa9e50f1efcfb42bdab94b1267f29995acaec"
    );
}

#[test]
fn adding_to_a_file_keeps_its_comments_and_a_refusal_leaves_it_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("genesis.toml");
    std::fs::write(&path, format!("# ours\n{}", file())).unwrap();
    let validator = |seed| Validator::new("west", key(seed).public(), None);
    Plan::add_to_file(&path, &[validator(4)], &[Output::new(key(5).address(), Amount::whole(1))]).unwrap();
    let grown = std::fs::read_to_string(&path).unwrap();
    let genesis = parse(&grown).unwrap();
    assert!(grown.starts_with("# ours\n"));
    assert_eq!((genesis.validators().len(), genesis.supply().to_string()), (3, "1003.5".to_owned()));

    assert!(
        Plan::add_to_file(&path, &[validator(1)], &[]).unwrap_err().to_string().contains("have the same key")
    );
    assert_eq!(std::fs::read_to_string(&path).unwrap(), grown);
}

#[test]
fn adding_goes_through_a_link_and_never_costs_a_comment() {
    let folder = tempfile::tempdir().unwrap();
    let (path, link) = (folder.path().join("genesis.toml"), folder.path().join("link.toml"));
    std::os::unix::fs::symlink(&path, &link).unwrap();
    let account = [Output::new(key(5).address(), Amount::whole(1))];
    let (plain, commented) =
        ["", "# ours\n"].map(|top| format!("{top}format = 1\nname = \"a\"\naccounts = []\n")).into();

    std::fs::write(&path, &commented).unwrap();
    assert!(
        Plan::add_to_file(&link, &[], &account)
            .unwrap_err()
            .to_string()
            .contains("would lose the file's comments")
    );
    assert_eq!(std::fs::read_to_string(&path).unwrap(), commented);

    std::fs::write(&path, plain).unwrap();
    Plan::add_to_file(&link, &[], &account).unwrap();
    assert_eq!(Plan::read(&path).unwrap().outputs().collect::<Vec<_>>(), account);
}

#[test]
fn adding_to_a_file_keeps_its_mode() {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("genesis.toml");
    std::fs::write(&path, file()).unwrap();
    for mode in [0o600, 0o664] {
        std::fs::set_permissions(&path, std::fs::Permissions::from_mode(mode)).unwrap();
        Plan::add_to_file(&path, &[], &[Output::new(key(5).address(), Amount::whole(1))]).unwrap();
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, mode);
    }
}

/// Far more accounts than the parser is given at a time, of 1, 2, 3… coins.
fn many_accounts() -> String {
    let address = key(3).address();
    (1..=5000).map(|coins| format!("[[accounts]]\naddress = \"{address}\"\namount = {coins}\n")).collect()
}

#[test]
fn a_large_file_reads_as_one_toml_document_in_little_memory() {
    let (accounts, north) = (many_accounts(), format!("name = \"north\"\nkey = \"{}\"\n", key(1).public()));
    let top = "format = 1\nname = \"large\"\n";
    let text = format!("{top}{accounts}[params]\ndelta_ms = 7\n{accounts}[[validators]]\n{north}");
    let mut genesis = None;
    let memory = allocation_counter::measure(|| genesis = parse(&text).ok());
    let genesis = genesis.unwrap();
    assert!(memory.bytes_max < 10_000 * 500, "{memory:?}");
    assert_eq!((genesis.delta().as_millis(), genesis.validators().len()), (7, 1));
    let amounts = genesis.plan().outputs().map(|account| account.amount());
    assert!(amounts.eq((1..=5000).chain(1..=5000).map(Amount::whole)));

    let wrong = [
        (text.replace("amount = 4000\n", "amount = 0\n"), "line 12002: the amount for"),
        (text.replace("amount = 4000\n", "amont = 1\n"), "line 12002: unknown field `amont`"),
        (text.replace("amount = 4000\n", "amount = \n"), "line 12002: "),
        (text.replace("delta_ms = 7", "delta_ms = 0"), "line 15004: delta_ms is 0"),
        (format!("{text}[params]\n"), "duplicate key"),
        (text.replace(top, &format!("{top}validators = []\n")), "duplicate key"),
        ("address,amount\n".repeat(20_000), "line 1: this is not a genesis file"),
    ];
    for (text, cause) in wrong {
        let error = parse(&text).unwrap_err();
        assert!(error.contains(cause), "{cause}: {error}");
    }
}
