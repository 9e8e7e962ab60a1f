use ::parquet::data_type::{ByteArrayType, DataType, FloatType, Int32Type, Int64Type};
use ::parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use ::parquet::schema::parser::parse_message_type;

use super::*;

#[test]
fn json_lines_keep_their_types() {
    let lines = r#"{"id": 1, "zip": "012", "price": 9.50, "tags": [1, {"a b": "\" c"}]}

        {"ok": true, "\u0069d": 2, "zip": " ", "price": 3, "big": 123456789012345678901}"#;
    let shown = r#"id|zip|price|tags|ok|big
1|"012"|9.5|"[1,{"a b":"\" c"}]"|NULL|NULL
2|NULL|3|NULL|1|"123456789012345678901""#;
    file("t.jsonl", lines).reads(shown);
    file("t.json", utf16(&format!("[{}]", lines.replace("\n\n", ",")), u16::to_le_bytes)).reads(shown);
}

#[test]
fn a_json_column_of_numbers_and_text_is_text_unless_told_otherwise() {
    let mixed = || file("t.jsonl", "{\"v\":1.50}\n\n{\"v\":\"?\"}\n");
    mixed().reads("v\n\"1.50\"\n\"?\"");
    assert_eq!(mixed().column(0).text_because.unwrap(), "line 3 holds the text \"?\"");
    mixed().missing(&["?"]).reads("v\n1.5\nNULL");
    file("t.jsonl", "{\"v\":\"1.50\"}\n{\"v\":2}\n").reads("v\n1.5\n2");
    let quoted = file("t.jsonl", "{\"v\":\"1.50\"}\n{\"v\":\"2\"}\n");
    quoted.reads("v\n\"1.50\"\n\"2\"");
    quoted.with(|options| options.types.push(("v".into(), ColumnType::Number))).reads("v\n1.5\n2");
}

#[test]
fn bad_json_is_an_error_with_its_line() {
    file("t.jsonl", "{\"a\":1}\n{\"a\":}\n").fails(&["line 2"]);
    file("t.jsonl", "{\"a\":1}\n[1]\n").fails(&["line 2", "an object"]);
    file("t.jsonl", "{\"a\":1}\n{\"a\":1,\"a\":2}\n").fails(&["line 2", "\"a\" twice"]);
}

