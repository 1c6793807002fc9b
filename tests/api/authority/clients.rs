//! Service principals.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::*;

const CREATE: &str = "clients create --name ci --tenant acme --role developer";

#[tokio::test]
async fn a_client_gets_a_token_for_its_org_and_no_refresh_token() {
    let site = Site::start("").await;
    let (client, other) = (site.operate(CREATE), site.operate(CREATE));
    let token = succeeded(site.client_token(&client, json!({})).await);
    assert_eq!(token.get("refresh_token"), None);
    assert_eq!(site.request("POST", APPS).bearer(access(&token)).await.outcome(), "allow");
    assert_eq!(site.app.last().identity()["sub"], client["client_id"]);
    assert_eq!(
        site.get("/orgs/other/apps").bearer(access(&token)).await.outcome(),
        "org_access_denied"
    );
    let described = succeeded(site.get(WHOAMI).bearer(access(&token)).await);
    assert_eq!(
        [&described["subject_type"], &described["display_name"]],
        ["service_principal", "ci"]
    );

    for wrong in [
        json!({"client_id": other["client_id"]}),
        json!({"client_secret": "wrong"}),
        json!({"client_secret": null}),
    ] {
        let reply = site.client_token(&client, wrong).await;
        assert_eq!((reply.status, reply.outcome().as_str()), (401, "invalid_client"));
    }
    let login = format!("{}:{}", text(&client["client_id"]), text(&client["client_secret"]));
    let basic = format!("Basic {}", BASE64_STANDARD.encode(login));
    let form = site.form("token", &[("grant_type", "client_credentials")]);
    assert_eq!(form.header("authorization", &basic).await.status, 200);
    assert_eq!(
        site.client_token(&client, json!({})).header("authorization", &basic).await.status,
        400
    );
}

#[tokio::test]
async fn scopes_narrow_to_a_subset_and_never_widen() {
    let site = Site::start("").await;
    let (free, limited) =
        (site.operate(CREATE), site.operate(&format!("{CREATE} --permission apps:read")));
    for (client, scopes, expected) in [
        (&free, json!(["apps:read"]), "allow"),
        (&free, json!(["billing:read"]), "invalid_scope"),
        (&free, json!(["*"]), "invalid_scope"),
        (&free, json!(["email"]), "invalid_scope"),
        (&free, json!([]), "invalid_scope"),
        (&limited, json!(null), "allow"),
        (&limited, json!(["apps:read"]), "allow"),
        (&limited, json!(["apps"]), "invalid_scope"),
        (&limited, json!(["apps:read", "apps:write"]), "invalid_scope"),
    ] {
        let reply = site.client_token(client, json!({"scopes": scopes})).await;
        assert_eq!(reply.outcome(), expected, "{scopes}");
        if let Some(token) = reply.json()["access_token"].as_str() {
            assert_eq!(site.get(APPS).bearer(token).await.outcome(), "allow");
            assert_eq!(
                site.request("POST", APPS).bearer(token).await.outcome(),
                "insufficient_scope"
            );
        }
    }
}

#[tokio::test]
async fn rotation_and_revocation_end_old_secrets_and_their_tokens() {
    let site = Site::start("").await;
    let first = site.operate(CREATE);
    let id = text(&first["client_id"]);
    let second = site.operate(&format!("clients rotate {id} --overlap 1h"));
    let old_token = succeeded(site.client_token(&first, json!({})).await);

    let third = site.operate(&format!("clients rotate {id}"));
    assert_eq!(third["client_id"], id);
    for old in [&first, &second] {
        assert_eq!(site.client_token(old, json!({})).await.outcome(), "invalid_client");
    }
    becomes(&site, APPS, access(&old_token), "token_revoked").await;
    let listed = site.operate("clients list --tenant acme");
    let mut shown = third.clone();
    shown.as_object_mut().unwrap().remove("client_secret");
    assert_eq!(listed["items"], json!([shown]));
    let expected = json!({
        "client_id": id, "name": "ci", "tenant": "acme", "roles": ["developer"], "permissions": null,
        "status": "active", "created_at": shown["created_at"], "expires_at": null,
    });
    assert_eq!(shown, expected);

    let token = succeeded(site.client_token(&third, json!({})).await);
    assert_eq!(site.operate(&format!("clients revoke {id}"))["status"], "revoked");
    becomes(&site, APPS, access(&token), "token_revoked").await;
    assert_eq!(site.client_token(&third, json!({})).await.outcome(), "invalid_client");
}
