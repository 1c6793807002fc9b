//! What a file that is confined to a prefix or a host can and cannot do.

use super::*;

const UPSTREAMS: &str = "upstreams: {billing: 'http://127.0.0.1:2', vault: 'http://127.0.0.1:3'}";

fn confined(bounds: &str, rest: &str, text: &str) -> Workspace {
    let include = format!("{{files: team.yaml, end_marker: true, {bounds}}}");
    including(&include, rest).file("team.yaml", format!("{text}\n...\n"))
}

fn with_route(bounds: &str, rest: &str, route: &str) -> Workspace {
    confined(bounds, rest, &format!("routes: [{{{route}, role: admin}}]"))
}

#[test]
fn a_route_must_lie_inside_the_prefix_and_the_host() {
    for (bounds, inside, outside) in [
        (
            "prefix: /billing",
            &["path: /billing", "path: /billing/**", "path: '/billing/{id}:pay', host: a.test"][..],
            &[
                "path: /**",
                "path: /billings",
                "path: /Billing/a",
                "path: '/{x}/a'",
                "path: '/billing{x}'",
                "path: [/billing, /a]",
            ][..],
        ),
        (
            "prefix: ['/orgs/{org}/billing', /pay/]",
            &["path: '/orgs/{id}/billing/a'", "path: /orgs/acme/billing", "path: /pay"],
            &["path: '/orgs/{org}/**'", "path: '/orgs/{org}/{x}'"],
        ),
        (
            "host: '*.shop.test'",
            &["path: /**", "path: /a, host: EU.shop.test", "path: /a, host: 'eu-*.shop.test'"],
            &[
                "path: /a, host: shop.test",
                "path: /a, host: '**.shop.test'",
                "path: /a, host: '*.*.test'",
            ],
        ),
    ] {
        inside.iter().for_each(|route| assert_valid(&with_route(bounds, "", route)));
        for route in outside {
            assert_refused(&with_route(bounds, "", route), "team.yaml:1", "is confined to");
        }
    }
}

#[test]
fn a_route_without_a_host_gets_the_hosts_of_its_entry() {
    let workspace = confined("host: [a.test, b.test]", "", "routes: [{path: /x, role: viewer}]");
    assert!(allows(&workspace, "viewer", "https://a.test/x"));
    assert!(allows(&workspace, "viewer", "https://b.test/x"));
    assert!(!allows(&workspace, "viewer", "https://c.test/x"));
}

#[test]
fn what_a_confined_file_has_no_route_for_is_closed() {
    let workspace = with_route("prefix: /billing", WIDE, "path: /billing/invoices");
    assert!(allows(&workspace, "admin", "/billing/invoices") && allows(&workspace, "viewer", "/a"));
    for path in ["/billing", "/billing/refunds"] {
        let denial = explain(&workspace, "admin", path);
        assert_eq!(
            (&denial["outcome"], &denial["policy_line"]),
            (&json!("deny"), &json!(2)),
            "{path}"
        );
    }
    assert!(!allows(&workspace, "admin", "/BILLING/refunds"));
    assert_eq!(findings(&workspace, "warning"), [""; 0]);
    let on_host = with_route("host: a.test", WIDE, "path: /x");
    assert!(
        !allows(&on_host, "admin", "https://a.test/y")
            && allows(&on_host, "admin", "https://b.test/y")
    );
}

#[test]
fn a_confined_route_cannot_open_what_another_file_denies_inside_its_scope() {
    for (bounds, denied, route) in [
        ("prefix: /billing", "path: /billing/secret/**", "path: /billing/secret/a"),
        ("prefix: /billing", "path: /billing/secret/**", "path: /billing/SECRET/a"),
        ("prefix: /billing", "path: /billing/secret", "path: /billing/secret, methods: GET"),
        ("prefix: /billing", "path: /billing/secret", "path: /billing/secret, host: a.test"),
        ("prefix: /billing", "path: /billing/**", "path: /billing/a"),
        ("prefix: /billing", "path: '/{x}/debug'", "path: /billing/**"),
        ("prefix: /billing", "path: /**, host: internal.test", "path: /billing/a"),
        ("host: a.test", "path: /admin/**", "path: /admin/a"),
    ] {
        let workspace = with_route(bounds, &format!("routes: [{{{denied}, deny: true}}]"), route);
        assert_refused(&workspace, "team.yaml:1", "the route on line 8 of sidegate.yaml denies");
    }
    let denials = "routes: [{path: /**, deny: true}, {path: /billing/secret/**, deny: true}]";
    let workspace = with_route("prefix: /billing", denials, "path: /billing/**");
    assert!(
        allows(&workspace, "admin", "/billing/a")
            && !allows(&workspace, "admin", "/billing/secret/a")
    );
}

