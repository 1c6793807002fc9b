//! Settings that stop the start.

use super::*;

#[test]
fn a_wrong_authenticator_is_refused_without_showing_its_secret() {
    let url = "jwks_url: \"https://id.example/keys\"";
    let passing = "identity: {pass_roles_from: idp}\n";
    for (policy, expected) in [
        (IDP.replace("issuer: test, ", ""), "no `issuer`"),
        (IDP.replace("audience: api, ", ""), "no `audience`"),
        (IDP.replace("audience: api", "audience: []"), "empty"),
        (secret_idp("any_audience: true"), "switches `audience` off"),
        (idp("secret: hush"), "at least 32 bytes"),
        (idp("secret: \"-----BEGIN PUBLIC KEY----- hush hush\""), "PEM key"),
        (idp("secret: \"\""), "no other source of keys"),
        (idp(""), "not an HTTP URL"),
        (idp("jwks_url: \"http://id.example/keys\""), "plain HTTP"),
        (secret_idp("jwks_file: junk"), "two sources of keys"),
        (secret_idp("secret_file: junk"), "both `secret` and `secret_file`"),
        (idp("jwks_file: junk"), "not a JSON key set"),
        (secret_idp("algorithms: [none]"), "not supported"),
        (secret_idp("algorithms: [HS256, HS512]"), "for HS512 must have at least 64 bytes"),
        (secret_idp("jwks_token_file: junk"), "fetches no keys"),
        (secret_idp("signer: []"), "empty"),
        (secret_idp("claims: {role_separator: \"\"}"), "empty"),
        (idp("jwks_url: \"https://{kid}.example/{kid}\""), "only in the path"),
        (idp("jwks_url: \"https://id.example/?id={kid}\""), "only in the path"),
        (
            idp("jwks_url: \"https://public-keys.auth.elb.eu-west-1.amazonaws.com/{kid}\""),
            "every AWS customer",
        ),
        (idp("jwks_url: \"https://public-keys.auth.elb.eu-west-1.amazonaws.com/k\""), "`signer`"),
        (secret_idp("algorithms: [RS256]"), "none of these algorithms fits"),
        (idp(&format!("{url}, algorithms: [HS256]")), "none of these algorithms fits"),
        (idp(&format!("{url}, jwks: {{refresh: 1ms}}")), "too short"),
        (idp(&format!("{url}, jwks: {{max_stale: 500000000000y}}")), "length of time"),
        (idp(&format!("{url}, http: {{ca_file: junk}}")), "certificate"),
        (format!("{IDP}    static: {{}}\n"), "exactly one kind"),
        (format!("{IDP}    role_map: {{staff: boss}}\n"), "boss"),
        (format!("{IDP}    allowed_roles: viewer\n    default_role: admin\n"), "outside"),
        (secret_idp("claims: {permissions: p}") + "    allowed_roles: viewer\n", "cannot cap"),
        (format!("{IDP}    allowed_roles: viewer\n{passing}"), "cannot be passed on"),
        (format!("{IDP}    allowed_tenants: acme\n{passing}"), "cannot be passed on"),
        (format!("{IDP}    role_map: {{staff: admin}}\n{passing}"), "cannot be passed on"),
    ] {
        let printed = complaint(Workspace::new().file("junk", "hush"), &policy);
        assert_mentions(&printed, expected);
        assert!(!printed.contains("hush") && !printed.contains(SECRET), "{printed}");
    }
}

#[test]
fn a_wrong_identity_setting_is_refused_without_showing_its_key() {
    for (identity, expected) in [
        ("algorithm: HS256", "needs a secret"),
        ("algorithm: HS256, key: hush", "at least 32 bytes"),
        ("algorithm: HS256, key_file: es256.pem", "not in PEM"),
        ("algorithm: EdDSA, key_file: es256.pem", "is for ES256, not for EdDSA"),
        ("key: hush", "keygen"),
        ("key: \"\"", "empty"),
        ("published_key_files: [junk]", "cannot be published"),
        ("ttl: 1s", "too short"),
        ("claims: [roles]", "cannot be passed through"),
        ("claims: [Tenant]", "cannot be passed through"),
        ("pass_roles_from: ipd", "unknown authenticator `ipd`"),
        ("header: Cookie", "already has a meaning"),
        ("headers: {Authorization: subject}", "already has a meaning"),
        ("headers: {Content_Length: subject}", "already has a meaning"),
        ("headers: {X-User: subject, X_User: via}", "already sets this header"),
        ("headers: {X-Sidegate-Identity: subject}", "already sets this header"),
        ("headers: {X-User: email}", "claim.NAME"),
    ] {
        let workspace = Workspace::new().file("junk", "hush");
        let key = workspace.run(&["keygen"]).stdout;
        let policy = format!("{IDP}identity: {{{identity}}}\n");
        let printed = complaint(workspace.file("es256.pem", &key), &policy);
        assert_mentions(&printed, expected);
        assert!(!printed.contains("hush") && !printed.contains(key.lines().nth(2).unwrap()));
    }
}
