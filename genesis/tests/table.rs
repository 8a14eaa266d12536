//! Tables of addresses and amounts, as people save them.

use std::path::Path;

use permit_genesis::{table, text};
use permit_ledger::{Address, SecretKey};

fn address(seed: u8) -> Address {
    SecretKey::from_seed(&[seed; 32]).address()
}

/// `@` and `&` stand for two addresses.
fn filled(template: &str) -> String {
    template.replace('@', &address(1).to_string()).replace('&', &address(2).to_string())
}

fn read(bytes: &[u8]) -> Result<Vec<(Address, String)>, String> {
    let path = Path::new("pay.csv");
    let rows = text::decode(bytes, path)
        .and_then(|text| table::parse(&text, path))
        .map_err(|error| error.to_string())?;
    Ok(rows.iter().map(|row| (row.output.owner, row.output.amount.to_string())).collect())
}

#[test]
fn every_way_of_saving_a_table_gives_the_same_rows() {
    let clean = filled("address,amount\n@,1500\n&,2.5\n");
    let texts = [
        "@,1500\n&,2.5",
        "1500,@\n2.5,&",
        "\u{feff}address,amount\r\n@,1500\r\n&,2.5\r\n",
        "sep=;\nAmount;ADDRESS\n1500;@\n2.5;&\n",
        "address\tamount\n@\t1500\n&\t2.5\n",
        "Payroll, March\n,\n\naddress,amount\n\n@,1500\n,\n&,2.5\n\n",
        " Address , Amount (PMT) ,\n @\u{a0}, 1500 ,\n \"&\" , \"2.5\" ,\n",
        "no,name,address,amount,year\n1,\"Doe, J.\",@,1500,2026\n2,\"two\nlines\",&,2.5,2026\n",
        "no,address,amount\n#1,@,1500\n# @,9\n#2,&,2.5",
        "# staff\naddress,amount\n@,1500\naddress,amount\n&,2.50\n",
    ];
    let utf16 = clean.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in texts
        .map(|text| filled(text).into_bytes())
        .into_iter()
        .chain([clean.to_uppercase().into_bytes(), utf16])
    {
        let rows = vec![(address(1), "1500".to_owned()), (address(2), "2.5".to_owned())];
        assert_eq!(read(&bytes), Ok(rows), "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn what_is_doubtful_is_an_error_with_its_line_and_cause() {
    let cases = [
        ("address,amount\n@,1\n\n&,\"1,500\"", "line 4: \"1,500\" could mean 1500 or 1.5"),
        ("address,amount\n@,1,500", "line 2: \"1,500\" could mean 1500 or 1.5"),
        ("@,1,500", "line 1: \"1,500\" could mean 1500 or 1.5"),
        ("address,amount,label\n@,1,500", "line 2: \"1,500\" could mean 1500 or 1.5"),
        ("address,amount,year,note\n@,1,500", "line 2: \"1,500\" could mean 1500 or 1.5"),
        ("amount,address\n1,500,@", "line 2: \"1,500\" could mean 1500 or 1.5"),
        ("1,500,@", "line 1: \"1,500\" could mean 1500 or 1.5"),
        ("address;amount\n@;2,5", "line 2: \"2,5\" has a comma"),
        ("@;1,500", "line 1: \"1,500\" could mean 1500 or 1.5"),
        ("address,amount\n@,0", "line 2: \"0\" is zero"),
        ("address,amount\n@", "line 2: the amount is missing"),
        ("address,amount\n@,1\nTotal,1", "line 3: \"Total\" is not a Permit address"),
        ("x@,1\n&,2", "line 1: \"xpmt1"),
        ("bob,1\n&,2", "line 1: \"bob\" is not a Permit address"),
        (
            "@,1\naddress,amount\n&,2\namount,address\n3,@",
            "line 4: this header has other columns than line 2",
        ),
        ("address,amount,hours\n@,1500,40\naddress,hours,amount\n&,40,1500", "line 3: this header has other"),
        ("address,amount,hours\n@,1500,40\naddress,amount\n&,1,500", "line 4: \"1,500\" could mean"),
        ("address,amount\n@,1\naddress,value,amount\n&,40,1500", "line 3: two columns could be the amount"),
        ("address,amount\n@,1\n# temps,\"March\n&,2", "line 3: a quote opens here"),
        ("name,address,amount\n# Ann,@,150\nBen,&,2", "line 2: this could be a comment or a row"),
        ("no,address,amount\n# 1,@,1500", "line 2: this could be a comment or a row"),
        ("address,amount,label\n@,1,\"open\n&,2,x", "line 2: a quote opens here"),
        ("address,amount,value\n@,1,2", "line 1: two columns could be the amount"),
        ("address,amount\n", "has a header and no rows"),
        ("\n", "the file is empty"),
        ("hello", "line 1: expected an address and an amount"),
    ];
    for (text, cause) in cases {
        let error = read(filled(text).as_bytes()).expect_err(text);
        assert!(error.starts_with("pay.csv") && error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn a_row_keeps_its_line_and_its_label_as_text() {
    let rows =
        table::parse(&filled("Label,address,amount\n\n\x1b[2JAnn,@,1\n,&,2"), Path::new("pay.csv")).unwrap();
    let kept: Vec<_> = rows.iter().map(|row| (row.line, row.label.as_deref())).collect();
    assert_eq!(kept, [(3, Some("\u{fffd}[2JAnn")), (4, None)]);
}
