//! Keeps groups of rows in a temporary file, and gives them back in order.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;

// Each value starts with one of these bytes. All but NULL go on with eight more: the number, or the length.
const NULL: u8 = 0;
const INTEGER: u8 = 1;
const REAL: u8 = 2;
const TEXT: u8 = 3;
const BLOB: u8 = 4;

#[derive(Default)]
pub struct Spool {
    /// It is made for the first group, and has no name, so nothing is left behind.
    file: Option<BufWriter<File>>,
    rows_per_group: Vec<usize>,
}

fn failed(cause: io::Error) -> Error {
    Error::io("keep the rows in a temporary file", &cause).help("set TMPDIR to a folder with room, or write CSV")
}

impl Spool {
    pub fn push(&mut self, group: &[Column]) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            absent => absent.insert(BufWriter::new(tempfile::tempfile().map_err(failed)?)),
        };
        self.rows_per_group.push(group.first().map_or(0, Column::len));
        group.iter().flat_map(Column::iter).try_for_each(|value| write_value(file, value)).map_err(failed)
    }

    pub fn replay(self, width: usize, visit: &mut dyn FnMut(&[Column]) -> Result<()>) -> Result<()> {
        let Some(file) = self.file else { return Ok(()) };
        let mut file = file.into_inner().map_err(|unflushed| failed(unflushed.into_error()))?;
        file.rewind().map_err(failed)?;
        let mut file = BufReader::new(file);
        let mut group = vec![Column::default(); width];
        let mut buffer = Vec::new();
        for rows in self.rows_per_group {
            for cells in &mut group {
                cells.clear();
                for _ in 0..rows {
                    cells.push(read_value(&mut file, &mut buffer).map_err(failed)?);
                }
            }
            visit(&group)?;
        }
        Ok(())
    }
}

fn write_value(file: &mut impl Write, value: ValueRef<'_>) -> io::Result<()> {
    let (tag, word, bytes): (u8, u64, &[u8]) = match value {
        ValueRef::Null => return file.write_all(&[NULL]),
        ValueRef::Integer(number) => (INTEGER, number.cast_unsigned(), &[]),
        ValueRef::Real(number) => (REAL, number.to_bits(), &[]),
        ValueRef::Text(bytes) => (TEXT, bytes.len() as u64, bytes),
        ValueRef::Blob(bytes) => (BLOB, bytes.len() as u64, bytes),
    };
    file.write_all(&[tag])?;
    file.write_all(&word.to_le_bytes())?;
    file.write_all(bytes)
}

fn read_value<'b>(file: &mut impl Read, buffer: &'b mut Vec<u8>) -> io::Result<ValueRef<'b>> {
    let mut tag = [NULL];
    file.read_exact(&mut tag)?;
    if tag == [NULL] {
        return Ok(ValueRef::Null);
    }
    let mut word = [0; 8];
    file.read_exact(&mut word)?;
    let word = u64::from_le_bytes(word);
    Ok(match tag {
        [INTEGER] => ValueRef::Integer(word.cast_signed()),
        [REAL] => ValueRef::Real(f64::from_bits(word)),
        _ => {
            buffer.resize(word as usize, 0);
            file.read_exact(buffer)?;
            if tag == [TEXT] { ValueRef::Text(buffer) } else { ValueRef::Blob(buffer) }
        }
    })
}
