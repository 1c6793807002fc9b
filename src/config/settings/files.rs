//! Secrets and keys, written in a value or kept in a file.

use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::Reader;
use crate::config::file::Text;
use crate::config::placeholder::has_placeholder;
use crate::config::source::{ReadError, read_text};
use crate::config::yaml::Origin;
use crate::config::{Diagnostic, FileVersion, Severity, Span};

/// Text that may be secret, with the place in the policy that names it.
#[derive(Clone)]
pub struct SecretValue {
    text: String,
    pub span: Span,
}

impl SecretValue {
    /// A value that does not come from a policy, and so has no span.
    pub fn new(text: String) -> Self {
        Self { text, span: Span::default() }
    }

    pub fn expose(&self) -> &str {
        &self.text
    }
}

impl PartialEq for SecretValue {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl fmt::Debug for SecretValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretValue(hidden)")
    }
}

/// The files that a policy names.
#[derive(Debug, Default)]
pub struct Files {
    pub(in crate::config) folder: PathBuf,
    /// Set for the offline tools, for which a missing file is a note and not an error.
    pub(in crate::config) may_be_absent: bool,
    pub(in crate::config) any_absent: bool,
    pub named: Vec<FileVersion>,
}

impl Files {
    pub(in crate::config) fn resolve(&self, path: &str) -> PathBuf {
        self.folder.join(Path::new(path))
    }
}

impl Reader<'_, '_> {
    pub(super) fn file(&mut self, name: &Text) -> Option<SecretValue> {
        let path = self.files.resolve(&self.diagnostics.text(name));
        self.files.named.push(FileVersion::of(&path));
        let error = match read_text(&path) {
            Ok(text) => return Some(SecretValue { text, span: name.span }),
            Err(error) => error,
        };
        let message = format!("cannot read {}: {error}", path.display());
        let diagnostic =
            Diagnostic::error(name.span, message, "a relative path starts at the policy's folder");
        let is_absent = matches!(&error, ReadError::Io(io) if matches!(io.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied));
        self.report_missing(diagnostic, is_absent)
    }

    /// The path of a file that is read at each use. It must be readable now, but a change to it is
    /// no reason to reload the policy.
    pub(super) fn rotating_file(&mut self, name: &Text) -> Option<PathBuf> {
        let content = self.file(name);
        let content = content.filter(|it| self.refuse_placeholder(it.expose(), it.span).is_ok());
        self.files.named.pop().filter(|_| content.is_some()).map(|file| file.path)
    }

    /// Records `diagnostic`. It becomes a note if only a secret is missing and secrets may be absent.
    pub(super) fn report_missing<T>(
        &mut self,
        mut diagnostic: Diagnostic,
        is_only_absent: bool,
    ) -> Option<T> {
        if is_only_absent && self.files.may_be_absent {
            self.files.any_absent = true;
            diagnostic.severity = Severity::Note;
            diagnostic.help = "this was not checked; `serve` needs it".to_owned();
        }
        self.diagnostics.reported.push(diagnostic);
        None
    }

    pub(super) fn refuse_placeholder(&mut self, secret: &str, span: Span) -> Result<(), Reported> {
        if !has_placeholder(secret) {
            return Ok(());
        }
        self.diagnostics.error(
            span,
            "this secret is a placeholder that nothing has replaced",
            "the policy expands only \"${NAME}\", and a variable or a file must hold the secret itself",
        );
        Err(Reported)
    }

    /// A secret from `KEY` or `KEY_file`. An empty value counts as absent, so a variable can switch it off.
    pub(super) fn secret(
        &mut self,
        key: &str,
        value: Option<&Text>,
        file: Option<&Text>,
    ) -> Result<Option<SecretValue>, Reported> {
        match (filled(value), filled(file)) {
            (None, None) => Ok(None),
            (Some(value), None) => {
                if value.origin != Origin::Unset {
                    self.refuse_placeholder(value, value.span)?;
                }
                Ok(Some(SecretValue { text: value.value.clone(), span: value.span }))
            }
            (None, Some(file)) => {
                let mut secret = self.file(file).ok_or(Reported)?;
                // Editors and `echo` end a file with white space that is no part of the secret.
                secret.text.truncate(secret.text.trim_end().len());
                self.refuse_placeholder(&secret.text, secret.span)?;
                Ok(Some(secret))
            }
            (Some(_), Some(file)) => {
                self.diagnostics.error(
                    file.span,
                    format!("both `{key}` and `{key}_file` are given"),
                    "keep one of the two",
                );
                Err(Reported)
            }
        }
    }
}

/// An error that has already been reported as a diagnostic.
pub(super) struct Reported;

pub(super) fn filled(text: Option<&Text>) -> Option<&Text> {
    text.filter(|text| !text.is_empty())
}
