//! Tables of addresses and amounts, as people save them.

use std::path::Path;

use permit_files::table::{DecimalMark, Options, Table};
use permit_files::text;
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
        .and_then(|text| Table::parse(&text, path, &Options::default()))
        .map_err(|error| error.to_string())?
        .rows;
    Ok(rows.iter().map(|row| (row.payee().owner(), row.payee().amount().to_string())).collect())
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
        "address;amount\n@;1500,00\n&;2,50",
        "address;amount\n@;1.500,00\n&;2,5 PMT",
        "address,amount\n@,\"1,500.00\"\n&,2.500",
        "address\tamount\n@\t1\u{a0}500\n&\t2.5",
        "Name,Wallet address,Amount\nAnn,@,1500\nBen,&,2.5",
        "Name,Wallet,Amount in PMT,Was,Currency\nAnn,@,1500.0,9,USD\nBen,&,2.5,1,EUR",
        "address,amount (net),currency\n@,1500,PMT\n&,2.5,",
        "@,1500,Try again\n&,2.5,BOB",
        "Euro team\naddress,hours,amount,room\n@,40,1500,7\n&,1,2.5,8",
        "Agreed in EUR\naddress,amount (PMT),business unit\n@,1500,Sales\n&,2.5,Ops",
        "Wallet;Salary\n@;1500\n&;2.5",
        "Amount, by payee\n@,1500\n&,2.5",
        "Payroll in March\n@,1500,Invoice 7\n&,2.5,2026-03-01",
        "@;1500;1001\n&;2.5;1002",
        "address,amount,hours\n@,1500,40\n&,2.5,",
        "Ann,@,1500\nBen,&,2.5",
        "address,amount\n@,1500\n&,2.5\nTotal,1502.5\n",
        "Name;Address;Amount\nAnn;@;1500\nBen;&;2,5\nSumme:;;1.502,50\n# end",
        "address,amount,coin\n@,1500,PMT\n&,2.5,",
        "address,coin\n@,1500\n&,2.5",
        "token_type,token_address,receiver,amount\nnative,,@,1500\nnative,,&,2.5",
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
        ("1,500,@", "line 1: column 1 and column 2 could both be the amount"),
        ("address;amount\n@;2,5,0", "line 2: \"2,5,0\" has a comma"),
        ("@;1,500", "line 1: \"1,500\" could mean 1500 or 1.5"),
        ("address,amount\n@,0", "line 2: \"0\" is zero"),
        ("address,amount\n@", "line 2: the amount is missing"),
        ("address,amount\n@,1\nTotal,2", "line 3: the total is \"2\", and the rows add up to 1"),
        ("address,amount\n@,1\nTotal,1\n&,2", "line 3: a total must be the last row"),
        ("name,address,amount\nAnn,@,1\nTotal,0x12,1", "line 3: \"0x12\" is not a Permit address"),
        ("@,12.000\n&,2.500", "line 1: \"12.000\" could mean 12000 or 12"),
        ("address,amount,rate\n@,800,2.5\n&,2.500,1.5", "line 3: \"2.500\" could mean 2500 or 2.5"),
        ("@,12.000\n&,2.5\n&,\"2,5\"", "line 1: \"12.000\" could mean 12000 or 12"),
        ("@;1,000,00,000", "line 1: \"1,000,00,000\""),
        ("@;1'000,000.5", "line 1: \"1'000,000.5\""),
        ("address,amount,coin\n@,25,ADA", "line 2: the amount is marked as ADA"),
        ("address,coin_amount,Coin\n@,25,ADA", "line 2: the amount is marked as ADA"),
        ("address,amount,tokenSymbol\n@,25,UNI", "line 2: the amount is marked as UNI"),
        (
            "token_type,token_address,receiver,amount\nerc20,0x6b17,@,25",
            "line 2: the amount is marked as erc20",
        ),
        ("token_address,receiver,amount\n0x6b17,@,25", "line 2: the amount is marked as 0x6b17"),
        ("address,amount,kind\n@,25,erc20", "line 2: the amount is marked as erc20"),
        ("@,1\n&;2,5", "line 2: this row has semicolons between its cells, and the table has commas"),
        ("address\tamount\n@,1", "line 2: this row has commas between its cells, and the table has tabs"),
        ("PK\x03\x04\x14\0", "this is a workbook"),
        ("<?xml version=\"1.0\"?>\n<Workbook>", "this is a workbook"),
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
        (
            "Address;Staff no;Salary\n@;1001;150\n&;1002;20",
            "line 2: \"Staff no\" and \"Salary\" could both be the amount; give one the header amount or value",
        ),
        ("Address,Staff no,Salary\n@,1001,150.5", "line 2: \"Staff no\" and \"Salary\" could both"),
        ("Address;Staff no;Salary\n@;1001;\n&;1002;€20", "line 3: \"Staff no\" and \"Salary\" could both"),
        ("# Address;Staff no;Salary\n@;1001;150", "line 2: \"Staff no\" and \"Salary\" could both"),
        ("Address;Staff no;Salary\n@;1001;1,50,000 KES", "line 2: \"Staff no\" and \"Salary\" could both"),
        ("Wallet;Salary;Staff no\n@;;1001", "line 2: \"Salary\" and \"Staff no\" could both"),
        ("No;Wallet;Salary\n1;@;", "line 2: \"No\" and \"Salary\" could both"),
        ("Wallet,Staff no,Amount\n@,1001,", "line 2: the amount is missing"),
        ("@,,1001", "line 1: the amount is missing"),
        ("March\n@;1001;150", "line 2: column 2 and column 3 could both"),
        ("1001;@;150", "line 1: column 1 and column 3 could both"),
        ("@;1001;Ann;150", "line 1: column 2 and column 4 could both"),
        ("Payer,Payee,Amount\n@,&,5", "line 2: it is not clear which column is the address"),
        ("Name,Wallet,Amount\nAnn,,150\nBen,&,2", "line 2: the address is missing"),
        ("Name,Wallet,Salary\nAnn,,150\nBen,&,2", "line 2: the address is missing"),
        ("address;amount\n@;1.500\n&;800", "line 2: \"1.500\" could mean 1500 or 1.5"),
        ("@\t1.500", "line 1: \"1.500\" could mean 1500 or 1.5"),
        ("address,amount\n@,1.500\n&,\"12,50\"", "line 2: \"1.500\" could mean 1500 or 1.5"),
        (
            "address,amount,department\n@,1,500.00\n&,20,Sales",
            "line 2: \"1,500.00\" could be one amount or two",
        ),
        ("address,amount,department\n@,1,500.00", "line 2: \"1,500.00\" could be one amount or two"),
        ("address,amount,department\n@,12,50\n&,20,Sales", "line 2: \"12,50\" could be one amount or two"),
        ("@,1,500 PMT", "line 1: \"1,500 PMT\" could be one amount or two"),
        ("address,amount,currency\n@,40,USD", "line 2: the amount is marked as USD"),
        ("address,amount,Unit\n@,40,PMT\n&,40,gold", "line 3: the amount is marked as gold"),
        ("@,40,eur", "line 1: the amount is marked as eur"),
        ("address,amount\n@,$40", "line 2: the amount is marked as $"),
        ("address;amount\n@;40,50 €", "line 2: the amount is marked as €"),
        ("address,Amount (KES)\n@,40", "line 1: the amount is marked as KES"),
        ("address,amount_usd\n@,40", "line 1: the amount is marked as usd"),
        ("address,Amount in KES\n@,40", "line 1: the amount is marked as KES"),
        ("address,amount_rub\n@,40", "line 1: the amount is marked as rub"),
        ("address;Amount RON\n@;40", "line 1: the amount is marked as RON"),
        ("@,40,TRY", "line 1: the amount is marked as TRY"),
        ("address,amount,Payment currency\n@,40,rub", "line 2: the amount is marked as rub"),
        ("March\nAll amounts in EUR\naddress;amount\n@;40", "line 2: the amount is marked as EUR"),
        ("# Payroll ($)\n@,40", "line 1: the amount is marked as $"),
        ("Currency;USD\naddress;amount\n@;40", "line 1: the amount is marked as USD"),
        ("address,gross,amount,note\n@,1,200.50,900", "line 2: \"1,200.50\" could be one number or two"),
        ("address,gross,amount,tax\n@,1,200.50,900,", "line 2: \"1,200.50\" could be one number or two"),
        ("Wallet,Salary in cents\n@,40", "line 1: the amount is marked as cents"),
        ("address,amount\n@,1\naddress,amount [$]\n&,2", "line 3: the amount is marked as $"),
        ("address,amount\n@,40k", "line 2: \"40k\" is not an amount"),
        ("address;amount\n@;-12,50", "line 2: \"-12,50\" is negative"),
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
fn the_first_amount_has_one_meaning() {
    for (text, amount) in [
        ("@,\"1,00,000.00\"", "100000"),
        ("@;12,34,567", "1234567"),
        ("@;1'500.125", "1500.125"),
        ("@;1 500,125", "1500.125"),
        ("@,12.000\n&,2.5", "12"),
        ("@,12.000\n&,0.125", "12"),
        ("@;1000\n&;500\nTotal;1.500", "1000"),
    ] {
        assert_eq!(
            read(filled(text).as_bytes()).map(|rows| rows[0].1.clone()).as_deref(),
            Ok(amount),
            "{text}"
        );
    }
}

