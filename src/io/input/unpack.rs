//! Opens an input and takes off its layers of gzip, Brotli and zip.

use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use super::archive;
use super::content::{Content, Spool};
use super::extensions::{WORKBOOKS, has_extension};
use crate::base::error::{Error, Result};
use crate::base::watch::Watch;

const MOST_LAYERS: usize = 4;

impl Content {
    /// Opens a file, a pipe or `-`, and unpacks it. A workbook stays the archive that it is.
    pub fn open(path: &Path, watch: &Watch) -> Result<Self> {
        let mut content = Self::open_packed(path, watch)?;
        for _ in 0..MOST_LAYERS {
            match content.inner_layer(watch)? {
                Some(inner) => content = inner,
                None => return Ok(content),
            }
        }
        Err(Error::input(format!("{} is packed {MOST_LAYERS} times or more", content.label())).help("unpack it first"))
    }

    fn inner_layer(&self, watch: &Watch) -> Result<Option<Self>> {
        let unpack = |reader: &mut dyn Read, name: PathBuf| {
            Spool::drain(reader, self.label(), "unpack", watch).map(|content| Some(content.named(name)))
        };
        let without = |extension: &str| match has_extension(self.name(), &[extension]) {
            true => self.name().with_extension(""),
            false => self.name().to_owned(),
        };
        let head = self.head(archive::MAGIC.len())?;
        if head.starts_with(b"\x1f\x8b") {
            unpack(&mut MultiGzDecoder::new(BufReader::new(self.reader(0))), without("gz"))
        } else if has_extension(self.name(), &["br"]) {
            // Brotli has no first bytes to know it by.
            unpack(&mut brotli::Decompressor::new(self.reader(0), 1 << 16), without("br"))
        } else if *head == *archive::MAGIC && !has_extension(self.name(), &WORKBOOKS) {
            let failed = |cause| archive::unreadable(self.label(), &cause);
            let mut zip = archive::open(self.all()?.into_owned()).map_err(failed)?;
            if archive::workbook_kind(&zip).is_some() {
                return Ok(None);
            }
            let (index, name) = archive::only_table(&zip, self.label(), watch)?;
            unpack(&mut zip.by_index(index).map_err(failed)?, name.into())
        } else {
            Ok(None)
        }
    }
}
