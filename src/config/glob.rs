//! Finds the files that a pattern under `include` names.

use std::collections::BTreeSet;
use std::io;
use std::path::{Component, Path, PathBuf};

use crate::text::is_unprintable;

pub(super) const MAX_INCLUDED_FILES: usize = 1000;
const YAML_EXTENSIONS: [&str; 2] = ["yaml", "yml"];
/// The link through which Kubernetes replaces all files of a volume at once.
const VOLUME_LINK: &str = "..data";

/// A path in which `*` stands for any part of one name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Glob {
    /// The folders before the first `*`, or else before the file's name.
    base: PathBuf,
    parts: Vec<String>,
}

#[derive(Debug, Default)]
pub(super) struct Matches {
    /// In the order of their names.
    pub files: Vec<PathBuf>,
    /// Files that would match with the other spelling of the extension, `.yaml` or `.yml`.
    pub near_misses: Vec<PathBuf>,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum GlobError {
    #[error("this is not the path of a file, with at most `*` for a part of a name")]
    BadPattern,
    #[error("no YAML or JSON file matches {}", .0.display())]
    NoMatch(PathBuf),
    #[error("cannot list {}: {}", .0.display(), .1)]
    Unlisted(PathBuf, io::Error),
    #[error("a name in {} is not printable UTF-8", .0.display())]
    BadName(PathBuf),
    #[error("a policy can include at most {MAX_INCLUDED_FILES} files")]
    TooMany,
}

impl Glob {
    pub fn parse(folder: &Path, pattern: &str) -> Result<Self, GlobError> {
        if pattern.contains("**") || pattern.contains(['?', '[', '{']) || pattern.ends_with('/') {
            return Err(GlobError::BadPattern);
        }
        let all = Path::new(pattern).components().filter(|part| *part != Component::CurDir);
        let mut parts = Vec::from_iter(all.map(|it| it.as_os_str().to_string_lossy().into_owned()));
        let last = parts.len().checked_sub(1).ok_or(GlobError::BadPattern)?;
        let fixed = parts.iter().position(|part| part.contains('*')).unwrap_or(last);
        let base = parts.drain(..fixed).fold(folder.to_owned(), |base, part| base.join(part));
        Ok(Self { base, parts })
    }

    pub fn base(&self) -> &Path {
        or_current(&self.base)
    }

    pub fn has_wildcard(&self) -> bool {
        self.parts.iter().any(|part| part.contains('*'))
    }

    /// A name without `*` is given whether it exists or not. Each `*` must match in each folder.
    pub fn list(&self) -> Result<Matches, GlobError> {
        let mut found = Matches { files: vec![self.base.clone()], ..Matches::default() };
        for (position, part) in (1..).zip(&self.parts) {
            for folder in std::mem::take(&mut found.files) {
                if part.contains('*') {
                    found.add(&folder, part, position == self.parts.len())?;
                } else {
                    found.files.push(folder.join(part));
                }
            }
        }
        Ok(found)
    }
}

impl Matches {
    fn add(&mut self, folder: &Path, part: &str, wants_files: bool) -> Result<(), GlobError> {
        let listed = or_current(folder);
        let mut names = names_in(listed).map_err(|it| GlobError::Unlisted(listed.into(), it))?;
        // Kubernetes links a new file only after the swap. Until then it must count as missing.
        names.extend(names_in(&folder.join(VOLUME_LINK)).unwrap_or_default());
        let before = self.files.len();
        for name in names.iter().filter(|name| !name.starts_with('.')) {
            let path = folder.join(name);
            let is_candidate = if wants_files { is_policy_name(name) } else { !path.is_file() };
            if !is_candidate {
                continue;
            }
            if !matches(part, name) {
                self.near_misses.extend((wants_files && is_near_miss(part, name)).then_some(path));
            } else if name.contains(is_unprintable) || name.contains(char::REPLACEMENT_CHARACTER) {
                return Err(GlobError::BadName(listed.into()));
            } else if self.files.len() == MAX_INCLUDED_FILES {
                return Err(GlobError::TooMany);
            } else {
                self.files.push(path);
            }
        }
        if self.files.len() == before { Err(GlobError::NoMatch(folder.join(part))) } else { Ok(()) }
    }
}

fn or_current(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { Path::new(".") } else { folder }
}

fn names_in(folder: &Path) -> io::Result<BTreeSet<String>> {
    folder.read_dir()?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
}

/// Editors and package managers add an ending to their backups, so this leaves those out too.
fn is_policy_name(name: &str) -> bool {
    name.to_ascii_lowercase().rsplit_once('.').is_some_and(|(stem, extension)| {
        (YAML_EXTENSIONS.contains(&extension) || extension == "json") && !stem.ends_with(".test")
    })
}

fn is_near_miss(part: &str, name: &str) -> bool {
    let stem = |text| {
        let (stem, extension) = str::rsplit_once(text, '.')?;
        YAML_EXTENSIONS.contains(&extension.to_ascii_lowercase().as_str()).then_some(stem)
    };
    stem(part).zip(stem(name)).is_some_and(|(part, name)| matches(part, name))
}

fn matches(part: &str, name: &str) -> bool {
    let mut pieces = part.split('*');
    let after_first = name.strip_prefix(pieces.next().unwrap_or(""));
    let middle = after_first.and_then(|rest| rest.strip_suffix(pieces.next_back().unwrap_or("")));
    middle.is_some_and(|middle| {
        pieces.try_fold(middle, |rest, piece| Some(rest.split_once(piece)?.1)).is_some()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_part_of_a_name() {
        for (part, name) in [("*.yaml", "a.yaml"), ("a*b*c", "abc"), ("a*b*c", "axbxbc")] {
            assert!(matches(part, name), "{part} {name}");
        }
        for (part, name) in [("*.yaml", "a.yaml~"), ("a*a", "a"), ("a*b*c", "ac"), ("a*", "ba")] {
            assert!(!matches(part, name), "{part} {name}");
        }
    }

    #[test]
    fn other_glob_syntax_is_refused() {
        for pattern in ["", ".", "a/", "**/a.yaml", "a?.yaml", "*.{yaml,yml}", "[ab].yaml"] {
            assert!(Glob::parse(Path::new(""), pattern).is_err(), "{pattern}");
        }
    }

    #[test]
    fn the_base_ends_before_the_first_star() {
        let base = |pattern| Glob::parse(Path::new("p"), pattern).unwrap().base;
        assert_eq!(base("./a/*/b.yaml"), Path::new("p/a"));
        assert_eq!(base("/a/b.yaml"), Path::new("/a"));
    }
}
