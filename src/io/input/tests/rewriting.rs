use super::*;

fn changing<'a>(row: usize, column: usize, text: &'a str) -> Edits<'a> {
    Edits { changes: vec![(column, Box::new(move |at| (at == row).then_some(text.into())))], ..Edits::default() }
}

#[track_caller]
fn check(before: &str, edits: &Edits, after: &str) {
    assert_eq!(String::from_utf8(csv(before).rewritten(edits).unwrap()).unwrap(), after);
}

#[test]
fn only_the_edited_cell_changes() {
    let text =
        |name| format!("\u{feff}sep=;\r\nStaff\r\n\r\n id ;name;\r\n\"1\"; 9,50 ;\r\n;;\n02;{name};\r3;\"a\nb\";");
    check(&text("Bo"), &changing(1, 1, "B;\"o"), &text("\"B;\"\"o\""));
    check(&text("\"Bo\""), &changing(1, 1, "Al"), &text("\"Al\""));
    check("a, b\n1, \n", &changing(0, 1, "x"), "a, b\n1, x\n");
    check("a, b\n1, y\n", &changing(0, 1, " x"), "a, b\n1, \" x\"\n");
    check("a\nx\n", &changing(0, 0, ""), "a\n\"\"\n");
    check("a,b,c\n1,2,3\n4\n", &changing(1, 2, "x"), "a,b,c\n1,2,3\n4,,x\n");
}

#[test]
fn the_encoding_is_kept() {
    let wide = |name: &str| utf16(&format!("\u{feff}a\tb\r\n😀\t{name}\r\n"), u16::to_be_bytes);
    assert_eq!(csv(wide("x")).rewritten(&changing(0, 1, "é")).unwrap(), wide("é"));
    let latin = csv(b"a,b\nJos\xe9\x81,x\n");
    assert_eq!(latin.rewritten(&changing(0, 1, "€")).unwrap(), b"a,b\nJos\xe9\x81,\x80\n");
    assert!(latin.rewritten(&changing(0, 1, "Łódź")).unwrap_err().message().contains("\"Ł\""));
}

#[test]
fn rows_are_left_out_and_a_column_is_added() {
    let edits = Edits {
        keep: Some(Box::new(|row| row != 1)),
        added: Some(("entity".to_owned(), Box::new(|row| format!("e{row}").into()))),
        ..changing(2, 1, "x")
    };
    check("a|b|\r\n1|2|\r\n3|4|\r\n5|6|", &edits, "a|b|entity|\r\n1|2|e0|\r\n5|x|e2|");
    check("a,b,c\n1\n3,4,5\n6\n", &edits, "a,b,c,entity\n1,,,e0\n6,x,,e2\n");

    let headless = csv("\u{feff}1,2\n").with(|options| options.header = Some(Header::None));
    assert_eq!(headless.rewritten(&edits).unwrap(), "\u{feff}1,2,e0\n".as_bytes());
    let json = file("t.jsonl", "{\"a\":9.50,\"b\":true}\n{}\n{\"b\":null}\n");
    assert_eq!(json.rewritten(&edits).unwrap(), b"a,b,entity\n9.50,true,e0\n,x,e2\n");
}
