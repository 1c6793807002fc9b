//! Permission names: comparisons of grants agree with what each covers.

use super::{Target, parts, text};
use crate::policy::{PathOptions, PathPattern, PermissionPattern, PermissionTemplate, RequestPath};

/// The input is two grants, a route's permission and a request's path.
pub const PERMISSIONS: Target = Target {
    name: "permissions",
    check: grants_cover_whole_segments,
    accepted: &[
        b"a:*\n*:b:c\na:{kind}:{**}\n/b/c/d",
        b"type\ntype.string\ntypes.{kind}\n/string",
        b"*\nA.b\n{**}\n/x/a/b",
    ],
    refused: &[
        b"a*\na\na\n/a",
        b"a::b\na\na\n/a",
        b"a\na\na:*\n/a",
        b"a\na\n{**}:a\n/a/b",
        b"a:read\na\n{kind}:delete\n/a:read",
        b"a\na\n{**}\n/a",
    ],
    words: ": . * :* a b A {kind} {**} / %3A %2E %2A %20",
};

fn grants_cover_whole_segments(input: &[u8]) -> Option<()> {
    let [one, other, template, path] = parts(input).map(text);
    let (one, other) =
        (PermissionPattern::parse(one?).ok()?, PermissionPattern::parse(other?).ok()?);
    let both = one.intersection(&other).map(|name| PermissionPattern::parse(&name).unwrap());
    assert_eq!(one.overlaps(&other), other.overlaps(&one));
    if let Some(both) = &both {
        assert!(one.overlaps(&other) && one.includes(both) && other.includes(both));
    }

    let route = PathPattern::parse("/{kind}/**").unwrap();
    let template = PermissionTemplate::parse(template?, &route).ok()?;
    let path = RequestPath::parse(path?, PathOptions::default()).ok()?;
    let asked = template.fill(path.segments()).ok()?;
    let as_grant = PermissionPattern::parse(&asked.join(":")).unwrap();
    assert_eq!(as_grant.segments().collect::<Vec<_>>(), asked, "the path added a separator");
    assert!(!asked.contains(&"*"));

    for name in [asked, one.segments().collect(), other.segments().collect()] {
        let is_in_both = one.covers(&name) && other.covers(&name);
        assert_eq!(both.as_ref().is_some_and(|both| both.covers(&name)), is_in_both);
        assert!(!one.includes(&other) || !other.covers(&name) || one.covers(&name));
        let own: Vec<&str> = one.segments().collect();
        let fits = own.iter().zip(&name).all(|(own, asked)| *own == "*" || own == asked);
        assert_eq!(one.covers(&name), fits && own.len() <= name.len());
    }
    Some(())
}
