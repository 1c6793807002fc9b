//! Collects diagnostics while checked values are built, so that one run reports all of them.

use std::collections::HashSet;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use http::HeaderName;

use super::file::{Names, Text};
use super::yaml::{Interval, Size, Spanned};
use super::{Diagnostic, Source, Span};
use crate::policy::Line;

/// A method that returns `None` has reported an error.
pub(super) struct Diagnostics<'a> {
    pub source: &'a Source,
    pub reported: Vec<Diagnostic>,
    /// False if the decoder dropped a misspelled key or an invalid value.
    pub is_file_complete: bool,
    /// A role that is among these but not in the policy has an error where it is defined.
    pub written_roles: HashSet<String>,
}

impl Diagnostics<'_> {
    pub fn line(&self, span: Span) -> Line {
        self.source.line(span)
    }

    pub fn error(&mut self, span: Span, message: impl Display, help: impl Into<String>) {
        self.reported.push(Diagnostic::error(span, message, help));
    }

    pub fn warn(&mut self, span: Span, message: impl Display, help: impl Into<String>) {
        self.reported.push(Diagnostic::warning(span, message, help));
    }

    pub fn fail<T>(
        &mut self,
        span: Span,
        message: impl Display,
        help: impl Into<String>,
    ) -> Option<T> {
        self.error(span, message, help);
        None
    }

    /// Reports a missing value, unless the decoder may have dropped it and has reported that already.
    pub fn absent<T>(
        &mut self,
        span: Span,
        message: impl Display,
        help: impl Into<String>,
    ) -> Option<T> {
        if self.is_file_complete {
            self.error(span, message, help);
        }
        None
    }

    pub fn accept<T>(
        &mut self,
        span: Span,
        result: Result<T, impl Display>,
        help: &str,
    ) -> Option<T> {
        result.map_err(|error| self.error(span, error, help)).ok()
    }

    /// An empty list could be read as "all" or as "none", so it is an error.
    pub fn non_empty<'n>(&mut self, names: &'n Names) -> &'n [Text] {
        if names.is_empty() {
            self.error(
                names.span,
                "the list is empty",
                "name at least one value, or remove the key",
            );
        }
        names
    }

    pub fn text(&mut self, text: &Text) -> String {
        if text.is_empty() {
            self.error(text.span, "the value is empty", "give it a value, or remove the key");
        }
        text.value.clone()
    }

    pub fn texts(&mut self, names: &Names) -> Vec<String> {
        self.non_empty(names).iter().map(|text| self.text(text)).collect()
    }

    pub fn header_name(&mut self, name: &str, span: Span) -> Option<HeaderName> {
        self.accept(
            span,
            HeaderName::try_from(name).map_err(|_| "this is not a header name"),
            "use letters, digits and `-`",
        )
    }

    pub fn interval(
        &mut self,
        given: Option<&Spanned<Interval>>,
        default: Duration,
        least: Duration,
    ) -> Duration {
        let Some(given) = given else {
            return default;
        };
        if given.0 < least {
            self.error(given.span, "this time is too short", format!("give at least {least:?}"));
        }
        given.0
    }

    pub fn timeout(&mut self, given: Option<&Spanned<Interval>>, default_seconds: u64) -> Duration {
        self.interval(given, Duration::from_secs(default_seconds), Duration::from_millis(1))
    }

    pub fn size(
        &mut self,
        given: Option<&Spanned<Size>>,
        default: usize,
        allowed: RangeInclusive<usize>,
    ) -> usize {
        let Some(given) = given else {
            return default;
        };
        usize::try_from(given.0).ok().filter(|size| allowed.contains(size)).unwrap_or_else(|| {
            let show = |bytes: &usize| bytesize::ByteSize(*bytes as u64);
            self.error(
                given.span,
                "this size is out of range",
                format!("give {} to {}", show(allowed.start()), show(allowed.end())),
            );
            default
        })
    }

    pub fn count<T: Copy + Into<u64>>(
        &mut self,
        given: Option<&Spanned<T>>,
        allowed: RangeInclusive<u64>,
    ) -> Option<T> {
        let given = given?;
        if !allowed.contains(&given.value.into()) {
            return self.fail(
                given.span,
                "this number is out of range",
                format!("give {} to {}", allowed.start(), allowed.end()),
            );
        }
        Some(given.value)
    }
}
