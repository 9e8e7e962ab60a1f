//! The same tables as other programs and people write them.

use super::*;

#[test]
fn decimal_commas_in_one_column_put_the_points_of_another_in_doubt() {
    let tabbed = || csv("count\tprice\n1.200\t1.234,5\n7\t80,25\n");
    let table = tabbed().open().unwrap();
    assert!(tabbed().load(&table, [0]).unwrap_err().message().contains("cannot tell the decimal mark"));
    tabbed().with(|options| options.decimal = Some(DecimalMark::Comma)).reads("count|price\n1200|1234.5\n7|80.25");
    // A list is no number, and says nothing about its neighbours.
    csv("weight\tsizes\n1.200\t1,2\n7\t1,2,3\n").reads("weight|sizes\n1.2|\"1,2\"\n7.0|\"1,2,3\"");

    let row = |number: usize, cells: [&str; 2]| {
        let cell = |(column, text): (&str, &str)| match text.parse::<u8>() {
            Ok(_) => format!(r#"<c r="{column}{number}"><v>{text}</v></c>"#),
            Err(_) => format!(r#"<c r="{column}{number}" t="str"><v>{text}</v></c>"#),
        };
        format!(r#"<row r="{number}">{}</row>"#, String::from_iter(["A", "B"].into_iter().zip(cells).map(cell)))
    };
    let rows = [row(1, ["count", "price"]), row(2, ["1.200", "1.234,5"]), row(3, ["7", "80,25"])].concat();
    file("t.xlsx", typed_formats::workbook(&[("S", &rows)])).fails(&["cannot tell the decimal mark", "`count`"]);
}

#[test]
fn a_trailing_minus_is_read_in_a_column_that_was_told_to_hold_numbers() {
    let ledger = || csv("amount\n5.75-\n$2-\n3\n");
    assert!(ledger().column(0).text_because.unwrap().contains("5.75-"));
    let as_number = |options: &mut ReadOptions| options.types = vec![("amount".to_owned(), ColumnType::Number)];
    ledger().with(as_number).reads("amount\n-5.75\n-2\n3");
}

#[test]
fn json_that_was_typed_or_pasted_is_refused_with_the_reason() {
    for (text, reason) in [
        ("```json\n[{\"a\": 1}]\n```\n", "Markdown fence"),
        ("// people\n{\"a\": 1}\n", "comments"),
        ("[\n  {\"a\": 1} # first\n]", "comments"),
        ("[{\"a\": 1},\n]", "comma"),
        ("{\"a\": 1},\n{\"a\": 2}\n", "comma"),
        ("{'a': 1}\n", "double quotes"),
    ] {
        file("t.json", text).fails(&[reason]);
    }
}
