//! What the way in which a file is written says about cutting it short. A map in braces, a list in
//! brackets and text in quotes are a syntax error when cut; other YAML stays valid.

use crate::config::yaml::{Content, Node};
use crate::config::{Source, Span};

/// YAML's own mark for the end of a document.
const END_MARKER: &str = "...";
/// Without one of these keys, a route needs the role that the policy's `methods` gives.
const ACCESS_KEYS: [&str; 8] =
    ["public", "deny", "authenticated", "allow_anonymous", "role", "permission", "scope", "lease"];
const FLAGS: [&str; 4] = ["public", "deny", "authenticated", "allow_anonymous"];

/// What a route or a role that is cut short means depends on the rest of the policy.
pub(super) struct Context<'a> {
    pub source: &'a Source,
    pub has_methods: bool,
    pub role_names: Vec<&'a str>,
}

#[derive(Debug, Default)]
pub(super) struct Layout {
    /// Each route, role and top-level key, in file order.
    items: Vec<Item>,
    /// Routes before this line are in every part of the file that loads.
    pub first_losable_line: u32,
}

#[derive(Debug)]
struct Item {
    line: u32,
    /// Whether a part of it can load and allow more than the whole.
    is_fragile: bool,
}

/// Whether no shorter part of the file is both valid and marked too.
pub(super) fn is_marked_whole(text: &str, root: &Node, source: &Source) -> bool {
    let last = text.lines().rev().find(|line| has_content(line));
    let after_marker = last.and_then(|line| line.strip_prefix(END_MARKER));
    is_delimited(root, source)
        || after_marker.is_some_and(|rest| !rest.starts_with('#') && !has_content(rest))
}

fn has_content(line: &str) -> bool {
    !line.trim_start().is_empty() && !line.trim_start().starts_with('#')
}

fn is_delimited(node: &Node, source: &Source) -> bool {
    let first = source.slice(Span { end: node.span.start + 1, ..node.span });
    match node.content {
        Content::Map(_) => first == "{",
        Content::List(_) => first == "[",
        Content::Scalar { .. } => matches!(first, "\"" | "'"),
        Content::Null => false,
    }
}

impl Layout {
    pub fn of(root: &Node, context: &Context<'_>) -> Self {
        let source = context.source;
        if is_delimited(root, source) {
            return Self { items: Vec::new(), first_losable_line: u32::MAX };
        }
        let mut layout = Self::default();
        let mut add = |span: Span, is_fragile| {
            layout.items.push(Item { line: source.line(span).number, is_fragile });
        };
        for (key, section) in root.entries() {
            let is_alias = |node: &Node| node.span.start < key.span.start;
            let has_aliases = is_alias(section) || section.items().iter().any(is_alias);
            add(key.span, has_aliases && !key.name.starts_with("x-"));
            match key.name.as_str() {
                _ if has_aliases || is_delimited(section, source) => {}
                "routes" => (section.items().iter())
                    .for_each(|route| add(route.span, !context.is_route_safe(route))),
                "roles" => (section.entries().iter()).for_each(|(name, role)| {
                    add(name.span, !context.is_role_safe(name.span, role))
                }),
                _ => {}
            }
        }
        layout.items.sort_by_key(|item| item.line);
        // A file with neither routes nor roles does not load, so its first piece cannot be lost.
        if let Some(routes) = root.get("routes").filter(|_| root.get("roles").is_none()) {
            layout.first_losable_line = match routes.items() {
                _ if is_delimited(routes, source) => u32::MAX,
                [first, rest @ ..] if is_delimited(first, source) => {
                    rest.first().map_or(u32::MAX, |second| source.line(second.span).number)
                }
                _ => 0,
            };
        }
        layout
    }

    /// The line of the first route or role that could allow more if it were cut short.
    pub fn first_fragile_line(&self) -> Option<u32> {
        self.items.iter().find(|item| item.is_fragile).map(|item| item.line)
    }

    /// The line of such a route or role, if cutting the file into `kept` and `lost` divides it.
    pub fn divided_line(&self, kept: &str, lost: &str) -> Option<u32> {
        let last_kept = u32::try_from(kept.lines().count()).unwrap_or(u32::MAX);
        let is_lost = |(line, text): &(u32, &str)| {
            has_content(text) || (*line == last_kept && text.starts_with('#'))
        };
        let (first_lost, text) = (last_kept..).zip(lost.lines()).find(is_lost)?;
        let starts_item = self.items.iter().any(|item| item.line == first_lost);
        if first_lost > last_kept && (starts_item || text.starts_with(END_MARKER)) {
            return None;
        }
        let divided = self.items.iter().rfind(|item| item.line <= first_lost)?;
        divided.is_fragile.then_some(divided.line)
    }
}

