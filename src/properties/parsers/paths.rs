//! Request paths, the patterns that match them, and the lookups that are built from them.

use url::Url;

use super::{Target, parts, text, unescape};
use crate::policy::{LookupTarget, PathOptions, PathPattern, RequestPath, Semicolons, fold_case};

const WORDS: &str = "/ // . .. %2e %2E %2f %5c \\ ; %3b # %23 %3f % %25 %00 %09 %C2%85 é %C5%BF";
const MOST_LENIENT: PathOptions =
    PathOptions { semicolons: Semicolons::Literal, merge_slashes: true };

pub const REQUEST_PATH: Target = Target {
    name: "request_path",
    check: apps_read_the_same_segments,
    accepted: &[
        b"/",
        b"/a/b/",
        b"/a%20b/%c3%A9",
        b"/a;v=1/b",
        b"//a///b",
        b"/a%2Fb",
        b"/%2F/%2Fa%2F",
        b"/%252e.",
    ],
    refused: &[b"a", b"/a/../b", b"/.%2e", b"/..;x", b"/a%2f..", b"/a\\b", b"/a#", b"/%c0%ae"],
    words: WORDS,
};

fn apps_read_the_same_segments(input: &[u8]) -> Option<()> {
    let raw = text(input)?.split('?').next()?;
    let mut accepted = None;
    for semicolons in [Semicolons::Reject, Semicolons::Parameters, Semicolons::Literal] {
        for merge_slashes in [false, true] {
            let options = PathOptions { semicolons, merge_slashes };
            if let Ok(path) = RequestPath::parse(raw, options) {
                compare_with_apps(raw, options, &path);
                accepted = Some(());
            }
        }
    }
    accepted
}

fn compare_with_apps(raw: &str, options: PathOptions, path: &RequestPath<'_>) {
    let own = path.segments();
    let mut sent = raw.to_owned();
    while options.merge_slashes && sent.contains("//") {
        sent = sent.replace("//", "/");
    }
    // Each option is a statement about the app, so only apps that fit it are compared.
    let routed = match options.semicolons {
        Semicolons::Parameters => without_parameters(&sent),
        Semicolons::Reject | Semicolons::Literal => sent,
    };
    assert_eq!(own, split_then_decode(&routed), "as Express reads it, {options:?}");
    // No request line holds a space, and a URL parser drops one at the end.
    if !routed.contains(' ') {
        assert_eq!(own, split_then_decode(as_url(&routed).path()), "as a URL, {options:?}");
    }

    let pieces: Vec<&str> = own.iter().flat_map(|segment| segment.split('/')).collect();
    assert_eq!(path.has_encoded_slash(), pieces.len() != own.len());
    let pieces: Vec<&str> = pieces.into_iter().filter(|piece| !piece.is_empty()).collect();
    assert_eq!(pieces, normalize(&unescape(&routed)), "as nginx reads it, {options:?}");
    let as_servlet = without_parameters(&unescape(&routed));
    assert!(!as_servlet.split('/').any(|piece| matches!(piece, "." | "..")), "{options:?}");
    if options.semicolons != Semicolons::Literal {
        assert_eq!(pieces, normalize(&as_servlet), "as a servlet reads it, {options:?}");
    }

    for segment in own {
        let folded = fold_case(segment);
        assert_eq!(folded, fold_case(&segment.to_ascii_uppercase()));
        assert_eq!(folded, fold_case(&folded));
    }
}

fn split_then_decode(path: &str) -> Vec<String> {
    path.strip_suffix('/').unwrap_or(path).split('/').skip(1).map(unescape).collect()
}

fn as_url(target: &str) -> Url {
    Url::parse(&format!("http://app{target}")).unwrap()
}

fn without_parameters(path: &str) -> String {
    path.split('/').filter_map(|piece| piece.split(';').next()).collect::<Vec<_>>().join("/")
}

/// As a file server does: NUL ends the path, either slash separates, and dot segments resolve.
fn normalize(decoded: &str) -> Vec<&str> {
    let mut kept = Vec::new();
    for piece in decoded.split('\0').next().unwrap_or("").split(['/', '\\']) {
        match piece {
            "" | "." => {}
            ".." => drop(kept.pop()),
            _ => kept.push(piece),
        }
    }
    kept
}

pub const ROUTE_PATTERN: Target = Target {
    name: "route_pattern",
    check: some_request_has_the_path_of_a_pattern,
    accepted: &[
        b"/",
        b"/**",
        b"/a/{id}/b/",
        b"/{a}/{b}/**",
        b"/%3Aid/%2A",
        b"/a%2Fb",
        b"/%2F",
        b"/a;b",
        b"/{a}:b/c({d}.{e})",
    ],
    refused: &[
        b"a",
        b"/**/a",
        b"/a*",
        b"/:id",
        b"/{a}/{a}",
        b"/{a}{b}",
        b"/a?b",
        b"/a//b",
        b"/..",
        b"/a%2F..",
        b"/..;a",
    ],
    words: "/ { } {id} * ** : ? # . .. %2e %2F ; %3B %7B % é",
};

fn some_request_has_the_path_of_a_pattern(input: &[u8]) -> Option<()> {
    let written = text(input)?;
    let pattern = PathPattern::parse(written).ok()?;
    assert_eq!(pattern.to_string(), written);
    assert_eq!(pattern.takes_rest(), written.contains('*'));
    assert_eq!(pattern.parameters().count(), written.matches('{').count());
    let mut sent = written.replace("**", "");
    for (parameter, name) in pattern.parameters() {
        assert_eq!(pattern.parameter(name), Some(parameter));
        sent = sent.replace(&format!("{{{name}}}"), "`");
    }
    let path = RequestPath::parse(&sent, MOST_LENIENT).expect("no request has this path");
    assert_eq!(path.segments(), pattern.sample("`"));
    for (parameter, _) in pattern.parameters() {
        assert!(parameter.value(path.segments()).is_ok_and(|value| value == "`"));
    }
    Some(())
}

/// The input is a request's path and its tenant.
pub const LOOKUP: Target = Target {
    name: "lookup",
    check: a_request_cannot_redirect_its_lookup,
    accepted: &[b"/7\nacme", b"/a%3Fb%23\nx&of=y", b"/a%2Fb\n%2e%2e", b"/a;b\na/b"],
    refused: &[b"/7\n..", b"/7\na/../b", b"/7\n", b"/\nacme"],
    words: WORDS,
};

fn a_request_cannot_redirect_its_lookup(input: &[u8]) -> Option<()> {
    let [path, tenant] = parts(input);
    let (path, tenant) = (RequestPath::parse(text(path)?, MOST_LENIENT).ok()?, text(tenant)?);
    let route = PathPattern::parse("/{id}/**").unwrap();
    let lookup = LookupTarget::parse("/orgs/{tenant}/items/{id}?of={tenant}", &route, true);
    let target = lookup.unwrap().fill(path.segments(), Some(tenant)).ok()?;

    let (id, url) = (&*path.segments()[0], as_url(&target));
    assert_eq!(split_then_decode(url.path()), ["orgs", tenant, "items", id]);
    assert_eq!(url.query_pairs().collect::<Vec<_>>(), [("of".into(), tenant.into())]);
    assert_eq!(url.fragment(), None);
    let decoded = unescape(url.path());
    assert!(!decoded.split(['/', '\\']).any(|piece| matches!(piece, "." | "..")));
    Some(())
}