#[test]
fn rows_are_counted_before_they_are_checked() {
    let mut options = Options::default();
    options.rows_max = Some(2);
    let parse = |text| Table::parse(&filled(text), Path::new("pay.csv"), &options);
    assert_eq!(parse("address,amount\n@,1\n&,2\nTotal,3").unwrap().rows.len(), 2);
    assert!(parse("pmt1wrong,1\n@,1\n&,2").unwrap_err().to_string().contains("over 2 rows"));
}

#[test]
fn a_row_keeps_its_line_and_its_label_as_text() {
    let rows = Table::parse(
        &filled("Label,address,amount\n\n\x1b[2JAnn,@,1\n,&,2"),
        Path::new("pay.csv"),
        &Options::default(),
    )
    .unwrap()
    .rows;
    let kept: Vec<_> = rows.iter().map(|row| (row.line, row.label.as_deref())).collect();
    assert_eq!(kept, [(3, Some("\u{fffd}[2JAnn")), (4, None)]);
}

fn with(options: [&str; 3], mark: Option<DecimalMark>, template: &str) -> Result<(String, String), String> {
    let mut chosen = Options::default();
    [chosen.address_column, chosen.amount_column, chosen.label_column] =
        options.map(|name| Some(name.to_owned()).filter(|name| !name.is_empty()));
    chosen.decimal_mark = mark;
    let table =
        Table::parse(&filled(template), Path::new("pay.csv"), &chosen).map_err(|error| error.to_string())?;
    assert_eq!(table.rows[0].payee().owner(), address(1));
    Ok((table.rows[0].payee().amount().to_string(), table.summary))
}

