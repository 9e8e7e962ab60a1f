//! The Arrow schema that Arrow's libraries store in a Parquet file. It tells what Parquet has no types for: durations,
//! time zones, categories, periods and integers of 128 bits.

use arrow_schema::{FieldRef, Fields};
use base64::Engine;
use parquet::file::metadata::FileMetaData;

use super::schema::{Meaning, Sign};
use crate::io::arrays::leaf_fields;

pub struct ArrowSchema {
    pub fields: Fields,
    /// One for each of the file's leaf columns.
    pub leaves: Vec<ArrowLeaf>,
}

pub struct ArrowLeaf {
    pub field: FieldRef,
    pub meaning: Meaning,
}

/// An integer type of 128 bits, which Polars writes and Arrow's own libraries refuse.
struct WideInteger {
    sign: Sign,
    /// Where the message stores the number of bits.
    width_offset: usize,
}

impl ArrowSchema {
    /// `None` if the file has none, or one that does not describe its columns.
    pub fn of(file: &FileMetaData) -> Option<Self> {
        let encoded = metadata_entry(file, parquet::arrow::ARROW_SCHEMA_META_KEY)?;
        let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).ok()?;
        // A marker and a length come before the message.
        let start = if bytes.starts_with(&[0xff; 4]) { 8 } else { 4 };
        let mut message = bytes.get(start..)?.to_vec();

        let mut wide_integers = Vec::new();
        for field in schema_in(&message)?.fields()? {
            find_wide_integers(field, &mut wide_integers);
        }
        // With 64 bits in their place, the rest of the schema can be read.
        for wide in wide_integers.iter().flatten() {
            message[wide.width_offset] = 64;
        }
        let fields = arrow_ipc::convert::try_fb_to_schema(schema_in(&message)?).ok()?.fields;

        let leaf = |(field, wide): (FieldRef, Option<WideInteger>)| {
            let meaning = wide.map_or_else(|| Meaning::of_arrow(&field), |wide| Meaning::Int128(wide.sign));
            ArrowLeaf { field, meaning }
        };
        let leaves: Vec<ArrowLeaf> = fields.iter().flat_map(leaf_fields).zip(wide_integers).map(leaf).collect();
        let schema = file.schema_descr();
        let fits = leaves.len() == schema.num_columns() && fields.len() == schema.root_schema().get_fields().len();
        fits.then_some(Self { fields, leaves })
    }
}

pub fn metadata_entry<'f>(file: &'f FileMetaData, key: &str) -> Option<&'f str> {
    file.key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref()
}

fn schema_in(message: &[u8]) -> Option<arrow_ipc::Schema<'_>> {
    arrow_ipc::root_as_message(message).ok()?.header_as_schema()
}

/// Adds an entry for each leaf.
fn find_wide_integers(field: arrow_ipc::Field<'_>, found: &mut Vec<Option<WideInteger>>) {
    if let Some(children) = field.children().filter(|children| !children.is_empty()) {
        for child in children {
            find_wide_integers(child, found);
        }
        return;
    }
    found.push(field.type_as_int().filter(|integer| integer.bitWidth() == 128).map(|integer| WideInteger {
        sign: if integer.is_signed() { Sign::Signed } else { Sign::Unsigned },
        width_offset: integer._tab.loc() + usize::from(integer._tab.vtable().get(arrow_ipc::Int::VT_BITWIDTH)),
    }));
}
