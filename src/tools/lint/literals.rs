//! Text that another tool would take for a pattern or a variable, and the gate takes literally.

use super::warning;
use crate::config::yaml::{Content, Node, Origin};
use crate::config::{Config, Diagnostic, is_placeholder};
use crate::policy::TENANT_PLACEHOLDER;

/// Real segments that start with `$`: those of OData, FHIR, Azure Storage and Google's APIs.
const DOLLAR_SEGMENTS: &str = "all apply batch blobchangefeed closure convert count crossjoin \
    delta diff discovery docref document each entity evaluate everything expand export expunge \
    filter find graph graphql import lastn links logs lookup match merge meta metadata purge query \
    ref reindex root rpc schema search snapshot stats status submit subsumes summary transform \
    translate validate value versions web";

const PARAMETER: &str = "write `{name}` for a parameter, and a final `**` for the rest of the path";
const EXPRESSION: &str = "a path is no regular expression; write `{name}`, and test it with `when: path.name.matches('...')`";
const ALTERNATIVES: &str = "list each of the paths: `path: [/a, /b]`";

pub(super) fn lint(config: &Config) -> Vec<Diagnostic> {
    let routes = config.policy.router.routes().iter().zip(&config.outline.route_paths);
    let patterns = routes.filter_map(|(route, span)| {
        let (segment, help) = foreign_pattern(route.path.as_str())?;
        let message = format!("`{segment}` looks like a pattern, but matches only this very text");
        Some(warning("literal-pattern", *span, message, help))
    });
    // In a secret it is an error, so the policy would not have loaded.
    let variables = config.document.root.values().filter(|node| match &node.content {
        Content::Scalar { text, .. } => match node.origin {
            // `$${` is the way to write this very text.
            Origin::File => is_placeholder(text) && !text.starts_with("${"),
            Origin::Variable => is_placeholder(text),
            Origin::EmptyDefault | Origin::Unset => false,
        },
        _ => false,
    });
    let variables = variables.map(|node| {
        let message = "this looks like a placeholder, but is used as it stands".to_owned();
        warning(
            "placeholder",
            node.span,
            message,
            "give the value, or write a variable as \"${NAME}\"",
        )
    });
    let mut warnings: Vec<_> = patterns.chain(variables).collect();
    warnings.extend(of_tokens(&config.document.root));
    warnings
}

/// A test of a value, and the message and help for one that passes it.
type Rule = (fn(&str) -> bool, &'static str, &'static str);

const JOINED: Rule = (
    |text| text.contains(',') && !text.contains('='),
    "this is one value with a comma in it",
    "write several values as a list: [a, b]",
);
const WILDCARD: Rule = (
    |text| text.len() > 1 && (text.starts_with('*') || text.ends_with('*')),
    "`*` is no wildcard here: the claim must be this very text",
    "list the values, or test the claim in a route's `when` with `startsWith` or `endsWith`",
);
const JSON_PATH: Rule = (
    |text| text.starts_with("$.") || text.starts_with('.'),
    "this looks like JSONPath, which the gate does not read",
    "write a dotted path, such as `realm_access.roles`",
);
const UNFILLED: Rule = (
    |text| text.replace(TENANT_PLACEHOLDER, "").contains(['{', '<']),
    "a part of this issuer has not been filled in",
    "give the tokens' `iss`; only Entra's `{tenantid}` is a parameter",
);