/// A workbook of sheets, each a name and the XML of its rows. Style 1 is a date.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let mut add = |path: &str, xml: &str| {
        archive.start_file(path, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    };
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{RELATIONS}/{kind}" Target="{target}"/>"#)
    };
    let (mut list, mut links) = (String::new(), String::new());
    for (name, rows) in sheets {
        list += &format!(r#"<sheet name="{name}" sheetId="1" r:id="{name}"/>"#);
        links += &link(name, "worksheet", &format!("worksheets/{name}.xml"));
        add(&format!("xl/worksheets/{name}.xml"), &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"));
    }
    add("_rels/.rels", &format!("<Relationships>{}</Relationships>", link("w", "officeDocument", "xl/workbook.xml")));
    add("xl/workbook.xml", &format!(r#"<workbook xmlns:r="{RELATIONS}"><sheets>{list}</sheets></workbook>"#));
    add("xl/_rels/workbook.xml.rels", &format!("<Relationships>{links}</Relationships>"));
    add("xl/styles.xml", r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#);
    archive.finish().unwrap().into_inner()
}

pub const STAFF: &str = r#"
    <row r="1"><c r="A1" t="str"><v>Staff</v></c></row>
    <row r="3"><c r="B3" t="str"><v>zip</v></c><c r="C3" t="str"><v>pay</v></c><c r="E3" t="str"><v>since</v></c></row>
    <row r="4"><c r="B4" t="str"><v>012</v></c><c r="C4"><v>9.5</v></c><c r="E4" s="1"><v>45351</v></c></row>
    <row r="900000"><c r="C900000"><v>10</v></c><c r="E900000" s="1"><v>45351.75</v></c></row>"#;

#[test]
fn a_sheet_keeps_its_types_and_may_have_a_title() {
    let shown = "zip|pay|since\n\"012\"|9.5|\"2024-02-29\"\nNULL|10|\"2024-02-29 18:00:00\"";
    let sample = file("t.xlsx", workbook(&[("Blank", ""), ("Staff", STAFF)]));
    sample.reads_with_notice(shown, &["row 3", "Header::Row"]);
    sample.with(|options| options.header = Some(Header::Row(3))).reads(shown);
}

#[test]
fn a_sheet_can_be_chosen() {
    let sheet = |name| format!(r#"<row r="1"><c r="A1" t="str"><v>{name}</v></c></row>"#);
    let sample = file("t.xlsx", workbook(&[("One", &sheet("a")), ("Two", &sheet("b"))]));
    sample.reads_with_notice("a", &["\"Two\"", "ReadOptions::sheet"]);
    let sample = sample.with(|options| options.sheet = Some("two".into()));
    sample.reads("b");
    sample.with(|options| options.sheet = Some("Too".into())).fails(&["did you mean `Two`"]);
}

pub fn parquet_file() -> Vec<u8> {
    type Group<'a> = SerializedRowGroupWriter<'a, Vec<u8>>;
    fn write<T: DataType>(group: &mut Group, values: &[T::T], defined: &[i16], repeated: Option<&[i16]>) {
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<T>().write_batch(values, Some(defined), repeated).unwrap();
        column.close().unwrap();
    }
    let schema = "message t {
        optional int64 id; optional binary zip (STRING); optional int64 price (DECIMAL(9, 2)); optional float share;
        optional int32 day (DATE); optional int64 seen (TIMESTAMP(NANOS, false)); optional binary bytes;
        optional group tags (LIST) { repeated group list { required int32 element; } }
    }";
    let schema = Arc::new(parse_message_type(schema).unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    write::<Int64Type>(&mut group, &[1, 2], &[1, 1], None);
    write::<ByteArrayType>(&mut group, &["012".into()], &[1, 0], None);
    write::<Int64Type>(&mut group, &[950, -5], &[1, 1], None);
    write::<FloatType>(&mut group, &[0.1, f32::NAN], &[1, 1], None);
    write::<Int32Type>(&mut group, &[19_782], &[1, 0], None);
    write::<Int64Type>(&mut group, &[-500_000_000], &[1, 0], None);
    write::<ByteArrayType>(&mut group, &[vec![0, 255].into()], &[1, 0], None);
    write::<Int32Type>(&mut group, &[7, 8], &[2, 2, 0], Some(&[0, 1, 0]));
    group.close().unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn parquet_keeps_its_types() {
    let sample = file("t.parquet", parquet_file());
    sample.reads(
        "id|zip|price|share|day|seen|bytes|tags\n\
         1|\"012\"|9.5|0.1|\"2024-02-29\"|\"1969-12-31 23:59:59.5\"|x'00ff'|\"[7,8]\"\n\
         2|NULL|-0.05|NULL|NULL|NULL|NULL|NULL",
    );
    assert_eq!(sample.column(2).cells.raw(0), "9.50");
    assert_eq!(sample.load(&sample.open().unwrap(), []).unwrap().rows, 2);
}

/// One of the files that `tests/formats/make.py` writes.
fn made(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(name)).unwrap()
}

#[test]
fn old_and_binary_workbooks_and_dates_from_1904_are_read() {
    for name in ["old.xls", "binary.xlsb", "1904.xlsx"] {
        file(name, made(name)).reads("name|born|pay\n\"Zoë\"|\"2024-02-29\"|9.5");
    }
}

#[test]
fn a_cell_that_would_fill_the_memory_is_refused() {
    let cell = format!(r#"<row r="1"><c r="A1" t="str"><v>{}</v></c></row>"#, "x".repeat(65 << 20));
    file("t.xlsx", workbook(&[("One", &cell)])).fails(&["64 MiB"]);
}

#[test]
fn arrows_durations_are_read_from_brotli_pages() {
    file("t.parquet", made("durations.parquet")).reads("name|took|laps\n\"Zoë\"|\"26:00:01.5\"|\"[\"26:00:01.5\"]\"");
}

#[test]
fn a_page_that_fails_its_checksum_is_an_error() {
    let mut bytes = made("checked.parquet");
    file("t.parquet", &bytes).reads("name\n\"Marguerite\"");
    let at = bytes.windows(4).position(|part| part == b"Marg").unwrap();
    bytes[at] = b'B';
    file("t.parquet", &bytes).fails(&["checksum"]);
}
