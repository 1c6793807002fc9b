//! Errors, warnings and notes about a file, and how they are rendered.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};
use serde::Serialize;

use super::masking::mask_secrets;
use super::{Source, Span};

/// The text form shows this many diagnostics; the JSON form has all of them.
const MAX_SHOWN: usize = 100;
/// A longer line, such as a whole file of compact JSON, is pointed at but not quoted.
const MAX_QUOTED_LINE_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    Note,
}

/// One error, warning or note. Its message never quotes a secret; the snippet shows the place, masked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    /// The lint's name, if a lint found it.
    pub lint: Option<&'static str>,
    pub message: String,
    pub help: String,
    pub span: Option<Span>,
}

impl Diagnostic {
    pub fn error(
        span: impl Into<Option<Span>>,
        message: impl fmt::Display,
        help: impl Into<String>,
    ) -> Self {
        Self {
            severity: Severity::Error,
            lint: None,
            message: message.to_string(),
            help: help.into(),
            span: span.into(),
        }
    }

    pub fn warning(span: Span, message: impl fmt::Display, help: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(span, message, help) }
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

/// The diagnostics of one document, errors first and otherwise in file order.
#[derive(Clone, Debug)]
pub struct Report {
    source: Arc<Source>,
    diagnostics: Vec<Diagnostic>,
}

#[derive(Serialize)]
pub struct Located<'a> {
    pub severity: Severity,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lint: Option<&'static str>,
    pub message: &'a str,
    pub help: &'a str,
    pub file: &'a str,
    pub line: Option<u32>,
    pub column: Option<usize>,
}

impl Report {
    pub fn new(source: Arc<Source>, mut diagnostics: Vec<Diagnostic>) -> Self {
        diagnostics.sort_by_key(|diagnostic| (diagnostic.severity, diagnostic.span));
        // A route with a list of paths is checked once for each, and may have several faults at one place.
        let mut seen = HashSet::new();
        diagnostics.retain(|it| seen.insert((it.span, it.message.clone(), it.help.clone())));
        Self { source, diagnostics }
    }

    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    pub fn located(&self) -> impl Iterator<Item = Located<'_>> {
        self.diagnostics.iter().map(|diagnostic| Located {
            severity: diagnostic.severity,
            lint: diagnostic.lint,
            message: &diagnostic.message,
            help: &diagnostic.help,
            file: self.source.locate(diagnostic.span.unwrap_or_default()).0.name(),
            line: diagnostic.span.map(|span| self.source.line(span).number),
            column: diagnostic.span.map(|span| self.source.column(span)),
        })
    }

    fn render(&self, diagnostic: &Diagnostic) -> String {
        let level = match diagnostic.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Note => Level::NOTE,
        };
        let mut title = level.primary_title(&diagnostic.message);
        if let Some(lint) = diagnostic.lint {
            title = title.id(lint);
        }
        let mut group = Group::with_title(title);
        if let Some(span) = diagnostic.span {
            group = group.element(self.place(span));
        }
        // The renderer makes titles and source safe for a terminal, but trusts help text.
        let help = diagnostic.help.replace(crate::text::is_unprintable, "\u{fffd}");
        Renderer::plain().render(&[group.element(Level::HELP.message(help))])
    }

    fn place(&self, span: Span) -> Element<'_> {
        let (file, span) = self.source.locate(span);
        let (name, line) = (file.name(), file.line(span));
        let whole = file.span_of_line(line);
        if whole.end - whole.start > MAX_QUOTED_LINE_BYTES {
            return Origin::path(name).line(line as usize).char_column(file.column(span)).into();
        }
        let marked = span.start - whole.start..span.end.clamp(span.start, whole.end) - whole.start;
        Snippet::source(mask_secrets(file, line))
            .line_start(line as usize)
            .path(name)
            .annotation(AnnotationKind::Primary.span(marked))
            .into()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for diagnostic in self.diagnostics.iter().take(MAX_SHOWN) {
            writeln!(f, "{}\n", self.render(diagnostic))?;
        }
        match self.diagnostics.len().saturating_sub(MAX_SHOWN) {
            0 => Ok(()),
            more => writeln!(f, "... and {more} more\n"),
        }
    }
}