/// The values that are compared with a token's claims, or that name them.
fn of_tokens(root: &Node) -> Vec<Diagnostic> {
    let authenticators = root.get("authenticators").map_or(&[][..], Node::entries).iter();
    let kinds = authenticators.flat_map(|(_, one)| one.entries()).map(|(_, kind)| kind);
    let login = root.get("authority").and_then(|authority| authority.get("login"));
    let keys = [
        ("audience", JOINED),
        ("audience", WILDCARD),
        ("require", WILDCARD),
        ("claims", JSON_PATH),
        ("issuer", UNFILLED),
    ];
    let of_kinds =
        kinds.chain(login).flat_map(|kind| keys.map(|(key, rule)| (kind.get(key), rule)));
    let routes = match root.get("routes").map(|routes| &routes.content) {
        Some(Content::List(routes)) => routes.as_slice(),
        _ => &[],
    };
    let mut warnings = Vec::new();
    for (node, (applies, message, help)) in
        of_kinds.chain(routes.iter().map(|it| (it.get("scope"), JOINED)))
    {
        let values =
            node.into_iter().flat_map(Node::values).filter(|it| it.origin != Origin::Unset);
        let found = values.filter(|value| {
            matches!(&value.content, Content::Scalar { text, .. } if applies(text) && !is_placeholder(text))
        });
        warnings
            .extend(found.map(|it| warning("literal-pattern", it.span, message.to_owned(), help)));
    }
    warnings
}

/// The first segment of `path`, as written, that is in another framework's syntax, and help for it.
fn foreign_pattern(path: &str) -> Option<(&str, &'static str)> {
    path.split('/').find_map(|segment| Some((segment, help_for(segment)?)))
}

fn help_for(segment: &str) -> Option<&'static str> {
    let encloses = |open, close| segment.split_once(open).is_some_and(|(_, it)| it.contains(close));
    let has_any = |signs: &[&str]| signs.iter().any(|sign| segment.contains(sign));
    let starts_name = |text: &str| text.starts_with(|first: char| first.is_ascii_alphabetic());
    let is_dollar_parameter = segment.strip_prefix('$').is_some_and(|name| {
        let name = name.split(['(', '.']).next().unwrap_or(name);
        // FHIR's operations have hyphens, which a variable's name cannot have.
        !name.contains('-') && !DOLLAR_SEGMENTS.split_whitespace().any(|real| real == name)
    });
    let is_class = encloses('[', ']') && has_any(&["0-9", "a-z", "a-f", "A-Z", "[^"]);
    if segment.contains('|') && !segment.contains('{')
        || has_any(&[", ", " ,"])
        || segment.ends_with([',', ' '])
    {
        Some(ALTERNATIVES)
    } else if is_class
        || has_any(&[".+", "]+", ")+", "[^"])
        || segment.starts_with('^')
        || (segment.len() > 1 && segment.ends_with('$'))
    {
        Some(EXPRESSION)
    } else if encloses('<', '>')
        || (segment.starts_with('[') && segment.contains(']'))
        || is_dollar_parameter
        || segment.strip_prefix(':').is_some_and(starts_name)
        || has_any(&[".:", "(:", "-:"])
        || segment.ends_with('(')
        || ["+", "..."].contains(&segment)
    {
        Some(PARAMETER)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_syntax_of_other_frameworks_is_found() {
        let parameters = "/u/<id> /u/<int:id> /u/v<n>.json /u/$id /u/$userId /u/$ /u/[id] /u/[...slug] \
            /u/[[lang]] /u/:id.json /u/f.:ext /u(/x) /u(.:format) /u/+ /u/...";
        let expressions = "/u/.+ /u/(.+) /u/[0-9]+ /u/v[0-9] /u/[^/]+ /^u /u$ /u/{id}$";
        for (paths, help) in [
            (parameters, PARAMETER),
            (expressions, EXPRESSION),
            ("/(a|b)/x /a|/b /a,/b", ALTERNATIVES),
        ] {
            for path in paths.split_whitespace() {
                assert_eq!(foreign_pattern(path).map(|(_, help)| help), Some(help), "{path}");
            }
        }
    }

    #[test]
    fn real_paths_with_the_same_signs_are_not() {
        let paths = "/Salaries({id}) /$metadata /Users/$count /Users({id})/$value /Orders(1) /Top() \
            /Patient/$everything /$validate-code /@me /c++ /~ann /a,b /jobs/{id}:cancel /v1/x:batchGet \
            /.well-known/jwks.json /u/%3Cid%3E /tiles/{z},{x} /_search /items[0] /**";
        for path in paths.split_whitespace() {
            assert_eq!(foreign_pattern(path), None, "{path}");
        }
    }
}
