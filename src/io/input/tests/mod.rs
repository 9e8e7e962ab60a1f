//! Files are written out, read back, and shown as text: a line for each row, with `|` between cells.

mod damage;
mod dialects;
mod encodings;
mod files;
mod folders;
mod layouts;
mod parquet;
mod rewriting;
mod typed_formats;
mod types;
mod variants;

use std::path::PathBuf;

use tempfile::TempDir;

use super::*;
use crate::base::seeded::seeded;

/// A file, and how it is to be read.
struct Sample {
    folder: TempDir,
    path: PathBuf,
    options: ReadOptions,
    missing: Missing,
    watch: Watch,
}

fn file(name: &str, bytes: impl AsRef<[u8]>) -> Sample {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    Sample { folder, path, options: Default::default(), missing: Default::default(), watch: Default::default() }
}

fn csv(bytes: impl AsRef<[u8]>) -> Sample {
    file("t.csv", bytes)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

impl Sample {
    fn with(mut self, change: impl FnOnce(&mut ReadOptions)) -> Self {
        change(&mut self.options);
        self
    }

    fn missing(self, words: &[&str]) -> Self {
        Self { missing: Missing::new(words.iter().map(|word| word.to_string()).collect()), ..self }
    }

    fn watch(&self) -> Watch {
        self.watch.clone()
    }

    fn open(&self) -> Result<TableFile> {
        TableFile::open(&self.path, &self.options, &self.watch())
    }

    fn load(&self, table: &TableFile, columns: impl IntoIterator<Item = usize>) -> Result<Loaded> {
        let wanted: Vec<Wanted> = columns.into_iter().map(|column| Wanted { column, as_text: false }).collect();
        table.load(&wanted, &self.missing, &self.watch())
    }

    fn column(&self, column: usize) -> LoadedColumn {
        self.load(&self.open().unwrap(), [column]).unwrap().columns.remove(0)
    }

    fn shown(&self) -> Result<String> {
        let table = self.open()?;
        let Loaded { rows, columns } = self.load(&table, 0..table.names().len())?;
        let row = |row| columns.iter().map(|column| column.cells.get(row).quoted()).collect::<Vec<_>>().join("|");
        Ok([table.names().join("|")].into_iter().chain((0..rows).map(row)).collect::<Vec<_>>().join("\n"))
    }

    #[track_caller]
    fn reads(&self, expected: &str) {
        assert_eq!(self.shown().unwrap(), expected);
        assert_eq!(self.watch.take_notices(), []);
    }

    #[track_caller]
    fn reads_with_notice(&self, expected: &str, parts: &[&str]) {
        assert_eq!(self.shown().unwrap(), expected);
        let notices = self.watch.take_notices();
        assert_eq!(notices.len(), 1, "{notices:?}");
        self.mentions(&notices[0].to_string(), parts);
    }

    #[track_caller]
    fn fails(&self, parts: &[&str]) {
        self.mentions(&self.shown().unwrap_err().to_string(), parts);
    }

    #[track_caller]
    fn mentions(&self, message: &str, parts: &[&str]) {
        let message = message.replace(&*self.folder.path().to_string_lossy(), "");
        assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} are not all in: {message}");
    }

    fn rewritten(&self, edits: &Edits) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        self.open()?.rewrite(edits, &mut out, &self.watch())?;
        Ok(out)
    }
}
