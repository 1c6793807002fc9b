//! Responses that the gate gives without the app: to a denied request, a preflight, or a request for metadata.

use bytes::Bytes;
use http::{HeaderValue, Method, Response, StatusCode, header};

use super::cors::preflight_response;
use super::error_response::{ChallengeSchemes, render_denial};
use super::outcome::Outcome;
use super::request::{LogEntry, RequestContext};
use super::response_headers;
use crate::authority::{restyle_refusal, session};
use crate::config::Settings;
use crate::policy::{AuthenticatorKind, Code, CredentialSource, Denial, Request, RouteId};

/// The reply to a CORS preflight that the gate handles itself, or the protected-resource metadata.
pub(super) fn for_anyone(
    request: &RequestContext,
    facts: &Request<'_>,
    log: &mut LogEntry,
) -> Option<Outcome> {
    let settings = &request.gate().settings;
    let preflight = settings.cors.as_ref().and_then(|cors| preflight_response(cors, facts));
    let response = preflight.or_else(|| resource_metadata(settings, facts.method, facts.path));
    let response = response.filter(|_| !request.is_forward_auth())?;
    log.allowed_anonymously(None);
    Some(Outcome::local(request, response))
}

/// The RFC 9728 document, if the request asks for it.
pub fn resource_metadata(
    settings: &Settings,
    method: &Method,
    path: &str,
) -> Option<Response<Bytes>> {
    let published = settings.protected_resource.as_ref()?;
    let is_read = method == Method::GET || method == Method::HEAD;
    (is_read && path == published.url.path()).then(|| {
        let mut response = Response::new(published.document.clone());
        let json = HeaderValue::from_static("application/json");
        response.headers_mut().insert(header::CONTENT_TYPE, json);
        response
    })
}

/// The response to a denied request. The denial goes into the log entry.
#[cold]
pub fn refuse(request: &RequestContext, denial: Denial, log: &mut LogEntry) -> Response<Bytes> {
    let (gate, head) = (request.gate(), &request.head);
    let shown = denial.for_client();
    let mut response = redirect_to_login(request, &shown, log.route_id()).unwrap_or_else(|| {
        let schemes = schemes_to_challenge(request, &shown, log.route_id());
        let usual = render_denial(&shown, &gate.settings, &head.headers, schemes);
        match gate.authority_for(head.uri.path()) {
            Some(_) => restyle_refusal(usual, &shown, &head.method, head.uri.path()),
            None => usual,
        }
    });
    // The headers of a hidden route would reveal it.
    let route = log.route_id().filter(|_| shown.code != Code::NotFound);
    response_headers::edit_local(request, route, response.headers_mut());
    if response.status().is_redirection() {
        log.responded(response.status());
    }
    log.failed(denial);
    response
}

/// Basic is offered only where the route takes it, and not to a client that sent another kind of
/// credential: a browser would open its password dialog.
fn schemes_to_challenge(
    request: &RequestContext,
    denial: &Denial,
    route: Option<RouteId>,
) -> ChallengeSchemes {
    let policy = &request.gate().policy;
    let requirements = route.and_then(|id| policy.router.route(id)?.requirements());
    let sources = &policy.credential_sources;
    let takes = |wanted| {
        requirements.is_some_and(|it| sources.read_by(it.authenticators).any(|it| *it == wanted))
    };
    if denial.status != StatusCode::UNAUTHORIZED || !takes(CredentialSource::Basic) {
        return ChallengeSchemes::Bearer;
    }
    match request.facts().ok().and_then(|facts| sources.source_in(&facts)) {
        None if takes(CredentialSource::Authorization) => ChallengeSchemes::BasicAndBearer,
        None | Some(CredentialSource::Basic) => ChallengeSchemes::Basic,
        Some(_) => ChallengeSchemes::Bearer,
    }
}

/// On a route that takes sessions, a browser is redirected to the login in place of a 401.
fn redirect_to_login(
    request: &RequestContext,
    denial: &Denial,
    route: Option<RouteId>,
) -> Option<Response<Bytes>> {
    let gate = request.gate();
    let authority = gate.authority.as_ref().filter(|_| {
        denial.status == StatusCode::UNAUTHORIZED && gate.settings.route(route).takes_sessions
    })?;
    // If the route did not accept the authority's sessions, the redirect would loop.
    let admitted = gate.policy.router.route(route?)?.requirements()?.authenticators;
    let mut authenticators = gate.policy.authenticators.iter();
    authenticators
        .find(|one| one.kind == AuthenticatorKind::Authority && admitted.contains(one.id))?;
    // It would also loop if the request has a token, which counts in place of the session.
    let facts = request.facts().ok()?;
    let has_no_token = matches!(gate.policy.credential_sources.find(&facts), Ok(None));
    session::send_to_login(&facts, &authority.settings.origin).filter(|_| has_no_token)
}
