use super::*;

const PEOPLE: &str = "id|name\n1|\"Ann\"\n2|\"Bo\"";

#[test]
fn backslash_escapes_are_found_and_written_back() {
    let sample = csv("id,name\n1,\"A \\\"N\\\" L\"\n2,B\\,o\n");
    sample.reads_with_notice("id|name\n1|\"A \"N\" L\"\n2|\"B,o\"", &["backslash"]);
    let edits = Edits { changes: vec![(1, Box::new(|row| (row == 1).then(|| "\"".into())))], ..Edits::default() };
    assert_eq!(sample.rewritten(&edits).unwrap(), b"id,name\n1,\"A \\\"N\\\" L\"\n2,\"\\\"\"\n");
    csv("a,b\n\"C:\\\",x\n").reads("a|b\n\"C:\\\"|\"x\"");
}

#[test]
fn a_quote_that_swallows_rows_is_reported() {
    let sample = csv("a\tb\n1\t\"x\n2\ty\"\n");
    sample.reads_with_notice("a|b\n1|\"x\\n2\\ty\"", &["line 2", "quoting"]);
    sample.with(|options| options.quoting = Some(Quoting::None)).reads("a|b\n1|\"\"x\"\n2|\"y\"\"");
}

#[test]
fn what_is_not_a_row_is_skipped_and_written_back() {
    for (text, said) in [
        ("\u{feff}id,name\n1,Ann\n\u{feff}id,name\n2,Bo\n", "line 3"),
        ("# made, today\nid,name\n1,Ann\n2,Bo\n", "line 2"),
        ("id,name\n1,Ann\n# a note\n2,Bo\n", "comment"),
        ("id,name\n1,Ann\n2,Bo\n```\n", "comment"),
    ] {
        csv(text).reads_with_notice(PEOPLE, &[said]);
        assert_eq!(csv(text).rewritten(&Edits::default()).unwrap(), text.as_bytes());
    }
    csv("id,name\n1,Ann\n\u{feff}2,Bo\n").reads(PEOPLE);
    csv("#id,color\n#1,#fff\n2,red\n").reads("#id|color\n\"#1\"|\"#fff\"\n\"2\"|\"red\"");
    csv("a,b\n,kg\n1,2\n3,4\n").reads_with_notice("a|b\nNULL|\"kg\"\n1|\"2\"\n3|\"4\"", &["second header"]);
    csv("Who,,Where,\na,b,c,d\n1,2,3,4\n").reads_with_notice("a|b|c|d\n1|2|3|4", &["line 2"]);
    csv("\"a\",\"b\"\n\"r\",1,2\n").reads_with_notice("row_names|a|b\n\"r\"|1|2", &["row_names"]);
}

