//! What the tools need to know about the file besides its [`Policy`](crate::policy::Policy). Unlike
//! [`Settings`](super::Settings), all of it is known without any secret.

use std::path::PathBuf;
use std::time::Duration;

use http::HeaderName;

use super::Span;
use super::file::{Authenticator, Dialect, Kind, Login, PolicyFile, Text, flag};
use super::settings::{AGENT_ID, Files};
use super::yaml::{Either, Origin};
use crate::policy::CredentialSource;

#[derive(Debug)]
pub struct Outline {
    /// The name of each role, in the policy's order.
    pub roles: Vec<Span>,
    /// The `path` of each route, in the policy's order.
    pub route_paths: Vec<Span>,
    pub mode: Option<Span>,
    /// The shadow policy's file, and where it is named.
    pub shadow: Option<(PathBuf, Span)>,
    /// A plain identity header that holds the subject, if none holds the authenticator's name.
    pub subject_header_without_via: Option<Span>,
    /// The login provider's issuer, if the login requires no claim.
    pub unrestricted_login: Option<Span>,
    /// A query parameter under `from`, if a front proxy forwards requests and cannot remove it.
    pub unremovable_query_source: Option<Span>,
    pub has_proxy_protocol: bool,
    /// The `issuer` values of each authenticator, in the policy's order. Only a `jwt` has any.
    pub jwt_issuers: Vec<Vec<(String, Span)>>,
    /// The conditions of routes and of grants.
    pub conditions: Vec<Text>,
    /// The headers in which the gate tells the app about the caller.
    pub identity_headers: Vec<HeaderName>,
    /// Whether some peer's provenance headers are kept.
    pub has_front_proxy: bool,
    /// The `client_id` of a login that stores the provider's tokens, and has no secret for them.
    pub login_without_secret: Option<Span>,
    pub has_store: bool,
    pub authority: Option<AuthorityOutline>,
}

/// What the commands that issue an authority's credentials need.
#[derive(Debug)]
pub struct AuthorityOutline {
    pub token_prefix: String,
    /// How long an agent's registration token lives. `None` if the authority has no `agents`.
    pub registration_lifetime: Option<Duration>,
}

impl Outline {
    pub(super) fn of(file: &PolicyFile, files: &Files) -> Self {
        let header_of = |source| file.identity.headers.values().find(|one| one.as_str() == source);
        let login = file.authority.as_ref().and_then(|authority| authority.login.as_ref());
        let shadow =
            file.shadow.as_ref().filter(|name| !name.is_empty() && name.origin != Origin::Unset);
        Self {
            roles: file.roles.keys().map(|name| name.span).collect(),
            route_paths: file.routes.iter().map(|route| route.path.span).collect(),
            mode: file.mode.as_ref().map(|mode| mode.span),
            shadow: shadow.map(|name| (files.resolve(name), name.span)),
            subject_header_without_via: header_of("subject")
                .filter(|_| header_of("via").is_none())
                .map(|source| source.span),
            unrestricted_login: login
                .filter(|login| login.require.is_empty())
                .map(|login| login.issuer.span),
            unremovable_query_source: unremovable_query_source(file),
            has_proxy_protocol: (file.listen.as_ref())
                .is_some_and(|listener| flag(&listener.long().proxy_protocol).is_some()),
            jwt_issuers: file.authenticators.values().map(jwt_issuers).collect(),
            conditions: conditions(file),
            identity_headers: identity_headers(file),
            has_front_proxy: !file.trusted_proxies.is_empty() || file.forward_auth.is_some(),
            login_without_secret: login.filter(|it| lacks_secret(it)).map(|it| it.client_id.span),
            has_store: file.store.is_some(),
            authority: file.authority.as_ref().map(|authority| AuthorityOutline {
                token_prefix: authority.token_prefix().to_owned(),
                registration_lifetime: authority
                    .agents
                    .as_ref()
                    .map(|_| authority.registration_lifetime()),
            }),
        }
    }
}

fn conditions(file: &PolicyFile) -> Vec<Text> {
    let grants = file.roles.values().flat_map(|role| role.permissions.iter());
    let of_grants = grants.filter_map(|grant| match &grant.value {
        Either::Long(grant) => grant.conditions.as_ref(),
        Either::Short(_) => None,
    });
    let lists = file.routes.iter().filter_map(|route| route.when.as_ref()).chain(of_grants);
    lists.flat_map(|list| list.iter()).map(|it| it.long().condition.clone()).collect()
}

fn identity_headers(file: &PolicyFile) -> Vec<HeaderName> {
    let names = file.identity.header.iter().chain(file.identity.headers.keys());
    let of_agents = file.authority.as_ref().and_then(|it| it.agents.as_ref()).map(|_| AGENT_ID);
    names.filter_map(|name| name.parse().ok()).chain(of_agents).collect()
}

/// Only a login with `claims` or `logout_at_provider` keeps any of the provider's tokens.
fn lacks_secret(login: &Login) -> bool {
    let secrets = [
        &login.client_secret,
        &login.client_secret_file,
        &login.encryption_secret,
        &login.encryption_secret_file,
    ];
    // An empty variable may have a value where the gate runs.
    let is_absent = |text: &Text| text.is_empty() && text.origin == Origin::File;
    (login.claims.is_some() || login.logout_at_provider)
        && secrets.into_iter().flatten().all(is_absent)
}

fn unremovable_query_source(file: &PolicyFile) -> Option<Span> {
    let dialect = match &file.forward_auth.as_ref()?.value {
        Either::Short(dialect) => *dialect,
        Either::Long(settings) => settings.dialect,
    };
    let lists = file.authenticators.values().filter_map(|one| one.from.as_ref());
    let mut sources = lists.flat_map(|names| names.iter());
    let in_query = sources.find(|name| matches!(name.parse(), Ok(CredentialSource::Query(_))))?;
    (dialect != Dialect::EnvoyGrpc).then_some(in_query.span)
}

fn jwt_issuers(written: &Authenticator) -> Vec<(String, Span)> {
    let Some(Kind::Jwt(jwt)) = written.kind() else {
        return Vec::new();
    };
    jwt.issuer.iter().flat_map(|names| names.iter()).map(|it| (it.value.clone(), it.span)).collect()
}
