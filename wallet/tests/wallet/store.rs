use std::fs;
use std::os::unix::fs::PermissionsExt;

use permit_wallet::{Error, Wallet};

use crate::mock::*;

#[tokio::test]
async fn a_save_that_is_cut_short_at_any_byte_leaves_the_old_wallet_whole() {
    let (net, alice) = Net::start(&["100"]).await;
    let (path, before) = (net.path("alice"), fs::read(net.path("alice")).unwrap());
    alice.add_contact("bob", bob()).unwrap();
    let added = fs::read(&path).unwrap().split_off(before.len());
    for cut in 0..added.len() {
        // After a power cut, the rest may be missing, or be there and blank.
        let blank = vec![0; (added.len() - cut) * (cut % 2)];
        let torn = [&added[..cut], &blank].concat();
        fs::write(&path, [&before[..], &torn].concat()).unwrap();
        let alice = net.reopen();
        assert_eq!(
            (alice.contacts().len(), alice.balance().confirmed),
            (usize::from(torn == added), amount("100"))
        );
    }
    net.reopen().add_contact("robert", bob()).unwrap();
    assert!(net.reopen().resolve("robert").is_ok());
}

#[tokio::test]
async fn damage_never_silently_loses_a_signed_payment_and_leaves_the_phrase_readable() {
    let (net, alice) = Net::start(&["100"]).await;
    sign(&alice, &to_bob("1")).await;
    let (path, whole) = (net.path("alice"), fs::read(net.path("alice")).unwrap());
    let mut flipped = whole.clone();
    flipped[whole.len() - 200] ^= 1;
    for bytes in [flipped, whole[..whole.len() - 200].to_vec()] {
        fs::write(&path, &bytes).unwrap();
        assert!(Wallet::open(&path, None).unwrap_err().to_string().contains("damaged or cut short"));
        assert_eq!(Wallet::read_phrase(&path, None).unwrap(), (phrase(), false));
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
}

#[tokio::test]
async fn a_newer_format_is_refused_by_name_and_no_file_is_written_over() {
    let (net, _) = Net::start(&[]).await;
    let path = net.path("alice");
    let mut bytes = fs::read(&path).unwrap();
    bytes[12] = 2;
    fs::write(&path, &bytes).unwrap();
    assert!(
        Wallet::open(&path, None)
            .unwrap_err()
            .to_string()
            .contains("has format 2, and this version reads format 1")
    );
    assert!(Wallet::create(&path, &phrase(), "", None).unwrap_err().to_string().contains("already exists"));
    assert_eq!(fs::read(&path).unwrap(), bytes);

    for junk in [&b""[..], b"address,amount"] {
        fs::write(&path, junk).unwrap();
        assert!(Wallet::open(&path, None).unwrap_err().to_string().contains("not a Permit wallet"));
    }
}

#[tokio::test]
async fn a_password_locks_the_file_and_changes_under_an_open_wallet() {
    let (net, open) = Net::start(&["100"]).await;
    let path = net.path("alice");
    assert_eq!(open.set_password(Some("")), Err(Error::EmptyPassword));
    net.reopen().set_password(Some("caf\u{e9}")).unwrap();
    let txid = sign(&open, &to_bob("1")).await;

    assert_eq!(Wallet::open(&path, None).unwrap_err(), Error::PasswordNeeded);
    assert_eq!(Wallet::open(&path, Some("cafe")).unwrap_err(), Error::WrongPassword);
    assert!(Wallet::open(&path, Some("cafe\u{301}")).unwrap().payment(&txid).is_ok());
    let bytes = fs::read(&path).unwrap();
    assert!(!bytes.windows(7).any(|window| window == b"sausage" || window == &bob().key().as_bytes()[..7]));
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(fs::read_dir(net.folder.path()).unwrap().count(), 1);
}

#[tokio::test]
async fn a_wallet_whose_file_was_swapped_for_a_backup_signs_nothing() {
    let (net, alice) = Net::start(&["100", "100"]).await;
    let backup = fs::read(net.path("alice")).unwrap();
    sign(&alice, &to_bob("1")).await;
    fs::write(net.path("alice"), backup).unwrap();
    assert!(refusal(&alice, &to_bob("2")).await.contains("replaced while the wallet was open"));
}