#[test]
fn json_may_be_wrapped_and_hold_nan() {
    for text in [
        r#"{"count": 2, "results": [{"id": 1, "name": "Ann"}, {"id": 2, "name": "Bo"}]}"#,
        r#"{"id": {"0": 1, "1": 2}, "name": {"0": "Ann", "1": "Bo"}}"#,
        r#"{"0": {"id": 1, "name": "Ann"}, "1": {"id": 2, "name": "Bo"}}"#,
        r#"{"id": [1, 2], "name": ["Ann", "Bo"]}"#,
        r#"{"columns": ["id", "name"], "data": [[1, "Ann"], [2, "Bo"]]}"#,
    ] {
        file("t.json", text).reads_with_notice(PEOPLE, &["was read as"]);
    }
    file("t.jsonl", r#"{"a": NaN, "b": -Infinity, "c": "NaN"}"#).reads("a|b|c\nNULL|-inf|\"NaN\"");
    let nested = file("t.jsonl", r#"{"a": {"y": "\u00e9", "x": 1.50e1}} {"a": {"x": 15, "y": "é"}}"#).column(0);
    assert_eq!([0, 1].map(|row| nested.cells.raw(row).into_owned()), [r#"{"x":15,"y":"é"}"#; 2]);
}

#[test]
fn a_folder_or_a_glob_is_one_table() {
    let mut sample = file("_SUCCESS", "");
    for (folder, text) in [("y=2023", "a,b\n1,7\n"), ("y=2024", "b,a\n08,2\n")] {
        std::fs::create_dir(sample.folder.path().join(folder)).unwrap();
        std::fs::write(sample.folder.path().join(folder).join("part.csv"), text).unwrap();
    }
    for path in ["", "*/*.csv"] {
        sample.path = sample.folder.path().join(path);
        sample.reads("a|b|y\n1|\"7\"|2023\n2|\"08\"|2024");
        assert_eq!(sample.rewritten(&Edits::default()).unwrap(), b"a,b,y\n1,7,2023\n2,08,2024\n");
    }
}

fn zipped(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn zip_and_brotli_are_unpacked() {
    let text = "id,name\n1,Ann\n2,Bo\n";
    let mut bytes = zipped(&[("t.csv", text), ("__MACOSX/._t.csv", "x")]);
    // The member's own time.
    bytes[10] ^= 1;
    file("t.zip", bytes).reads(PEOPLE);
    file("t.zip", zipped(&[("a.csv", text), ("b.csv", text)])).fails(&["a.csv and b.csv"]);
    let mut packer = brotli::CompressorWriter::new(Vec::new(), 4096, 1, 20);
    packer.write_all(text.as_bytes()).unwrap();
    file("t.csv.br", packer.into_inner()).reads(PEOPLE);
}

#[test]
fn an_ods_file_is_read() {
    let row = |value| format!("<table:table-row><table:table-cell office:{value}/></table:table-row>");
    let rows = [r#"string-value="a""#, r#"time-value="PT13H05M09S""#].map(row).concat();
    let content = format!(r#"<d><table:table table:name="S">{rows}</table:table></d>"#);
    let kind = "application/vnd.oasis.opendocument.spreadsheet";
    let members = [("mimetype", kind), ("META-INF/manifest.xml", "<m/>"), ("content.xml", &content)];
    file("t.ods", zipped(&members)).reads("a\n\"13:05:09\"");
}

#[test]
fn a_sheets_cells_keep_their_meaning() {
    let sheet = |cell: &str| {
        let rows = format!(r#"<row r="1"><c r="A1" t="str"><v>a</v></c></row><row r="2"><c r="A2" {cell}</c></row>"#);
        file("t.xlsx", typed_formats::workbook(&[("S", &rows)]))
    };
    sheet(r#"s="1"><v>-5354</v>"#).reads("a\n\"1885-05-03\"");
    sheet(r#"s="1"><v>2025550101</v>"#).reads("a\n2025550101");
    sheet(r#"t="e"><v>#N/A</v>"#).reads_with_notice("a\nNULL", &["error", "row 2"]);
    sheet("><f>1+1</f><v></v>").reads_with_notice("a\nNULL", &["never calculated"]);
    sheet("><v>4.00123E+15</v>").reads_with_notice("a\n4001230000000000", &["rounds"]);
}

#[test]
fn parquet_times_and_wide_decimals_keep_their_meaning() {
    use ::parquet::data_type::{FixedLenByteArrayType as Fixed, Int64Type, Int96Type};
    let schema = "message t { required int96 at; required fixed_len_byte_array(12) wait (INTERVAL);
        required fixed_len_byte_array(16) y (DECIMAL(38, 18));
        required group g { required int64 t (TIME(NANOS, false)); } }";
    let schema = Arc::new(::parquet::schema::parser::parse_message_type(schema).unwrap());
    let mut writer = ::parquet::file::writer::SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    macro_rules! column {
        ($kind:ty, $value:expr) => {
            let mut column = group.next_column().unwrap().unwrap();
            column.typed::<$kind>().write_batch(&[$value], None, None).unwrap();
            column.close().unwrap();
        };
    }
    column!(Int96Type, vec![1000, 0, 2_440_588].into());
    column!(Fixed, [0_u32, 2, 1000].map(u32::to_le_bytes).concat().into());
    column!(Fixed, 10_000_000_000_000_000_001_i128.to_be_bytes().to_vec().into());
    column!(Int64Type, 1_000_000_000);
    group.close().unwrap();
    let shown = "at|wait|y|g\n\"1970-01-01 00:00:00.000001\"|\"2 days 00:00:01\"|10.0|\"{\"t\":\"00:00:01\"}\"";
    file("t.parquet", writer.into_inner().unwrap()).reads_with_notice(shown, &["rounded", "y=text"]);
}
