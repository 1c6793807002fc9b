//! Settings of identity providers with which logins and tokens cannot work as meant.

use super::warning;
use crate::config::yaml::{Content, Node};
use crate::config::{Config, Diagnostic};

/// How the URLs of a provider's keys and endpoints end.
const ENDPOINTS: [&str; 8] = [
    "/jwks",
    "/jwks.json",
    "/certs",
    "/keys",
    "/authorize",
    "/oauth2/token",
    "/v2.0/token",
    "/userinfo",
];
/// What follows the issuer in a discovery URL, and in each of Keycloak's endpoints.
const AFTER_ISSUER: [&str; 2] = ["/.well-known/", "/protocol/openid-connect"];

pub(super) fn lint(config: &Config) -> Vec<Diagnostic> {
    let root = &config.document.root;
    let login = root.get("authority").and_then(|authority| authority.get("login"));
    let authenticators = root.get("authenticators").map_or(&[][..], Node::entries).iter();
    let kinds = authenticators.flat_map(|(_, one)| [one.get("jwt"), one.get("introspection")]);
    let mut warnings = Vec::new();
    for provider in kinds.chain([login]).flatten() {
        let values = |key| provider.get(key).into_iter().flat_map(Node::values);
        warnings.extend(values("issuer").filter_map(endpoint_as_issuer));
        warnings.extend(values("jwks_url").filter_map(discovery_as_keys));
    }
    warnings.extend(config.outline.login_without_secret.map(|span| {
        let message = "this login has no secret to encrypt the provider's tokens with, so they are lost on a restart and unreadable on another replica";
        let help = "add `encryption_secret`, with at least 32 random bytes";
        warning("no-encryption-secret", span, message.to_owned(), help)
    }));
    warnings
}

/// The path of a URL, without a final slash.
fn path_of(node: &Node) -> Option<String> {
    let Content::Scalar { text, .. } = &node.content else { return None };
    Some(url::Url::parse(text).ok()?.path().trim_end_matches('/').to_owned())
}

fn endpoint_as_issuer(node: &Node) -> Option<Diagnostic> {
    let path = path_of(node)?;
    let help = match AFTER_ISSUER.iter().find(|part| path.contains(*part)) {
        Some(part) => format!("give the tokens' `iss`; it is usually this URL up to `{part}`"),
        None if ENDPOINTS.iter().any(|end| path.ends_with(end)) => {
            "give the tokens' `iss`; the URL of a key set goes in `jwks_url`".to_owned()
        }
        None => return None,
    };
    let message = "this is the URL of a provider's document or endpoint, not its issuer".to_owned();
    Some(warning("issuer-url", node.span, message, help))
}

fn discovery_as_keys(node: &Node) -> Option<Diagnostic> {
    path_of(node)?.ends_with("/.well-known/openid-configuration").then(|| {
        let message = "this is the URL of a discovery document, not of a key set".to_owned();
        let help = "give that document's `jwks_uri`, or remove `jwks_url` to use discovery";
        warning("issuer-url", node.span, message, help)
    })
}
