//! What the tools need to know about the file besides its [`Policy`](crate::policy::Policy). Unlike
//! [`Settings`](super::Settings), all of it is known without any secret.

use std::path::PathBuf;
use std::time::Duration;

use super::Span;
use super::file::{Authenticator, Dialect, Kind, PolicyFile, flag};
use super::settings::Files;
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
