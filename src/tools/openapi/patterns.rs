//! A set of path patterns, in which the gate's own router says which ones tie.

use super::template::Template;
use super::text::shown;
use crate::config::Diagnostic;
use crate::policy::{Access, Line, PathPattern, Route, RouteId, Router, Tie};

#[derive(Default)]
pub struct Patterns(Router);

impl Patterns {
    /// Ids count up from 0. A pattern that ties with an earlier one is not added.
    pub fn add(&mut self, template: &Template) -> Result<Result<RouteId, Tie>, Diagnostic> {
        let (id, text) = (self.0.next_id(), template.pattern());
        let path = PathPattern::parse(&text).map_err(|error| {
            Diagnostic::error(None, format!("cannot import `{}`", shown(&text)), error.to_string())
        })?;
        let route = Route {
            id,
            line: Line::default(),
            host: None,
            path,
            methods: Vec::new(),
            encoded_slashes: false,
            networks: None,
            is_hidden: false,
            access: Access::Closed,
        };
        Ok(self.0.add(route).map(|()| id))
    }

    pub fn iter(&self) -> impl Iterator<Item = &PathPattern> {
        self.0.routes().iter().map(|route| &route.path)
    }
}
