//! Tells whether the files that a policy was made from have changed.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::glob::Glob;

/// A file as it was just before it was read, or the files that a pattern matched. Links are followed,
/// so a swapped link is a change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileVersion {
    pub path: PathBuf,
    stamp: Stamp,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Stamp {
    /// Device, inode, length and time of change; absent if the file is.
    File(Option<(u64, u64, u64, i64, i64)>),
    /// The folder's own time of change would not do: a store or a log in it would cause reloads.
    Matches(Glob, Vec<PathBuf>),
}

impl FileVersion {
    pub fn of(path: &Path) -> Self {
        let stamp = std::fs::metadata(path)
            .ok()
            .map(|file| (file.dev(), file.ino(), file.len(), file.ctime(), file.ctime_nsec()));
        Self { path: path.to_owned(), stamp: Stamp::File(stamp) }
    }

    pub(super) fn of_matches(glob: &Glob, files: Vec<PathBuf>) -> Self {
        Self { path: glob.base().to_owned(), stamp: Stamp::Matches(glob.clone(), files) }
    }

    /// The same file or pattern as it is now.
    pub fn now(&self) -> Self {
        match &self.stamp {
            Stamp::File(_) => Self::of(&self.path),
            Stamp::Matches(glob, _) => {
                Self::of_matches(glob, glob.list().unwrap_or_default().files)
            }
        }
    }
}
