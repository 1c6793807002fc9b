//! Each authenticator's `from`.

use http::{HeaderName, header};

use crate::config::Span;
use crate::config::collector::Diagnostics;
use crate::config::file::{self, PolicyFile};
use crate::policy::{
    Authenticator, AuthenticatorKind, CredentialSource, CredentialSources, Origins, Policy,
    same_header,
};

const MAX_SOURCES: usize = 32;

struct Listed<'a> {
    authenticator: &'a Authenticator,
    source: CredentialSource,
    /// Absent for the default.
    span: Option<Span>,
}

/// `policy` has everything else, so that no source takes away what a decision reads.
pub(super) fn credential_sources(
    file: &PolicyFile,
    policy: &Policy,
    trusted_origins: Option<Origins>,
    diagnostics: &mut Diagnostics<'_>,
) -> CredentialSources {
    let mut all: Vec<Listed<'_>> = Vec::new();
    for (written, authenticator) in file.authenticators.values().zip(&policy.authenticators) {
        for (source, span) in sources_of(written, authenticator.kind, diagnostics) {
            let listed = Listed { authenticator, source, span };
            let conflict = span.and_then(|span| {
                let conflict = all.iter().find_map(|earlier| conflict_between(earlier, &listed));
                Some((span, conflict.or_else(|| other_use(&listed.source, file, policy))?))
            });
            match conflict {
                Some((span, (message, help))) => diagnostics.error(span, message, help),
                None => all.push(listed),
            }
        }
    }
    let spans = || all.iter().filter_map(|listed| listed.span);
    let sources = all.iter().map(|listed| (listed.authenticator.id, listed.source.clone()));
    let sources = CredentialSources::new(sources, trusted_origins);
    if let Some(last) = spans().next_back().filter(|_| sources.iter().count() > MAX_SOURCES) {
        let message = format!("a policy can read credentials from at most {MAX_SOURCES} places");
        diagnostics.error(last, message, "let authenticators share a header or a cookie");
    }
    sources
}

fn sources_of(
    written: &file::Authenticator,
    kind: AuthenticatorKind,
    diagnostics: &mut Diagnostics<'_>,
) -> Vec<(CredentialSource, Option<Span>)> {
    match (&written.from, kind == AuthenticatorKind::Mtls) {
        (None, true) => Vec::new(),
        (None, false) => vec![(CredentialSource::Authorization, None)],
        (Some(names), true) => {
            let message = "a client certificate comes from the connection";
            diagnostics.error(names.span, message, "remove `from`");
            Vec::new()
        }
        (Some(names), false) => {
            let names = diagnostics.non_empty(names).iter().take(MAX_SOURCES + 1);
            let parse = |name: &file::Text| {
                let source = diagnostics.accept(name.span, name.parse(), CredentialSource::HELP)?;
                Some((source, Some(name.span)))
            };
            names.filter_map(parse).collect()
        }
    }
}

type Conflict = (String, &'static str);

fn conflict_between(earlier: &Listed<'_>, later: &Listed<'_>) -> Option<Conflict> {
    use AuthenticatorKind::{Descope, Introspection};
    if earlier.source.is_confusable_with(&later.source) {
        let message = format!("some servers take this for `{}`", earlier.source);
        return Some((message, "use one spelling"));
    }
    // In `Authorization`, the scheme tells the two providers' tokens apart.
    let has_two_providers = matches!(
        (earlier.authenticator.kind, later.authenticator.kind),
        (Descope, Introspection) | (Introspection, Descope)
    );
    let is_shared =
        earlier.source == later.source && later.source != CredentialSource::Authorization;
    (has_two_providers && is_shared).then(|| {
        let message = format!(
            "`{}` also reads this, so a token could be sent to the wrong provider",
            earlier.authenticator.name
        );
        (message, "give each of the two a source of its own")
    })
}

/// The app does not get a credential's header or parameter, so no decision may rest on it.
fn other_use(source: &CredentialSource, file: &PolicyFile, policy: &Policy) -> Option<Conflict> {
    const HELP: &str = "a credential is removed from the request; use another name for one of them";
    let reads_header = |name: &HeaderName| {
        let mut read = policy.inputs().headers.into_iter().chain(policy.tenant_headers());
        let conflict = || (format!("a route or a role also reads the header `{name}`"), HELP);
        read.any(|read| same_header(read, name)).then(conflict)
    };
    match source {
        CredentialSource::Header(name) if name != header::AUTHORIZATION => {
            let mut own = file.identity.header.iter().chain(file.identity.headers.keys());
            let conflict = || ("the gate sets this header under `identity`".to_owned(), HELP);
            let is_own = own.any(|own| same_header(own.to_ascii_lowercase(), name));
            is_own.then(conflict).or_else(|| reads_header(name))
        }
        CredentialSource::WebSocket(_) => reads_header(&header::SEC_WEBSOCKET_PROTOCOL),
        CredentialSource::Query(name) => policy
            .reads_parameter(name)
            .then(|| ("a route or a role also reads this query parameter".to_owned(), HELP)),
        CredentialSource::Authorization
        | CredentialSource::Basic
        | CredentialSource::Header(_)
        | CredentialSource::Cookie(_) => None,
    }
}
