//! YAML to typed values, keeping the span of each and collecting every error.

mod decode;
mod forms;
mod limits;
mod syntax;
mod tree;
mod variables;

use std::path::Path;
use std::sync::Arc;

use serde::de::DeserializeOwned;

pub use forms::{Either, Interval, Many, Size, Spanned, Table, Text};
pub use limits::MAX_NODES;
pub use tree::{Content, Key, Node, Origin, Weight};
pub use variables::{Environment, Unset};

use super::source::read_text;
use super::{Diagnostic, Report, Source, Span};

/// A parsed YAML or JSON file, with aliases and merge keys resolved.
#[derive(Debug)]
pub struct Document {
    pub source: Arc<Source>,
    pub root: Node,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self, Report> {
        let name = path.display().to_string();
        match read_text(path) {
            Ok(text) => Self::parse(Source::new(name, text)),
            Err(error) => {
                let help = match path.try_exists() {
                    Ok(false) => {
                        "check the path; `sidegate init` writes a first policy and its tests"
                    }
                    _ => "check the file's permissions and encoding",
                };
                let diagnostic =
                    Diagnostic::error(None, format!("cannot read {name}: {error}"), help);
                Err(Report::new(Arc::new(Source::new(name, String::new())), vec![diagnostic]))
            }
        }
    }

    pub fn parse(source: Source) -> Result<Self, Report> {
        let source = Arc::new(source);
        match tree::parse(source.main()) {
            Ok(root) => Ok(Self { source, root }),
            Err(diagnostic) => Err(Report::new(source, vec![diagnostic])),
        }
    }

    /// Adds a file to the source, and returns its span and its tree. It is parsed alone, so no alias
    /// can name an anchor of another file.
    pub(super) fn parse_included(
        &mut self,
        name: &str,
        text: String,
    ) -> (Span, Result<Node, Diagnostic>) {
        let whole = Arc::make_mut(&mut self.source).include(name, text);
        let mut parsed = tree::parse(self.source.locate(whole).0);
        match &mut parsed {
            Ok(root) => root.shift(whole.start),
            Err(error) => error.span = Some(error.span.unwrap_or_default().shifted(whole.start)),
        }
        (whole, parsed)
    }

    /// Adds each error to `diagnostics`. It may still return a value, without the invalid parts.
    pub fn decode<T: DeserializeOwned>(&self, diagnostics: &mut Vec<Diagnostic>) -> Option<T> {
        decode::decode(&self.root, diagnostics)
    }

    pub fn report(&self, diagnostics: Vec<Diagnostic>) -> Report {
        Report::new(Arc::clone(&self.source), diagnostics)
    }
}

impl Node {
    /// As [`Document::decode`], for one part of a document.
    pub(super) fn decode<T: DeserializeOwned>(
        &self,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<T> {
        decode::decode(self, diagnostics)
    }
}
