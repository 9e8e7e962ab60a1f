//! The bytes of an input, which can be read at any offset: in its own file, in a temporary one, or in memory.

use std::borrow::{Borrow, Cow};
use std::fs::{File, Metadata};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::room::ensure_room;
use crate::base::error::{Error, Result};
use crate::base::watch::Watch;

/// A stream goes to a temporary file once it is longer than this.
const MOST_IN_MEMORY: usize = 1 << 25;
const MOST_STREAM_BYTES: u64 = 1 << 35;

pub struct Content {
    label: String,
    /// The file's name, or that of the file that was packed in it.
    name: PathBuf,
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

pub fn changed(label: &str) -> Error {
    Error::input(format!("{label} changed while it was being read")).help("try again when nothing is writing to it")
}

impl Content {
    /// Opens a file, a pipe or `-`, and leaves its bytes as they are.
    pub(super) fn open_packed(path: &Path, watch: &Watch) -> Result<Self> {
        if is_standard_stream(path) {
            return Spool::drain(&mut io::stdin().lock(), "standard input", "read", watch);
        }
        let label = path.display().to_string();
        let mut file = crate::io::file::open(path)?;
        let opened = file.metadata().map_err(|cause| unreadable(&label, &cause))?;
        // Files that the system makes up on the spot claim to be empty.
        if opened.is_file() && opened.len() > 0 {
            return Ok(Self { label, name: path.to_owned(), store: Store::Disk { file, opened } });
        }
        Ok(Spool::drain(&mut file, &label, "read", watch)?.named(path.to_owned()))
    }

    pub fn in_memory(label: &str, bytes: Vec<u8>) -> Self {
        Self { label: label.to_owned(), name: PathBuf::new(), store: Store::Memory(bytes) }
    }

    pub fn named(self, name: PathBuf) -> Self {
        Self { name, ..self }
    }

    pub fn name(&self) -> &Path {
        &self.name
    }

    pub fn reader(&self, position: usize) -> ContentReader<&Self> {
        ContentReader { content: self, position }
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
                ensure_room(&self.label, range.len())?;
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
        Err(changed(&self.label))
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

/// Reads content from some offset to its end.
pub struct ContentReader<C> {
    pub content: C,
    pub position: usize,
}

impl<C: Borrow<Content>> Read for ContentReader<C> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let (range, mut buffer) = (self.position..self.position.saturating_add(out.len()), Vec::new());
        let bytes = self.content.borrow().read(range, &mut buffer);
        let bytes = bytes.map_err(|error| io::Error::other(error.message()))?;
        out[..bytes.len()].copy_from_slice(bytes);
        self.position += bytes.len();
        Ok(bytes.len())
    }
}

/// Collects a stream: in memory while it is short, and then in a temporary file.
pub struct Spool<'a> {
    label: &'a str,
    bytes: Vec<u8>,
    file: Option<File>,
    length: u64,
}

impl<'a> Spool<'a> {
    pub fn new(label: &'a str) -> Self {
        Self { label, bytes: Vec::new(), file: None, length: 0 }
    }

    /// `verb` is what cannot be done if the reader fails.
    pub fn drain(reader: &mut dyn Read, label: &'a str, verb: &str, watch: &Watch) -> Result<Content> {
        let (mut spool, mut piece) = (Self::new(label), vec![0; 1 << 16]);
        loop {
            watch.check()?;
            match reader.read(&mut piece) {
                Ok(0) => return spool.finish(),
                Ok(length) => spool.push(&piece[..length])?,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(Error::io(format_args!("{verb} {label}"), &cause)),
            }
        }
    }

    pub fn push(&mut self, piece: &[u8]) -> Result<()> {
        self.length += piece.len() as u64;
        if self.length > MOST_STREAM_BYTES {
            let message = format!("{} gives more than {} GiB, which is the limit", self.label, MOST_STREAM_BYTES >> 30);
            return Err(Error::input(message).help("save it as a plain UTF-8 file first"));
        }
        self.store(piece).map_err(|cause| {
            Error::io(format_args!("keep {} in a temporary file", self.label), &cause)
                .help("free some space in the folder that TMPDIR names")
        })
    }

    fn store(&mut self, piece: &[u8]) -> io::Result<()> {
        if self.file.is_none() && self.bytes.len() + piece.len() > MOST_IN_MEMORY {
            self.file.insert(tempfile::tempfile()?).write_all(&std::mem::take(&mut self.bytes))?;
        }
        match &mut self.file {
            Some(file) => file.write_all(piece),
            None => self.bytes.write_all(piece),
        }
    }

    pub fn finish(self) -> Result<Content> {
        let content = Content::in_memory(self.label, self.bytes);
        let Some(file) = self.file else { return Ok(content) };
        let opened = file.metadata().map_err(|cause| unreadable(self.label, &cause))?;
        Ok(Content { store: Store::Disk { file, opened }, ..content })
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
