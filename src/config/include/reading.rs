//! Reads and parses the files that the entries name.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;

use super::entry::Entry;
use super::layout::is_marked_whole;
use crate::config::file::Text;
use crate::config::glob::{Glob, GlobError, MAX_INCLUDED_FILES};
use crate::config::source::{MAX_FILE_BYTES, ReadError};
use crate::config::yaml::{Content, Document, Node, Weight};
use crate::config::{Diagnostic, FileVersion, Span, read_text};

/// An included file whose top level is valid.
pub(super) struct ParsedFile {
    pub name: Arc<str>,
    /// Its position among the entries.
    pub entry: usize,
    pub pattern: Text,
    /// Whether its pattern would still match without it.
    pub may_vanish: bool,
    pub text: String,
    pub root: Node,
    pub is_marked_whole: bool,
}

#[derive(Default)]
pub(super) struct Reading {
    pub files: Vec<ParsedFile>,
    pub versions: Vec<FileVersion>,
    /// Files that a pattern misses by their extension, each with that pattern's span.
    pub near_misses: Vec<(PathBuf, Span)>,
    pub errors: Vec<Diagnostic>,
    /// The name under which each file was read.
    seen: HashMap<FileId, PathBuf>,
    bytes: u64,
    weight: Weight,
}

/// A device and an inode.
type FileId = (u64, u64);

#[derive(Debug, thiserror::Error)]
enum IncludeError {
    #[error("{0}")]
    Unreadable(#[from] ReadError),
    #[error("it is not a regular file")]
    NotAFile,
    #[error("it is a link to a file of another name, or to one outside {}", .0.display())]
    LeadsElsewhere(PathBuf),
    #[error("it is already included, as {}", .0.display())]
    Repeated(PathBuf),
    #[error("it is the policy itself")]
    MainFile,
    #[error("{}", GlobError::TooMany)]
    TooMany,
    #[error("the included files together are over the limit of 16 MiB")]
    TooLarge,
    #[error("the included files together are too large once their aliases are expanded")]
    TooHeavy,
}

impl IncludeError {
    fn help(&self) -> &'static str {
        match self {
            Self::Unreadable(ReadError::Io(_)) | Self::NotAFile => {
                "a relative path starts at the policy's folder; \"routes/*.yaml\" names the files of a folder"
            }
            Self::Unreadable(_) => "check the file's encoding and size",
            Self::LeadsElsewhere(_) => {
                "a link could show a secret in an error; include the file under its real path"
            }
            Self::Repeated(_) | Self::MainFile => "name each file once",
            Self::TooMany | Self::TooLarge | Self::TooHeavy => {
                "the included files share the limits of one policy file"
            }
        }
    }

    fn is_limit(&self) -> bool {
        matches!(self, Self::TooMany | Self::TooLarge | Self::TooHeavy)
    }
}

impl Reading {
    pub fn of(entries: &[Entry], document: &mut Document) -> Self {
        let mut reading = Self::default();
        let main = id_of(Path::new(document.source.name()));
        for (position, entry) in entries.iter().enumerate() {
            for (glob, pattern) in &entry.globs {
                let paths = reading.list(glob, pattern.span, main);
                for path in &paths {
                    let name: Arc<str> = path.display().to_string().into();
                    let parsed = reading
                        .read(path, glob, main)
                        .and_then(|text| Ok((reading.parse(&name, &text, entry, document)?, text)));
                    match parsed {
                        Ok((None, _)) => {}
                        Ok((Some((root, is_marked_whole)), text)) => {
                            reading.files.push(ParsedFile {
                                name,
                                entry: position,
                                pattern: pattern.clone(),
                                may_vanish: paths.len() > 1,
                                text,
                                root,
                                is_marked_whole,
                            });
                        }
                        Err(error) => {
                            let message = format!("cannot include {name}: {error}");
                            let found = Diagnostic::error(pattern.span, message, error.help());
                            reading.errors.push(found);
                            if error.is_limit() {
                                return reading;
                            }
                        }
                    }
                }
            }
        }
        let seen = &reading.seen;
        reading.near_misses.retain(|(path, _)| {
            id_of(path).is_some_and(|id| Some(id) != main && !seen.contains_key(&id))
        });
        reading
    }

