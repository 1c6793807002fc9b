//! `response_headers`, at the top of the policy and on a route.

use http::{HeaderName, HeaderValue};

use super::Reader;
use crate::config::file::{self, PolicyFile, Text};

const MAX_HEADERS: usize = 32;

/// Each name, with the value to set. Without a value the header is removed.
#[derive(Clone, Debug, Default)]
pub struct ResponseHeaders(Vec<(HeaderName, Option<HeaderValue>)>);

impl ResponseHeaders {
    pub fn edits(&self) -> &[(HeaderName, Option<HeaderValue>)] {
        &self.0
    }

    /// These edits, and those of `general` that are for other names.
    pub(super) fn over(mut self, general: &Self) -> Self {
        let inherited = Vec::from_iter(general.0.iter().filter(|(name, _)| !self.has(name)));
        self.0.extend(inherited.into_iter().cloned());
        self
    }

    fn has(&self, name: &HeaderName) -> bool {
        self.0.iter().any(|(own, _)| own == name)
    }
}

impl Reader<'_, '_> {
    pub(super) fn response_headers(
        &mut self,
        written: &file::ResponseHeaders,
        file: &PolicyFile,
    ) -> ResponseHeaders {
        if let Some(first) = written.remove.first().filter(|_| file.forward_auth.is_some()) {
            let message = "a decision-only gate cannot remove a header from the app's response";
            self.diagnostics.warn(first.span, message, "have the front proxy remove it");
        }
        let set = written.set.iter().map(|(name, value)| (name, Some(value)));
        let mut headers = ResponseHeaders::default();
        for (text, value) in set.chain(written.remove.iter().map(|name| (name, None))) {
            let Some(name) = self.response_header_name(text, value.is_some(), file) else {
                continue;
            };
            if headers.has(&name) {
                let message = format!("the header `{name}` is named twice");
                self.diagnostics.error(
                    text.span,
                    message,
                    "keep one; `set` replaces the app's value",
                );
            } else if headers.0.len() == MAX_HEADERS {
                let help = format!("name at most {MAX_HEADERS}");
                self.diagnostics.error(text.span, "there are too many response headers", help);
            } else {
                headers.0.push((name, value.and_then(|it| self.header_value(it, it.span))));
            }
        }
        headers
    }

    fn response_header_name(
        &mut self,
        text: &Text,
        is_set: bool,
        file: &PolicyFile,
    ) -> Option<HeaderName> {
        let name = self.diagnostics.header_name(text, text.span)?;
        let reason = match name.as_str() {
            "connection" | "keep-alive" | "proxy-authenticate" | "proxy-connection" | "te"
            | "upgrade" => "it belongs to one connection",
            "content-encoding" | "content-length" | "content-range" | "trailer"
            | "transfer-encoding" => "the client needs it to read the body",
            "date" | "x-request-id" => "the gate writes it",
            "set-cookie" if is_set => "it would replace all of the app's cookies",
            "access-control-allow-origin" | "access-control-allow-credentials"
                if file.cors.is_some() =>
            {
                "`cors` decides it"
            }
            other if other.starts_with("grpc-") || other.starts_with("sec-websocket-") => {
                "it is part of the protocol"
            }
            other if other.starts_with("x-sidegate-") || other.starts_with("x-envoy-auth-") => {
                "the gate keeps this name for itself"
            }
            _ => return Some(name),
        };
        let message = format!("the response header `{name}` cannot be changed: {reason}");
        self.diagnostics.fail(text.span, message, "leave it out")
    }
}
