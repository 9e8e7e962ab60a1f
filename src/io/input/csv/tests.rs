//! The parallel reader against the csv crate, and against itself with the file in one chunk.

use proptest::prelude::*;

use super::*;
use crate::base::missing::{Missing, is_blank};
use crate::base::seeded::seeded;
use crate::io::input::options::{ColumnType, Header};
use crate::io::input::typing::Typing;
use crate::io::input::{Edits, Loaded};

const WIDTH: usize = 3;

fn open(body: &[u8], chunk_bytes: usize, watch: &Watch) -> CsvFile {
    let options = ReadOptions { delimiter: Some(','), header: Some(Header::Row(1)), ..ReadOptions::default() };
    let content = Content::in_memory("t", [b"a,b,c\nx,y,z\n", body].concat());
    CsvFile { chunk_bytes, ..CsvFile::open(content, &options, watch).unwrap().1 }
}

fn load(file: &CsvFile, forced: Option<ColumnType>, watch: &Watch) -> Result<Loaded> {
    let missing = &Missing::new(vec!["x".into(), "y".into(), "z".into()]);
    let typing = |column| Typing { column, name: "c", file: "t", forced, decimal: None, missing };
    file.load(&(0..WIDTH).map(typing).collect::<Vec<_>>(), watch)
}

/// All that a caller can see of a load.
fn outcome(body: &[u8], chunk_bytes: usize) -> String {
    let watch = Watch::default();
    let loaded = load(&open(body, chunk_bytes, &watch), None, &watch).map_err(|error| error.to_string());
    let columns = loaded.as_ref().map(|loaded| {
        let columns = loaded.columns.iter().map(|column| {
            let cells: Vec<_> = (0..loaded.rows).map(|row| (column.cells.get(row), column.cells.raw(row))).collect();
            (cells, column.affinity, &column.text_because)
        });
        columns.collect::<Vec<_>>()
    });
    let mut notices = Vec::from_iter(watch.take_notices().iter().map(ToString::to_string));
    notices.sort();
    format!("{columns:?} {notices:?}")
}

fn by_csv_crate(bytes: &[u8]) -> Vec<Vec<String>> {
    let rows = ::csv::Reader::from_reader(bytes).into_deserialize::<Vec<String>>().map(Result::unwrap);
    rows.filter(|row| !row.iter().all(|cell| is_blank(cell.as_bytes()))).collect()
}

fn well_formed() -> impl Strategy<Value = Vec<u8>> {
    let rows = prop::collection::vec(prop::collection::vec("[a1é ,\"\n\r]{0,6}|[a-z]{50,80}", WIDTH), 0..20);
    (rows, 0..3_usize, any::<bool>()).prop_map(|(rows, line_end, always_quote)| {
        use ::csv::Terminator::{Any, CRLF};
        let mut writer = ::csv::WriterBuilder::new()
            .terminator([Any(b'\n'), Any(b'\r'), CRLF][line_end])
            .quote_style(if always_quote { ::csv::QuoteStyle::Always } else { ::csv::QuoteStyle::Necessary })
            .from_writer(Vec::new());
        rows.iter().for_each(|row| writer.write_record(row).unwrap());
        writer.into_inner().unwrap()
    })
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn cells_are_those_that_the_csv_crate_reads(body in well_formed(), chunk_bytes in 1..200_usize) {
        let watch = Watch::default();
        let file = open(&body, chunk_bytes, &watch);
        let loaded = load(&file, Some(ColumnType::Text), &watch).unwrap();
        let row = |row| loaded.columns.iter().map(|column| column.cells.raw(row).into_owned()).collect();
        let rows: Vec<Vec<String>> = (0..loaded.rows).map(row).collect();
        prop_assert_eq!(rows, by_csv_crate(&file.text().content.all().unwrap()));
    }

    #[test]
    fn edits_land_where_the_csv_crate_finds_them(
        body in well_formed(),
        new in "n[a ,\"\n]{0,4}",
        chunk_bytes in 1..200_usize,
    ) {
        let file = open(&body, chunk_bytes, &Watch::default());
        let text = new.as_str();
        let change = |at| (at, Box::new(move |row: usize| (row % WIDTH == at).then(|| text.into())) as _);
        let edits = Edits {
            changes: (0..WIDTH).map(change).collect(),
            keep: Some(Box::new(|row| row % 4 != 1)),
            added: None,
        };
        let mut written = Vec::new();
        file.rewrite(&edits, &mut written, &Watch::default()).unwrap();
        let mut expected = by_csv_crate(&file.text().content.all().unwrap());
        expected.iter_mut().enumerate().for_each(|(row, cells)| cells[row % WIDTH] = new.clone());
        let expected: Vec<_> = expected.into_iter().enumerate().filter(|row| row.0 % 4 != 1).map(|row| row.1).collect();
        prop_assert_eq!(by_csv_crate(&written), expected);
    }

    #[test]
    fn chunk_size_changes_no_type_notice_or_error(
        untidy in "[a1,\"\"\n\n\r ]{0,60}",
        numbers in "(((-?[1-9]{1,2}|x|)(,[1-9]|,\"1,[0-9]{2,3}\"|,1\\.5)?(,0?[1-9]|,q)?)\r?\n){0,12}",
        chunk_bytes in 1..40_usize,
    ) {
        for body in [untidy, numbers] {
            prop_assert_eq!(outcome(body.as_bytes(), chunk_bytes), outcome(body.as_bytes(), CHUNK_BYTES));
        }
    }
}