    /// A wildcard passes over the main file, which shares a ConfigMap's one folder with the others.
    fn list(&mut self, glob: &Glob, span: Span, main: Option<FileId>) -> Vec<PathBuf> {
        let listed = glob.list().and_then(|mut found| {
            if glob.has_wildcard() {
                self.versions.push(FileVersion::of_matches(glob, found.files.clone()));
                found.files.retain(|path| main.is_none() || id_of(path) != main);
            }
            self.near_misses.extend(found.near_misses.into_iter().map(|path| (path, span)));
            match found.files.is_empty() {
                true => Err(GlobError::NoMatch(glob.base().join("*"))),
                false => Ok(found.files),
            }
        });
        listed.unwrap_or_else(|error| {
            let help = "a missing file could open access, so a pattern must match; a relative path starts at the policy's folder";
            self.errors.push(Diagnostic::error(span, error, help));
            Vec::new()
        })
    }

    fn read(
        &mut self,
        path: &Path,
        glob: &Glob,
        main: Option<FileId>,
    ) -> Result<String, IncludeError> {
        self.versions.push(FileVersion::of(path));
        let real = path.canonicalize().map_err(ReadError::Io)?;
        let base = glob.base().canonicalize().map_err(ReadError::Io)?;
        let metadata = real.metadata().map_err(ReadError::Io)?;
        let id = (metadata.dev(), metadata.ino());
        if !metadata.is_file() {
            return Err(IncludeError::NotAFile);
        }
        if Some(id) == main {
            return Err(IncludeError::MainFile);
        }
        if !real.starts_with(base) || real.file_name() != path.file_name() {
            return Err(IncludeError::LeadsElsewhere(glob.base().to_owned()));
        }
        if let Some(first) = self.seen.insert(id, path.to_owned()) {
            return Err(IncludeError::Repeated(first));
        }
        if self.seen.len() > MAX_INCLUDED_FILES {
            return Err(IncludeError::TooMany);
        }
        self.bytes = self.bytes.saturating_add(metadata.len());
        if self.bytes > MAX_FILE_BYTES {
            return Err(IncludeError::TooLarge);
        }
        Ok(read_text(&real)?)
    }

    /// The tree, and whether the file is marked as whole. `None` if a mistake in it was reported.
    fn parse(
        &mut self,
        name: &str,
        text: &str,
        entry: &Entry,
        document: &mut Document,
    ) -> Result<Option<(Node, bool)>, IncludeError> {
        let reported = self.errors.len();
        let (whole, parsed) = document.parse_included(name, text.to_owned());
        let Ok(mut root) = parsed.map_err(|error| self.errors.push(error)) else {
            return Ok(None);
        };
        self.weight.add(&root);
        if self.weight.is_over_limit() {
            return Err(IncludeError::TooHeavy);
        }
        root.refuse_variables(&mut self.errors);
        self.errors.extend(misplaced_sections(&root, whole));
        let is_whole = is_marked_whole(text, &root, &document.source);
        if entry.written.end_marker && !is_whole && self.errors.len() == reported {
            let end = whole.start + text.trim_end().len();
            self.errors.push(Diagnostic::error(
                Span { start: end, end },
                "this file has no end marker, so it may have been cut short",
                "if it is whole, add `...` as its last line",
            ));
        }
        Ok((self.errors.len() == reported).then_some((root, is_whole)))
    }
}

fn id_of(path: &Path) -> Option<FileId> {
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}

/// `whole` is the span of the file.
fn misplaced_sections(root: &Node, whole: Span) -> Vec<Diagnostic> {
    let sections =
        Vec::from_iter(root.entries().iter().filter(|(key, _)| !key.name.starts_with("x-")));
    if sections.is_empty() {
        return vec![Diagnostic::error(
            Span { end: whole.start, ..whole },
            "this included file has neither `routes` nor `roles`, so it may have been cut short",
            "start it with `routes:`; if it is meant to be empty, write `routes: []`",
        )];
    }
    let mistakes = sections.into_iter().filter_map(|(key, value)| {
        let (message, help) = match (key.name.as_str(), &value.content) {
            ("routes", Content::List(_) | Content::Map(_)) | ("roles", Content::Map(_)) => {
                return None;
            }
            ("routes", _) => ("`routes` holds no list", "write the routes, or `routes: []`"),
            ("roles", _) => ("`roles` holds no map", "write the roles, or `roles: {}`"),
            ("include", _) => {
                ("an included file cannot include others", "name them in the main file")
            }
            _ => (
                "an included file has only `routes` and `roles`",
                "check the spelling, or move this key to the main file",
            ),
        };
        Some(Diagnostic::error(key.span, message, help))
    });
    mistakes.collect()
}
