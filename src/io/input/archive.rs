//! Zip archives: those that hold a table, and those that are workbooks.

use std::io::Cursor;
use std::path::Path;

use zip::ZipArchive;
use zip::result::{ZipError, ZipResult};

use super::extensions::{is_housekeeping, split_tables};
use super::number::little_endian;
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::{clipped, counted, listed};

pub const MAGIC: &[u8] = b"PK\x03\x04";

pub type Archive = ZipArchive<Cursor<Vec<u8>>>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WorkbookKind {
    Xlsx,
    Xlsb,
    Ods,
}

pub fn open(mut bytes: Vec<u8>) -> ZipResult<Archive> {
    let entries: Vec<usize> = memchr::memmem::find_iter(&bytes, b"PK\x01\x02").collect();
    for entry in entries {
        align_times(&mut bytes, entry);
    }
    ZipArchive::new(Cursor::new(bytes))
}

/// Gives a member's own header the time that the directory's entry has, and hides its further times. Many
/// writers let them disagree, which the zip crate takes for damage. Checksums still guard the data.
fn align_times(bytes: &mut [u8], entry: usize) -> Option<()> {
    const EXTENDED_TIME: usize = 0x5455;
    const UNKNOWN_FIELD: [u8; 2] = [0xfe, 0xca];
    let number = |bytes: &[u8], at: usize, size: usize| bytes.get(at..at.checked_add(size)?).map(little_endian);
    let (header, name_length) = (number(bytes, entry + 42, 4)?, number(bytes, entry + 28, 2)?);
    let name = bytes.get(entry + 46..entry + 46 + name_length)?;
    let member = bytes.get(header..)?;
    if !member.starts_with(MAGIC) || member.get(30..30 + name_length)? != name {
        return None;
    }
    bytes.copy_within(entry + 12..entry + 16, header + 10);
    let mut field = header + 30 + name_length;
    let end = field + number(bytes, header + 28, 2)?;
    while field + 4 <= end {
        if number(bytes, field, 2)? == EXTENDED_TIME {
            bytes[field..field + 2].copy_from_slice(&UNKNOWN_FIELD);
        }
        field += 4 + number(bytes, field + 2, 2)?;
    }
    Some(())
}

pub fn unreadable(label: &str, cause: &ZipError) -> Error {
    Error::input(format!("cannot unpack the zip archive {label}")).note(cause.to_string()).help("unpack it first")
}

/// The members' names, in the order of their indexes.
pub fn names(archive: &Archive) -> Vec<String> {
    archive.file_names_raw().map(|name| String::from_utf8_lossy(name).replace('\\', "/")).collect()
}

pub fn workbook_kind(archive: &Archive) -> Option<WorkbookKind> {
    let names = names(archive);
    let has = |wanted: &str| names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
    if has("xl/workbook.bin") {
        Some(WorkbookKind::Xlsb)
    } else if has("xl/workbook.xml") || has("_rels/.rels") {
        Some(WorkbookKind::Xlsx)
    } else {
        (has("content.xml") && has("mimetype")).then_some(WorkbookKind::Ods)
    }
}

/// The index and the name of the one member that holds a table.
pub fn only_table(archive: &Archive, label: &str, watch: &Watch) -> Result<(usize, String)> {
    let is_data = |(_, name): &(usize, String)| !name.ends_with('/') && !name.split('/').any(is_housekeeping);
    let members = names(archive).into_iter().enumerate().filter(is_data).collect();
    let (mut tables, rest) = split_tables(members, |member| Path::new(&member.1));
    let shown = |members: &[(usize, String)]| clipped(&listed(members.iter().map(|member| &member.1)), 200);
    if tables.len() != 1 {
        let error = Error::input(format!("{label} is a zip archive of {}", counted(tables.len(), "table")));
        let error = if tables.is_empty() { error } else { error.note(format!("it holds {}", shown(&tables))) };
        return Err(error.help("unpack it first; only an archive of one table is read directly"));
    }
    if !rest.is_empty() {
        let message = format!("{} was read from {label}, which also holds {}", tables[0].1, shown(&rest));
        watch.notice(Notice::new(NoticeKind::Reading, message));
    }
    Ok(tables.remove(0))
}
