use proptest::prelude::*;

use super::*;
use crate::base::value::ValueRef;

/// A file whose column `v` holds the values, which are given with `/` between them.
fn values(values: &str, separator: char) -> Sample {
    let rows: String = values.split('/').map(|value| format!("\"{value}\"{separator}x\n")).collect();
    csv(format!("v{separator}w\n{rows}"))
}

#[track_caller]
fn check(sample: &Sample, affinity: Affinity, expected: &str) {
    let column = sample.column(0);
    let shown: Vec<String> = column.cells.iter().map(ValueRef::quoted).collect();
    assert_eq!((column.affinity, &*shown.join("/")), (affinity, expected));
}

#[test]
fn plain_numbers_are_numbers() {
    check(&values("1/-20//0/ 7 / ", ','), Affinity::Integer, "1/-20/NULL/0/7/NULL");
    check(&values("9223372036854775807/1", ','), Affinity::Integer, "9223372036854775807/1");
    check(&values("9.50/10/-.5/1e-05/2E3/1.234", ','), Affinity::Real, "9.5/10.0/-0.5/1e-5/2000.0/1.234");
    check(&values("0.30000000000000004/0.10000000000000001", ','), Affinity::Real, "0.30000000000000004/0.1");
}

#[test]
fn codes_stay_text_and_say_why() {
    for code in [
        "01234",
        "+4420794600",
        "12E3",
        "9223372036854775808",
        "0.12345678901234567890123",
        "1e999",
        "1993.",
        "555 123 456",
        "192.168.100.200",
        "n.a.",
        "NaN",
    ] {
        let sample = values(&format!("1/{code}"), ',');
        check(&sample, Affinity::Text, &format!("\"1\"/\"{code}\""));
        assert_eq!(sample.column(0).text_because, Some(format!("line 3 holds \"{code}\"")));
    }
    check(&values("9007199254740993/0.5", ','), Affinity::Text, "\"9007199254740993\"/\"0.5\"");
    assert_eq!(values("1,5/2,5/x", ';').column(0).text_because.unwrap(), "line 4 holds \"x\"");
    assert_eq!(values("x/5", ',').column(0).text_because.unwrap(), "line 2 holds \"x\"");
    for amount in ["$9.50", "9,50 €", "12%", "(3.00)", "９．５"] {
        assert_eq!(values(amount, ';').column(0).text_because, Some(format!("line 2 holds \"{amount}\"")));
    }
    assert_eq!(values("x/555-1234", ',').column(0).text_because, None);
    check(&values("/ ", ','), Affinity::Text, "NULL/NULL");
}

#[test]
fn decimal_commas_and_thousands_are_read() {
    check(&values("9,50/1.234,5/1.234/1 234,5/3", ';'), Affinity::Real, "9.5/1234.5/1234.0/1234.5/3.0");
    check(&values("1,234.50/1,234/1'234.5", ','), Affinity::Real, "1234.5/1234.0/1234.5");
    check(&values("1,234,567/1,234", ','), Affinity::Integer, "1234567/1234");
    check(&values("1.234/0.125", ';'), Affinity::Real, "1.234/0.125");
    check(&values("1.5/1,5", ';'), Affinity::Text, "\"1.5\"/\"1,5\"");
    csv("v,w\n\"1,2\",x\n").reads_with_notice("v|w\n1.2|\"x\"", &["decimal commas", "line 2", "types` with v=text"]);
}

#[test]
fn an_ambiguous_mark_is_refused_until_a_flag_settles_it() {
    values("5/1.234", ';').fails(&["line 3", "\"1.234\"", "ReadOptions::decimal"]);
    values("1,234", ';').fails(&["line 2", "\"1,234\"", "ReadOptions::decimal"]);
    values("1,234", ',').fails(&["ReadOptions::decimal"]);
    let told = |mark: &str| values("5/1.234", ';').with(|options| options.decimal = mark.parse().ok());
    check(&told("point"), Affinity::Real, "5.0/1.234");
    check(&told("comma"), Affinity::Integer, "5/1234");
}

#[test]
fn missing_words_are_null_among_numbers_and_text_among_text() {
    let numbers = values("1.50/n.a./-1/2", ',').missing(&["n.a.", "-1"]);
    check(&numbers, Affinity::Real, "1.5/NULL/NULL/2.0");
    assert_eq!([0, 1, 2, 3].map(|row| numbers.column(0).cells.raw(row).into_owned()), ["1.50", "n.a.", "-1", "2"]);
    check(&values("x/n.a.", ',').missing(&["n.a."]), Affinity::Text, "\"x\"/\"n.a.\"");
}

#[test]
fn a_type_can_be_forced() {
    let forced = |text, kind: &str| values(text, ';').with(|it| it.types.push(("V".into(), kind.parse().unwrap())));
    check(&forced("007/+1/9,50/many", "number"), Affinity::Numeric, "7/1/9.5/NULL");
    check(&forced("1/1.234", "text"), Affinity::Text, "\"1\"/\"1.234\"");

    let sample = values("9.50", ',');
    let loaded = sample.open().unwrap().load(&[Wanted { column: 0, as_text: true }], &sample.missing, &sample.watch());
    assert_eq!(loaded.unwrap().columns[0].cells.get(0), ValueRef::text("9.50"));
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn every_printed_number_is_read_back(real in prop::num::f64::NORMAL, integer: i64) {
        let read = |text: String| number::read(text.as_bytes(), DecimalMark::Point).map(|it| (it.value(), it.form()));
        let (value, form) = read(format!("{real:?}")).unwrap();
        prop_assert!(value == ValueRef::Real(real) && form != number::Form::TooLong);
        prop_assert_eq!(read(integer.to_string()), Some((ValueRef::Integer(integer), number::Form::Whole)));
    }

    #[test]
    fn the_quick_tests_agree_with_the_full_reading(text in "[-+0-9.,eE '\u{a0}\u{2212}\t\n]{0,7}|-?[0-9]{1,20}") {
        let readings = [DecimalMark::Point, DecimalMark::Comma].map(|mark| number::read(text.as_bytes(), mark));
        prop_assert!(number::may_be_number(text.as_bytes()) || readings.iter().all(Option::is_none));
        if let Some(integer) = number::plain_integer(text.as_bytes()) {
            prop_assert_eq!(integer.to_string(), text);
        }
    }
}
