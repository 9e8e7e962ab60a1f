//! Whatever the bytes, reading ends in a table or an error.

use proptest::prelude::*;
use proptest::sample::Index;

use super::typed_formats::{STAFF, parquet_file, workbook};
use super::*;

const UNTIDY: &str = r#"(?-u)(\xef\xbb\xbf|\xff\xfe|sep=)?([,;|\t"\r .\xe9\x00]|[,\n]|[a10]){0,30}"#;
const HEADERS: &[Option<Header>] = &[None, None, Some(Header::None), Some(Header::Row(0)), Some(Header::Row(2))];

fn damaged(mut bytes: Vec<u8>, hits: &[(Index, u8)]) -> Vec<u8> {
    hits.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
    bytes
}

/// Reads all of a file, and checks that whatever loads is a proper table.
fn survives(sample: &Sample) -> bool {
    let Ok(table) = sample.open() else { return false };
    let Ok(loaded) = sample.load(&table, 0..table.names().len()) else { return false };
    assert!(table.names().iter().all(|name| !name.is_empty()));
    assert!(loaded.columns.iter().all(|column| column.cells.iter().count() == loaded.rows));
    true
}

#[test]
fn a_file_that_is_cut_short_is_an_error() {
    for (name, bytes) in [("t.parquet", parquet_file()), ("t.xlsx", workbook(&[("Staff", STAFF)]))] {
        file(name, &bytes[..bytes.len() / 2]).fails(&["cannot read", name]);
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn damaged_files_never_panic(hits in prop::collection::vec(any::<(Index, u8)>(), 1..4)) {
        let json = br#"{"a": [1, "\u00e9"], "b": -1.5e3}{"a": null, "c": "x"}"#;
        let rows = damaged(STAFF.into(), &hits);
        survives(&file("t.parquet", damaged(parquet_file(), &hits)));
        survives(&file("t.xlsx", damaged(workbook(&[("Staff", STAFF)]), &hits)));
        survives(&file("t.xlsx", workbook(&[("Staff", &String::from_utf8_lossy(&rows))])));
        survives(&file("t.jsonl", damaged(json.into(), &hits)));
        survives(&file("t.csv.gz", damaged(gzip(b"a,b\n1,2\n"), &hits)));
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn any_text_that_loads_is_rewritten_byte_for_byte(
        bytes in prop::string::bytes_regex(UNTIDY).unwrap(),
        header in prop::sample::select(HEADERS),
    ) {
        let sample = csv(&bytes).with(|options| options.header = header);
        if survives(&sample) {
            prop_assert_eq!(sample.rewritten(&Edits::default()).unwrap(), bytes);
        }
    }
}