#[test]
fn only_the_overridden_routes_file_can_silence_the_warning_about_it() {
    let main = "routes: [{path: /billing/a/**, role: admin}]";
    let team = "routes: [{path: /billing/a/b, role: viewer}] # lint-ok: overridden-route";
    let warnings = findings(&confined("prefix: /billing", main, team), "warning");
    let expected = "sidegate.yaml:8: the confined route on line 1 of team.yaml takes requests";
    assert!(matches!(&warnings[..], [only] if only.starts_with(expected)), "{warnings:?}");
    let silenced =
        confined("prefix: /billing", &format!("{main} # lint-ok: overridden-route"), team);
    assert_eq!(findings(&silenced, "warning"), [""; 0]);
}

#[test]
fn a_request_belongs_to_one_entry() {
    let teams = |inner: &str, outer_path: &str| {
        including(&format!("[{{files: a.yaml, prefix: /api}}, {{files: b.yaml, {inner}}}]"), "")
            .file("a.yaml", format!("routes: [{{path: '{outer_path}', role: viewer}}]"))
            .file("b.yaml", "routes: []")
    };
    let nested = teams("prefix: /api/admin", "/api/**");
    assert!(allows(&nested, "viewer", "/api/a") && !allows(&nested, "admin", "/api/admin/a"));
    for path in ["/api/admin/a", "/api/admin/**", "/api/ADMIN/a"] {
        assert_refused(&teams("prefix: /api/admin", path), "a.yaml:1", "belong to the entry");
    }
    for inner in ["prefix: /api", "host: a.test"] {
        assert_refused(&teams(inner, "/api/a"), "sidegate.yaml:2", "both to this entry");
    }
}

#[test]
fn a_confined_route_reaches_only_the_upstreams_and_paths_that_it_is_given() {
    let check = |keys: &str| {
        let route = format!("path: '/billing/{{id}}', {keys}");
        let rest = format!("{UPSTREAMS}\nstore: sqlite:store.db");
        with_route("prefix: /billing, upstreams: billing", &rest, &route)
    };
    for keys in [
        "upstream: billing, strip_prefix: /billing, resource: {lookup: '/owners/{id}'}",
        "resource: {lookup: '/billing/owners/{id}?full=1'}",
    ] {
        assert_valid(&check(keys));
    }
    for (keys, words) in [
        ("upstream: vault", "may not use this upstream"),
        ("strip_prefix: /billing", "shared upstream"),
        ("resource: {lookup: '/admin/{id}'}", "shared upstream"),
        ("resource: {lookup: /billing/../admin}", "shared upstream"),
        ("endpoint: list-tenants", "cannot have `endpoint`"),
        ("forward_credential: true", "cannot have `forward_credential`"),
    ] {
        assert_refused(&check(keys), "team.yaml:1", words);
    }
    let encoded = check("encoded_slashes: true");
    assert!(
        allows(&encoded, "admin", "/billing/a%2Fb")
            && !allows(&encoded, "admin", "/billing/..%2Fadmin")
    );
}

#[test]
fn a_confined_role_gains_nothing_outside_its_entry() {
    let check = |role: &str| {
        let text = format!("roles: {{clerk: {{permissions: 'billing:read'}}, {role}}}");
        confined("prefix: /billing, permissions: billing", "", &text)
    };
    assert_valid(&check("chief: {inherits: clerk, permissions: [billing, 'billing:*:write']}"));
    for (role, words) in [
        ("chief: {inherits: admin}", "cannot inherit `admin`"),
        ("chief: {permissions: '*'}", "may not grant"),
        ("chief: {permissions: '*:read'}", "may not grant"),
        ("chief: {permissions: {permission: billings}}", "may not grant"),
        ("viewer: {permissions: billing}", "already defined"),
    ] {
        assert_refused(&check(role), "team.yaml:1", words);
    }
}

#[test]
fn a_bound_that_would_not_confine_is_an_error() {
    for (bounds, words) in [
        ("prefix: /", "confines nothing"),
        ("prefix: billing", "must start with `/`"),
        ("prefix: []", "the list is empty"),
        ("prefix: ", "no value"),
        ("host: 'a.test:80'", "without a port"),
        ("permissions: billing", "not confined"),
        ("prefix: /a, upstreams: biling", "unknown upstream"),
    ] {
        assert_refused(&confined(bounds, UPSTREAMS, "routes: []"), "sidegate.yaml:2", words);
    }
}
