use permit_wallet::Request;

use crate::mock::*;

#[test]
fn a_uri_is_read_as_other_programs_write_it() {
    let cases = [
        ("permit:@/?amount=1.3", Some("1.3"), None),
        ("permit://@/", None, None),
        ("permit:@?amount=&label=Tea", None, Some("Tea")),
        ("permit:@?label=Green+tea%2Bmilk", None, Some("Green tea+milk")),
        ("permit:@?message=Order+7&label=", None, Some("Order 7")),
        ("permit:@?message=Order&label=Tea", None, Some("Tea")),
        ("\u{200e}permit:@?amount=2\u{200b}", Some("2"), None),
        ("\u{feff}\u{202a}@\u{202c}\u{a0}", None, None),
    ];
    for (text, asked, label) in cases {
        let request = Request::new(bob(), asked.map(amount), label.map(str::to_owned));
        assert_eq!(text.replace('@', &bob().to_string()).parse(), Ok(request.clone()), "{text}");
        assert_eq!(request.to_string().parse(), Ok(request));
    }
}
