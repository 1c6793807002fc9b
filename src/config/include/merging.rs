//! Edits the main file's tree, so that all later steps see one policy.

use super::entry::Entry;
use crate::config::yaml::{Content, Document, Key, Node, Origin};
use crate::config::{Diagnostic, Span};
use crate::policy::{HostPattern, PathPattern, RoutePattern};

/// Moves the routes and roles of the included file `root` into `document`.
pub(super) fn merge(document: &mut Document, root: Node, entry: &Entry) -> Vec<Diagnostic> {
    let Content::Map(sections) = root.content else {
        return Vec::new();
    };
    let mut errors = Vec::new();
    for (key, section) in sections {
        match (key.name.as_str(), section.content) {
            ("routes", Content::List(routes)) => add_routes(document, routes, entry),
            ("routes", content) => add_routes(document, vec![Node { content, ..section }], entry),
            ("roles", Content::Map(roles)) => errors.extend(add_roles(document, roles, key.span)),
            _ => {}
        }
    }
    errors
}

fn add_routes(document: &mut Document, mut routes: Vec<Node>, entry: &Entry) {
    for route in routes.iter_mut().filter(|route| route.get("host").is_none()) {
        if let (Content::Map(keys), Some(hosts)) = (&mut route.content, &entry.written.host) {
            let items = hosts.iter().map(|host| scalar(host, host.span)).collect();
            let list = node(Content::List(items), hosts.span);
            keys.push((key("host", hosts.span), list));
        }
    }
    if let Some(all) = routes_of(&mut document.root) {
        all.extend(routes);
    }
}

fn add_roles(document: &mut Document, roles: Vec<(Key, Node)>, span: Span) -> Vec<Diagnostic> {
    let Some(section) = section_of(&mut document.root, "roles", node(Content::Null, span)) else {
        return Vec::new();
    };
    if matches!(section.content, Content::Null) {
        section.content = Content::Map(Vec::new());
    }
    let Content::Map(all) = &mut section.content else {
        return Vec::new();
    };
    let defined: foldhash::HashMap<String, Span> =
        all.iter().map(|(name, _)| (name.name.clone(), name.span)).collect();
    let mut errors = Vec::new();
    for (name, role) in roles {
        match defined.get(&name.name).map(|first| document.source.line(*first)) {
            Some(line) => errors.push(Diagnostic::error(
                name.span,
                format!("the role `{}` is already defined on line {line}", name.name),
                "one file defines a role, and any file can name it",
            )),
            None => all.push((name, role)),
        }
    }
    errors
}

/// Adds a `deny` route for each scope that has no route of its own pattern, so that a request which
/// the confined files do not take never falls to a wider route. Returns how many it added.
pub(super) fn close_scopes(root: &mut Node, entries: &[Entry]) -> usize {
    let Some(routes) = routes_of(root) else {
        return 0;
    };
    let written = routes.len();
    let mut taken: Vec<_> = routes.iter().filter_map(pattern_with_rest).collect();
    for scope in entries.iter().flat_map(|entry| &entry.scopes) {
        let mut patterns =
            taken.iter().map(|(host, path)| RoutePattern { host: host.as_ref(), path });
        if patterns.any(|pattern| pattern.is_same(scope.pattern())) {
            continue;
        }
        let host = scope.host.as_ref().map(|host| ("host", host.to_string()));
        let keys = [("path", scope.path.to_string()), ("deny", true.to_string())];
        let keys = (keys.into_iter().chain(host))
            .map(|(name, text)| (key(name, scope.span), scalar(&text, scope.span)));
        routes.push(node(Content::Map(keys.collect()), scope.span));
        taken.push((scope.host.clone(), scope.path.clone()));
    }
    routes.len() - written
}

fn pattern_with_rest(route: &Node) -> Option<(Option<HostPattern>, PathPattern)> {
    let text = |name| match &route.get(name)?.content {
        Content::Scalar { text, .. } => Some(text),
        Content::Null | Content::List(_) | Content::Map(_) => None,
    };
    let path = PathPattern::parse(text("path")?).ok().filter(PathPattern::takes_rest)?;
    Some((text("host").map(|host| HostPattern::parse(host)).transpose().ok()?, path))
}

/// The main file's list of routes, made if there is none. `None` if the decoder will refuse it.
pub(super) fn routes_of(root: &mut Node) -> Option<&mut Vec<Node>> {
    let section = section_of(root, "routes", node(Content::List(Vec::new()), root.span))?;
    if matches!(section.content, Content::Map(_)) {
        section.content = Content::List(vec![section.clone()]);
    }
    match &mut section.content {
        Content::List(routes) => Some(routes),
        Content::Null | Content::Scalar { .. } | Content::Map(_) => None,
    }
}

fn section_of<'a>(root: &'a mut Node, name: &str, default: Node) -> Option<&'a mut Node> {
    let Content::Map(sections) = &mut root.content else {
        return None;
    };
    if !sections.iter().any(|(key, _)| key.name == name) {
        sections.push((key(name, default.span), default));
    }
    sections.iter_mut().find(|(key, _)| key.name == name).map(|(_, section)| section)
}

fn key(name: &str, span: Span) -> Key {
    Key { name: name.to_owned(), span }
}

fn scalar(text: &str, span: Span) -> Node {
    node(Content::Scalar { text: text.to_owned(), typed: None }, span)
}

fn node(content: Content, span: Span) -> Node {
    Node { content, span, origin: Origin::File }
}
