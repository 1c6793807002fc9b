use serde_json::json;

use super::*;

/// Each case is a certificate's names, and the subject that it gets, if any.
async fn check(kind: &str, pattern: &str, cases: &[(&str, Option<&str>)]) {
    let site = Site::start(&listing(kind, pattern)).await;
    for (names, expected) in cases {
        let call = site.client(Some(&site.ca.issue(&named(names)))).get("/");
        assert_eq!(site.subject(call).await.as_deref(), *expected, "{pattern} and {names}");
    }
}

#[tokio::test]
async fn a_spiffe_pattern_covers_the_ids_below_it() {
    let cases = [
        ("uri=spiffe://x.org/ns/a", Some("spiffe://x.org/ns/a")),
        ("uri=spiffe://x.org/ns/a/b dns=x.org", Some("spiffe://x.org/ns/a/b")),
        ("uri=spiffe://x.org/ns", None),
        ("uri=spiffe://x.org/ns/", None),
        ("uri=spiffe://x.org/nsx/a", None),
        ("uri=spiffe://x.org/ns/../a", None),
        ("uri=spiffe://y.org/ns/a", None),
        ("uri=spiffe://x.org/ns/a uri=spiffe://x.org/ns/b", None),
        ("uri=spiffe://x.org/ns/a uri=https://x.org/", None),
        ("cn=spiffe://x.org/ns/a", None),
    ];
    check("spiffe", "spiffe://x.org/ns/*", &cases).await;
}

#[tokio::test]
async fn a_lone_star_still_needs_a_name_of_the_kind() {
    let cases = [
        ("uri=spiffe://y.org/a", Some("spiffe://y.org/a")),
        ("uri=https://y.org/a", None),
        ("dns=y.org", None),
    ];
    check("spiffe", "*", &cases).await;
}

#[tokio::test]
async fn a_whole_uri_is_found_among_several_and_compared_exactly() {
    let cases = [
        ("uri=urn:app:a uri=urn:app:b", Some("urn:app:b")),
        ("uri=urn:app:bb", None),
        ("uri=urn:app:B", None),
    ];
    check("uri", "urn:app:b", &cases).await;
}

#[tokio::test]
async fn a_dns_pattern_covers_one_label_in_any_case() {
    let cases = [
        ("dns=a.x.org", Some("a.x.org")),
        ("dns=y.org dns=B.X.ORG", Some("b.x.org")),
        ("dns=x.org", None),
        ("dns=ax.org", None),
        ("dns=a.b.x.org", None),
        ("dns=a.x.org.y.org", None),
        ("dns=*.x.org", None),
        ("cn=a.x.org", None),
    ];
    check("dns", "*.X.org", &cases).await;
}

#[tokio::test]
async fn an_email_pattern_covers_one_domain() {
    let cases = [
        ("email=ann.lee@x.org", Some("ann.lee@x.org")),
        ("email=ann@mail.x.org", None),
        ("email=ann@y.org@x.org", None),
        ("email=@x.org", None),
        ("cn=ann@x.org", None),
    ];
    check("email", "*@x.org", &cases).await;
}

#[tokio::test]
async fn a_common_name_counts_only_when_it_is_the_only_one() {
    let cases = [
        ("cn=billing", Some("billing")),
        ("cn=Billing", None),
        ("cn=billing second-cn=other", None),
        ("cn=other second-cn=billing", None),
        ("dns=billing", None),
    ];
    check("common-name", "billing", &cases).await;
}

#[tokio::test]
async fn only_the_most_specific_entry_gives_roles_and_an_org_confines_them() {
    let site = Site::start(
        r#"authenticators:
  mesh:
    mtls:
      ca_file: ca.pem
      subject: uri
      clients:
        - {name: "*"}
        - {name: "app://x/*", role: admin}
        - {name: "app://x/jobs/*", role: viewer}
        - {name: "app://x/jobs/acme", tenant: acme, role: admin}
roles: {viewer: {}, admin: {}}
routes:
  - {path: /admin, role: admin}
  - {path: /view, role: viewer}
  - {path: "/orgs/{org}", tenant: path.org, role: admin}
"#,
    )
    .await;
    for (names, expected) in [
        ("uri=app://y/web", json!([])),
        ("uri=app://x/web", json!(["/admin"])),
        ("uri=app://x/jobs/nightly", json!(["/view"])),
        ("uri=app://x/jobs/acme", json!(["/orgs/acme"])),
        ("uri=app://x/web uri=app://x/jobs/acme", json!(["/orgs/acme"])),
    ] {
        let client = site.client(Some(&site.ca.issue(&named(names))));
        let mut open = Vec::new();
        for path in ["/admin", "/view", "/orgs/acme", "/orgs/globex"] {
            match client.get(path).await.status {
                200 => open.push(path),
                status => assert_eq!(status, 403, "{names} at {path}"),
            }
        }
        assert_eq!(json!(open), expected, "{names}");
    }
}
