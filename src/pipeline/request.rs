//! One request and what is known about it before any phase runs.

use std::fmt;
use std::net::IpAddr;
use std::rc::Rc;
use std::sync::OnceLock;

use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue};
use serde_json::value::RawValue;

use super::cors::add_cors_headers;
use super::gate::Gate;
use super::head;
use super::settlement::Settlement;
use super::worker::{Pipeline, WorkerState};
use crate::authn::{ClientCertificate, Verified};
use crate::config::{AuditedUses, Preflight};
use crate::policy::{self, Caller, Code, Denial, ForwardedHeaders, HeaderKind, RouteId, Timestamp};
use crate::proxy::{ClientFacts, Origin, Peer, Pool, UpstreamRequest, front_proxy};
use crate::telemetry::{AccessLogEntry, LoggedCaller, REQUEST_ID};

pub type LogEntry = AccessLogEntry<Verified>;

/// What all requests of one connection share.
pub struct ClientConnection {
    pub pipeline: Rc<Pipeline>,
    pub peer: Peer,
    pub certificate: Option<ClientCertificate>,
}

/// One request, with the version of the policy that decides it.
#[derive(Clone)]
pub struct RequestContext {
    pub(super) connection: Rc<ClientConnection>,
    pub state: Rc<WorkerState>,
    pub head: Parts,
    pub id: HeaderValue,
    /// Present if the policy has a store, without which no request has anything to settle.
    pub settlement: Option<Settlement>,
    host: Result<Option<HeaderValue>, Denial>,
    address: Option<IpAddr>,
    is_from_trusted_peer: bool,
}

impl RequestContext {
    /// Both results are boxed, because hyper moves the future that holds them several times.
    pub fn new(
        connection: Rc<ClientConnection>,
        state: Rc<WorkerState>,
        mut head: Parts,
    ) -> (Box<Self>, Box<LogEntry>) {
        let trusted = &state.snapshot.gate.settings.trusted_proxies;
        let origin = Origin::new(&connection.peer, trusted);
        state.snapshot.owned.remove_named_by_connection(&mut head.headers);
        let id = connection.pipeline.request_ids.for_request(&head.headers, origin.is_trusted);
        // A decision must not take a proxy's address for that of its client.
        let is_unknown = state.snapshot.owned.inputs.address
            && origin.has_unknown_client(&head.headers, trusted);
        let address = origin.client_address(&head.headers, trusted).filter(|_| !is_unknown);
        let host = head::host(&head);
        let log = LogEntry::new(
            Rc::clone(&state.recorder),
            &head,
            host.clone().ok().flatten(),
            id.clone(),
            address,
        );
        let is_from_trusted_peer = origin.is_trusted;
        let settlement = state.snapshot.gate.settings.store.as_ref().map(|_| Settlement::default());
        (
            Box::new(Self {
                connection,
                state,
                head,
                id,
                settlement,
                host,
                address,
                is_from_trusted_peer,
            }),
            Box::new(log),
        )
    }

    /// From now on the request runs to its end even if the client disconnects.
    pub(super) fn require_settlement(&self) {
        self.settlement.iter().for_each(Settlement::require);
    }

    pub fn is_forward_auth(&self) -> bool {
        self.gate().settings.forward_auth.is_some()
    }

    /// Whether this request's streams end when its credential is no longer valid.
    pub fn revalidates_streams(&self, log: &LogEntry) -> bool {
        !self.gate().settings.route(log.route_id()).outlives_credential
    }

    /// Adds the gate's own headers to the upstream's response.
    pub fn add_response_headers(&self, response: &mut HeaderMap) {
        response.insert(REQUEST_ID, self.id.clone());
        let cors = self.gate().settings.cors.as_ref();
        if let Some(cors) = cors.filter(|cors| cors.preflight == Preflight::Gate) {
            add_cors_headers(cors, &self.head.headers, response);
        }
    }

    pub fn gate(&self) -> &Gate {
        &self.state.snapshot.gate
    }

    pub(super) fn certificate(&self) -> Option<&ClientCertificate> {
        self.connection.certificate.as_ref()
    }

    /// The request as the policy reads it.
    pub(super) fn facts(&self) -> Result<policy::Request<'_>, Denial> {
        let host = self.host.as_ref().map_err(Denial::clone)?;
        Ok(policy::Request {
            method: &self.head.method,
            // Not a host that the policy accepts.
            authority: host.as_ref().map_or("", |host| host.to_str().unwrap_or("?")),
            path: self.head.uri.path(),
            query: self.head.uri.query(),
            headers: &self.head.headers,
            address: self.address,
            forwarded: Some(self),
        })
    }

    pub(super) fn outgoing<'a>(
        &'a self,
        route: Option<RouteId>,
        identity: &'a [(HeaderName, HeaderValue)],
    ) -> UpstreamRequest<'a> {
        static REQUEST_ID_NAME: HeaderName = REQUEST_ID;
        UpstreamRequest {
            head: &self.head,
            client: self.client(),
            owned: &self.state.snapshot.owned,
            request_id: (&REQUEST_ID_NAME, &self.id),
            identity,
            route: self.gate().settings.route(route),
            policy: &self.gate().policy,
        }
    }

    pub fn client(&self) -> ClientFacts<'_> {
        ClientFacts {
            origin: Origin { peer: &self.connection.peer, is_trusted: self.is_from_trusted_peer },
            address: self.address,
            host: self.host.as_ref().ok().and_then(Option::as_ref),
            owned: &self.state.snapshot.owned,
        }
    }

    pub(super) fn pool(&self, route: Option<RouteId>) -> Result<&Rc<Pool>, Denial> {
        let settings = &self.gate().settings;
        let host =
            if settings.upstreams.are_chosen_by_host() { self.facts()?.host()? } else { "".into() };
        let pool = settings.upstream(route, &host).and_then(|id| self.state.pools.get(id.0));
        pool.ok_or_else(|| Denial::new(Code::UpstreamUnavailable, "no upstream serves this host"))
    }
}

impl ForwardedHeaders for RequestContext {
    fn is_unchanged(&self, name: &HeaderName) -> bool {
        self.state.snapshot.owned.kind_of(name) == HeaderKind::Ordinary
    }

    fn to_map(&self) -> HeaderMap {
        match self.gate().settings.forward_auth {
            Some(_) => front_proxy::headers_for_decision(&self.head.headers, &self.client()),
            None => self.outgoing(None, &[]).headers_for_decision(),
        }
    }
}

/// The head holds credentials, so only the request's id is shown.
impl fmt::Debug for RequestContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RequestContext").field("id", &self.id).finish_non_exhaustive()
    }
}

impl LoggedCaller for Verified {
    fn caller(&self) -> &Caller {
        &self.caller
    }

    fn credential_id(&self) -> Option<&str> {
        self.stored().map(|stored| stored.row.id.as_str())
    }

    fn summary(&self) -> &OnceLock<Option<Box<RawValue>>> {
        &self.summary
    }

    fn note_use(&self, now: Timestamp) -> AuditedUses {
        let Some(stored) = self.stored() else {
            return AuditedUses::None;
        };
        match (stored.audited_uses, stored.note_use(now)) {
            (AuditedUses::Minute, false) => AuditedUses::None,
            (audited, _) => audited,
        }
    }
}