impl Context<'_> {
    /// Outside braces, a route is safe if nobody can pass it until its last value is whole.
    fn is_route_safe(&self, route: &Node) -> bool {
        let Some(((last, value), earlier)) = route.entries().split_last() else {
            return true;
        };
        let is_access_key = |name: &str| ACCESS_KEYS.contains(&name);
        let is_before_last = |key: Span| (route.span.start..last.span.start).contains(&key.start);
        let is_last_safe = match last.name.as_str() {
            _ if value.span.start < last.span.start => false,
            "role" => self.are_role_names_safe(value),
            name => {
                FLAGS.contains(&name) || (is_access_key(name) && is_delimited(value, self.source))
            }
        };
        is_delimited(route, self.source)
            || (!self.has_methods
                && is_last_safe
                && earlier
                    .iter()
                    .all(|(key, _)| !is_access_key(&key.name) && is_before_last(key.span)))
    }

    /// A role with fewer parents or grants allows less. One without its `authenticators` allows more,
    /// and so does a grant that loses its scope, a condition or the end of its name.
    fn is_role_safe(&self, name: Span, role: &Node) -> bool {
        let is_whole =
            |node: &Node| is_delimited(node, self.source) && node.span.start > name.start;
        role.entries().iter().all(|(key, value)| match key.name.as_str() {
            "authenticators" => false,
            _ if is_whole(role) || is_whole(value) => true,
            _ if value.span.start < name.start => false,
            "inherits" => self.are_role_names_safe(value),
            _ => value.items().iter().all(is_whole),
        })
    }

    /// Whether none of `names` can be cut to the name of another role.
    fn are_role_names_safe(&self, names: &Node) -> bool {
        is_delimited(names, self.source)
            || names.values().all(|name| match &name.content {
                Content::Scalar { text, .. } => {
                    !self.role_names.iter().any(|other| text != other && text.starts_with(other))
                }
                Content::Null | Content::List(_) | Content::Map(_) => true,
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::yaml::Document;

    fn layout(text: &str, has_methods: bool) -> Layout {
        let document = Document::parse(Source::new("a", text.to_owned())).unwrap();
        let role_names = vec!["admin", "admin-ro"];
        Layout::of(&document.root, &Context { source: &document.source, has_methods, role_names })
    }

    #[test]
    fn an_item_is_fragile_if_a_part_of_it_can_allow_more() {
        for (text, line) in [
            ("routes:\n- {path: /a, public: true, methods: GET}", None),
            ("routes:\n- path: /a\n  methods: GET\n  public: true", None),
            ("routes:\n- path: /a\n  public: true\n  methods: GET", Some(2)),
            ("routes:\n- path: /a\n  role: admin", None),
            ("routes:\n- path: /a\n  role: admin-ro", Some(2)),
            ("routes:\n- path: /a\n  permission: 'a:b'", None),
            ("routes:\n- path: /a\n  permission: a:b", Some(2)),
            ("x-a: &a {public: true}\nroutes:\n- <<: *a\n  path: /a", Some(3)),
            ("roles:\n  a: {permissions: a:b}", None),
            ("roles:\n  a:\n    permissions:\n    - a:b", Some(2)),
            ("roles:\n  a: {authenticators: idp}", Some(2)),
            ("{roles: {a: {authenticators: idp}}}", None),
        ] {
            assert_eq!(layout(text, false).first_fragile_line(), line, "{text}");
        }
        assert_eq!(
            layout("routes:\n- path: /a\n  role: admin", true).first_fragile_line(),
            Some(2)
        );
    }

    #[test]
    fn a_cut_between_items_divides_none() {
        let text = "routes:\n- path: /a\n  role: admin\n  when: x # why\n\n- path: /b\n  deny: true\n...\n";
        let divided = |end: &str| {
            let (kept, lost) = text.split_at(text.find(end).unwrap() + end.len());
            layout(text, false).divided_line(kept, lost)
        };
        assert_eq!([divided("role: admin"), divided("when")], [Some(2); 2]);
        assert_eq!([divided("when: x"), divided("# why"), divided("deny: true")], [None; 3]);
    }
}