#[test]
fn options_are_the_way_out_of_a_refusal() {
    let cases = [
        (["", "salary", ""], None, "Address;Staff no;Salary\n@;1001;150", "150"),
        (["", "3", "2"], None, "Address,Staff no,Salary\n@,1001,150", "150"),
        (["", "2", ""], None, "@,150,101", "150"),
        (["", "amount", ""], None, "address,amount,room\n@,150,101", "150"),
        (["", "amount", ""], None, "address,hours,amount,note\n@,40,150.5,7", "150.5"),
        (["Payee", "", ""], None, "Payer,Payee,Amount\n&,@,5", "5"),
        (["", "value", ""], None, "address,amount,value\n@,1,2", "2"),
        (["", "", "team"], None, "address,amount,team\n@,1,EUR", "1"),
        ([""; 3], Some(DecimalMark::Comma), "address;amount\n@;1.500", "1500"),
        ([""; 3], Some(DecimalMark::Comma), "address,amount\n@,1.500", "1500"),
        ([""; 3], Some(DecimalMark::Point), "address;amount\n@;1.500", "1.5"),
    ];
    for (options, mark, text, amount) in cases {
        assert_eq!(with(options, mark, text).map(|(amount, _)| amount).as_deref(), Ok(amount), "{text}");
    }
    let refused = [
        (["", "wage", ""], None, "address,amount\n@,1", "line 1: no column has the header \"wage\""),
        (["", "1", ""], None, "address,amount\n@,1", "cannot be in one column"),
        (["", "amount", ""], None, "address,amount,team\n@,1,500.00\n&,2,Sales", "one amount or two"),
        (["", "amount", ""], None, "address,amount,currency\n@,40,USD", "marked as USD"),
        ([""; 3], Some(DecimalMark::Comma), "address;amount\n@;2.5", "does not fit the decimal mark"),
    ];
    for (options, mark, text, cause) in refused {
        let error = with(options, mark, text).expect_err(text);
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn the_summary_names_the_columns_that_were_read_and_passed_over() {
    assert_eq!(
        with([""; 3], None, "No,Name,Wallet address,Amount,Team\n7,Ann,@,150,Sales").unwrap().1,
        "pay.csv: read addresses from \"Wallet address\", amounts from \"Amount\", labels from \"Name\"; \
         passed over \"No\", \"Team\""
    );
    assert_eq!(
        with([""; 3], None, "@,150").unwrap().1,
        "pay.csv: read addresses from column 1, amounts from column 2; passed over no column"
    );
}
