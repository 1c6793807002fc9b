//! How a request that is not denied goes on, and how it ends.

use bytes::Bytes;
use http::{HeaderName, HeaderValue, Response};

use super::cors::add_cors_headers;
use super::evidence::FetchedEvidence;
use super::identity::IdentityHeaders;
use super::live_evidence::LiveEvidence;
use super::request::{LogEntry, RequestContext};
use crate::authn::Verified;
use crate::policy::{Bypass, Denial, Permit, RouteId, Routed};
use crate::proxy::front_proxy::RequestEdits;
use crate::proxy::{Clearance, UpstreamResponse};

/// Where the response comes from.
pub enum Outcome {
    /// The upstream's response, with its body still to be relayed.
    Upstream(UpstreamResponse, FetchedEvidence),
    /// A complete response that the gate made or rewrote.
    LocalReply(Response<Bytes>),
    /// The front proxy may forward the request with these changes.
    ForwardAuthOk(RequestEdits),
}

impl Outcome {
    /// A local reply, with the CORS headers that let an allowed origin read it.
    pub(super) fn local(request: &RequestContext, mut response: Response<Bytes>) -> Self {
        if let Some(cors) = &request.gate().settings.cors {
            add_cors_headers(cors, &request.head.headers, response.headers_mut());
        }
        Self::LocalReply(response)
    }
}

impl From<(UpstreamResponse, FetchedEvidence)> for Outcome {
    fn from((response, evidence): (UpstreamResponse, FetchedEvidence)) -> Self {
        Self::Upstream(response, evidence)
    }
}

/// A request that the policy allows.
pub(super) struct Allowed<'a> {
    pub routed: &'a Routed<'a>,
    /// Absent on a public route and for an anonymous request, as is `identity`.
    pub caller: Option<&'a Verified>,
    pub permit: Permit<'a>,
    pub identity: Option<IdentityHeaders>,
}

/// Why a request may reach the app.
pub(super) enum Passage<'a> {
    Allowed(Allowed<'a>),
    /// It is a CORS preflight, and the policy leaves those to the app.
    Preflight(Bypass),
    /// The policy denies it, but is not enforced.
    ReportOnly(Bypass),
}

impl Passage<'_> {
    pub fn preflight(bypass: Bypass, log: &mut LogEntry) -> Self {
        log.allowed_anonymously(bypass.route());
        Self::Preflight(bypass)
    }

    /// Returns the denial unless the gate is in report-only mode and can still forward the body.
    #[cold]
    pub fn report_only_or_deny(
        request: &RequestContext,
        denial: Denial,
        evidence: &LiveEvidence<'_>,
        log: &mut LogEntry,
    ) -> Result<Self, Denial> {
        let bypass = request.gate().policy.report_only_bypass(&request.head.method, log.route_id());
        let Some(bypass) = bypass.filter(|_| evidence.still_has_body()) else {
            return Err(denial);
        };
        log.not_enforced(denial);
        Ok(Self::ReportOnly(bypass))
    }

    pub fn clearance(&self) -> Clearance<'_> {
        match self {
            Self::Allowed(allowed) => Clearance::Permit(&allowed.permit),
            Self::Preflight(bypass) | Self::ReportOnly(bypass) => Clearance::Bypass(bypass),
        }
    }

    pub fn route(&self) -> Option<RouteId> {
        match self {
            Self::Allowed(allowed) => Some(allowed.routed.route().id),
            Self::Preflight(bypass) | Self::ReportOnly(bypass) => bypass.route(),
        }
    }

    pub fn identity(&self) -> &[(HeaderName, HeaderValue)] {
        match self {
            Self::Allowed(allowed) => allowed.identity.as_deref().unwrap_or_default(),
            Self::Preflight(_) | Self::ReportOnly(_) => &[],
        }
    }
}
