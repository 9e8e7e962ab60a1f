//! The bytes of an input: on disk if they can be read there at any offset, and otherwise in memory.

use std::borrow::Cow;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::base::error::{Error, Result};
use crate::io::database::belongs_to_sqlite;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

pub struct Content {
    label: String,
    store: Store,
}

enum Store {
    Disk { file: File, opened: Metadata },
    Memory(Vec<u8>),
}

/// `-` is standard input, or standard output.
pub fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn unreadable(label: impl std::fmt::Display, cause: &io::Error) -> Error {
    Error::io(format_args!("read {label}"), cause)
}

impl Content {
    /// Opens a file, a pipe or `-`, and unpacks it if it is gzip.
    pub fn open(path: &Path) -> Result<Self> {
        let label = if is_standard_stream(path) { "standard input".to_owned() } else { path.display().to_string() };
        if !is_standard_stream(path) && belongs_to_sqlite(path) {
            return Err(Error::input(format!("{label} is a file of SQLite's, but text or a table is needed here")));
        }
        let store = Store::open(path).map_err(|cause| unreadable(&label, &cause))?;
        let content = Self { label, store };
        if *content.head(GZIP_MAGIC.len())? != *GZIP_MAGIC {
            return Ok(content);
        }
        let unpacked = Store::drain(MultiGzDecoder::new(&*content.all()?));
        let store = unpacked.map_err(|cause| Error::io(format_args!("unpack {}", content.label), &cause))?;
        Ok(Self { store, ..content })
    }

    pub fn in_memory(label: &str, bytes: Vec<u8>) -> Self {
        Self { label: label.to_owned(), store: Store::Memory(bytes) }
    }

    /// What messages call this input.
    pub fn label(&self) -> &str {
        &self.label
    }

    pub fn len(&self) -> usize {
        match &self.store {
            Store::Disk { opened, .. } => usize::try_from(opened.len()).unwrap_or(usize::MAX),
            Store::Memory(bytes) => bytes.len(),
        }
    }

    /// As much of a range as exists. `buffer` is used only if the bytes are not in memory already.
    pub fn read<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let range = range.start.min(self.len())..range.end.min(self.len());
        match &self.store {
            Store::Memory(bytes) => Ok(&bytes[range]),
            Store::Disk { file, .. } => {
                let room = buffer.try_reserve(range.len().saturating_sub(buffer.len()));
                room.map_err(|cause| unreadable(&self.label, &cause.into()))?;
                buffer.resize(range.len(), 0);
                let outcome = read_at(file, buffer, range.start as u64);
                self.check_unchanged()?;
                outcome.map_err(|cause| unreadable(&self.label, &cause))?;
                Ok(buffer)
            }
        }
    }

    pub fn head(&self, most: usize) -> Result<Cow<'_, [u8]>> {
        if let Store::Memory(bytes) = &self.store {
            return Ok(bytes[..most.min(bytes.len())].into());
        }
        let mut buffer = Vec::new();
        self.read(0..most, &mut buffer)?;
        Ok(buffer.into())
    }

    pub fn all(&self) -> Result<Cow<'_, [u8]>> {
        self.head(usize::MAX)
    }

    pub fn into_bytes(self) -> Result<Vec<u8>> {
        match self.store {
            Store::Memory(bytes) => Ok(bytes),
            Store::Disk { .. } => self.all().map(Cow::into_owned),
        }
    }

    /// The line, counted from 1, that holds a byte. It reads all that comes before, so it is for messages only.
    pub fn line_at(&self, offset: usize) -> Result<usize> {
        const STEP: usize = 1 << 20;
        let mut buffer = Vec::new();
        (0..offset).step_by(STEP).try_fold(1, |line, start| {
            let length = STEP.min(offset - start);
            // One byte more, to see whether a carriage return at the end stands alone.
            let bytes = self.read(start..start + length + 1, &mut buffer)?;
            Ok(line + line_starts(bytes).take_while(|&next| next <= length).count())
        })
    }

    fn check_unchanged(&self) -> Result<()> {
        let Store::Disk { file, opened } = &self.store else { return Ok(()) };
        let now = file.metadata().map_err(|cause| unreadable(&self.label, &cause))?;
        if now.len() == opened.len() && now.modified().ok() == opened.modified().ok() {
            return Ok(());
        }
        Err(Error::input(format!("{} changed while it was being read", self.label))
            .help("try again when nothing is writing to it"))
    }
}

/// The offset after each line end: LF, CRLF or CR.
pub fn line_starts(bytes: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memchr2_iter(b'\n', b'\r', bytes).filter(|&at| !bytes[at..].starts_with(b"\r\n")).map(|at| at + 1)
}

/// The line, counted from 1, that holds a byte.
pub fn line_in(bytes: &[u8], offset: usize) -> usize {
    1 + line_starts(bytes).take_while(|&next| next <= offset).count()
}

impl Store {
    fn open(path: &Path) -> io::Result<Self> {
        if is_standard_stream(path) {
            return Self::drain(io::stdin().lock());
        }
        let file = File::open(path)?;
        let opened = file.metadata()?;
        // Files that the system makes up on the spot claim to be empty.
        if opened.is_file() && opened.len() > 0 { Ok(Self::Disk { file, opened }) } else { Self::drain(file) }
    }

    fn drain(mut reader: impl Read) -> io::Result<Self> {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes)?;
        Ok(Self::Memory(bytes))
    }
}

#[cfg(unix)]
fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset)
}

#[cfg(not(unix))]
fn read_at(mut file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    // All threads share the file's position.
    static SEEKING: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _alone = SEEKING.lock();
    io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
    file.read_exact(buffer)
}
