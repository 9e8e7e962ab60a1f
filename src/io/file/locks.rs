//! What the system tells about who has a file open or locked. None of it opens the file.

use std::fs::Metadata;
use std::path::Path;

/// The same under all of a file's names.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct FileId {
    device: u64,
    inode: u64,
}

impl FileId {
    #[cfg(unix)]
    pub fn of(metadata: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        Self { device: metadata.dev(), inode: metadata.ino() }
    }

    /// Elsewhere a lock belongs to its handle, so files need not be told apart.
    #[cfg(not(unix))]
    pub fn of(_metadata: &Metadata) -> Self {
        Self::default()
    }
}

/// How many of this process's descriptors lead to the file. It is 0 where the system does not list them.
pub fn count_descriptors(file_id: FileId) -> usize {
    let Ok(descriptors) = Path::new("/dev/fd").read_dir() else { return 0 };
    let open_files = descriptors.flatten().filter_map(|descriptor| descriptor.path().metadata().ok());
    open_files.filter(|metadata| FileId::of(metadata) == file_id).count()
}

/// Whether any process holds a lock on the file, or `None` where the system does not tell. Linux does.
pub fn is_locked(path: &Path) -> Option<bool> {
    let table = std::fs::read_to_string("/proc/locks").ok()?;
    // A line is like `5: POSIX ADVISORY WRITE 4071 fe:00:10010638 0 EOF`, with the device and then the inode. Only the
    // inode is compared, because overlays and Btrfs give a file another device here than they do elsewhere.
    let ending = format!(":{}", FileId::of(&path.metadata().ok()?).inode);
    Some(table.split_whitespace().any(|word| word.ends_with(&ending)))
}

/// Whether there are hard links to the file.
#[cfg(unix)]
pub fn has_other_names(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| std::os::unix::fs::MetadataExt::nlink(&metadata) > 1)
}

/// Elsewhere the system itself refuses to replace a file that is open.
#[cfg(not(unix))]
pub fn has_other_names(_path: &Path) -> bool {
    false
}
