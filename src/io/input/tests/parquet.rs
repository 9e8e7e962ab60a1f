//! Parquet as we write it, and as it is read by column.

use ::parquet::data_type::{ByteArray, ByteArrayType, Int32Type};
use ::parquet::file::properties::{WriterProperties, WriterVersion};
use ::parquet::file::writer::SerializedFileWriter;
use ::parquet::schema::parser::parse_message_type;
use proptest::prelude::*;

use super::*;
use crate::base::value::ValueRef::{self, Blob, Integer, Null, Real, Text};
use crate::io::output::{Format, RowWriter, Style};

fn written<const WIDTH: usize>(names: [&str; WIDTH], rows: &[[ValueRef; WIDTH]]) -> Sample {
    let mut writer = RowWriter::new(Vec::new(), Format::Parquet, &names.map(String::from), Style::default());
    rows.iter().for_each(|row| writer.write(row).unwrap());
    file("t.parquet", writer.finish().unwrap())
}

#[test]
fn each_written_column_gets_a_type_that_loses_no_value() {
    let rows = [
        [Integer(1), Integer(2), Integer(i64::MAX), Text(b"012"), Blob(b"\xff"), Null],
        [Null, Real(0.5), Real(0.5), Integer(7), Text(b"a"), Null],
    ];
    written(["whole", "real", "wide", "mixed", "bytes", "empty"], &rows).reads(
        "whole|real|wide|mixed|bytes|empty\n\
         1|2.0|\"9223372036854775807\"|\"012\"|x'ff'|NULL\n\
         NULL|0.5|\"0.5\"|\"7\"|x'61'|NULL",
    );
    written(["a", "b"], &[]).reads("a|b");
}

type Row = (Option<u8>, i32);

/// Small pages and a small dictionary, so that a column changes its encoding on the way.
fn in_pieces(groups: &[Vec<Row>], dictionary_bytes: usize, version: WriterVersion) -> Vec<u8> {
    let schema = parse_message_type("message t { optional binary word (STRING); required int32 day (DATE); }");
    let properties = (WriterProperties::builder().set_writer_version(version).set_write_batch_size(3))
        .set_data_page_row_count_limit(3)
        .set_dictionary_enabled(dictionary_bytes > 0)
        .set_dictionary_page_size_limit(dictionary_bytes);
    let mut file = SerializedFileWriter::new(Vec::new(), schema.unwrap().into(), properties.build().into()).unwrap();
    for rows in groups {
        let mut group = file.next_row_group().unwrap();
        let words: Vec<ByteArray> =
            rows.iter().filter_map(|row| Some(format!("w{}", row.0?).as_str().into())).collect();
        let (levels, days): (Vec<i16>, Vec<i32>) = rows.iter().map(|row| (i16::from(row.0.is_some()), row.1)).unzip();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<ByteArrayType>().write_batch(&words, Some(&levels), None).unwrap();
        column.close().unwrap();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<Int32Type>().write_batch(&days, None, None).unwrap();
        column.close().unwrap();
        group.close().unwrap();
    }
    file.into_inner().unwrap()
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn rows_come_back_however_they_are_cut_and_encoded(
        groups in prop::collection::vec(prop::collection::vec((prop::option::of(0..9u8), 0..9i32), 0..1500), 0..5),
        dictionary_bytes in prop::sample::select(vec![0, 20, 1000]),
        version in prop::sample::select(vec![WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0]),
    ) {
        let shown = |(word, day): &Row| {
            format!("\n{}|\"1970-01-0{}\"", word.map_or("NULL".to_owned(), |word| format!("\"w{word}\"")), day + 1)
        };
        let expected = format!("word|day{}", groups.iter().flatten().map(shown).collect::<String>());
        file("t.parquet", in_pieces(&groups, dictionary_bytes, version)).reads(&expected);
    }
}
