//! In forward-auth mode: the headers that the front proxy must set, and those that must not reach the app.
//!
//! A front proxy's configuration cannot name every spelling and every vendor's header, so the gate
//! looks for them. Envoy is told to remove them. The other front proxies cannot be, so the request
//! is refused if the header could make the app act on something else than what was decided.

use http::{HeaderMap, HeaderName, HeaderValue, header};

use super::headers::tokens;
use super::{Clearance, ClientFacts, FORWARDED_FOR, OwnedHeaders, UpstreamRequest};
use crate::config::{Dialect, RequestHeaders};
use crate::policy::{Denial, HeaderKind, Provenance};

pub struct UnwantedHeaders {
    /// These could change the method, the path, the identity, or a fact that the policy reads.
    unsafe_names: Vec<HeaderName>,
    /// These name another address or host than the decision has, but are no reason to refuse.
    untrue_names: Vec<HeaderName>,
}

pub struct ProvenanceField {
    kind: Provenance,
    name: HeaderName,
    value: HeaderValue,
    /// It is `X-Real-IP` with the front proxy's own peer, which Traefik sets also behind another proxy.
    names_peer: bool,
}

impl UnwantedHeaders {
    /// Finds overrides, and other spellings of the gate's own headers.
    pub fn find_disguised(headers: &HeaderMap, owned: &OwnedHeaders) -> Self {
        // The front proxy replaces the usual spelling with the gate's value.
        let is_disguised = |name: &&HeaderName| {
            (owned.kind_of(name) == HeaderKind::Override && !owned.of_policy().contains(name))
                || owned.resembles_upstream_header(name)
        };
        // Nobody would decide the requests in a tunnel of another kind, such as `h2c`.
        let opens_other_tunnel = headers
            .get_all(header::UPGRADE)
            .iter()
            .any(|protocol| !protocol.as_bytes().eq_ignore_ascii_case(b"websocket"));
        let names = headers.keys().filter(is_disguised).cloned();
        Self {
            unsafe_names: names.chain(opens_other_tunnel.then_some(header::UPGRADE)).collect(),
            untrue_names: Vec::new(),
        }
    }

    pub fn add_contradictions(&mut self, fields: &[ProvenanceField], client: &ClientFacts<'_>) {
        for ProvenanceField { kind, name, value, names_peer } in fields {
            let contradiction = client.contradiction(*kind, value);
            if client.affects_decision(contradiction) && !names_peer {
                self.unsafe_names.push(name.clone());
            } else if contradiction.exists() {
                self.untrue_names.push(name.clone());
            }
        }
    }

    pub fn refusal(&self, dialect: Dialect) -> Option<Denial> {
        let name = self.unsafe_names.first().filter(|_| !is_envoy(dialect))?;
        Some(Denial::invalid_request(format!("the header `{name}` is not allowed")))
    }

    /// An empty value in the response tells the front proxy to remove the header.
    pub fn mark_for_removal(self, response: &mut HeaderMap) {
        for name in self.unsafe_names.into_iter().chain(self.untrue_names) {
            response.entry(name).or_insert(HeaderValue::from_static(""));
        }
    }
}

/// The fields that state an address or a host, except for `X-Forwarded-For`, which the gate reads.
pub fn provenance_fields(headers: &HeaderMap, owned: &OwnedHeaders) -> Vec<ProvenanceField> {
    let peer = tokens(headers, FORWARDED_FOR).next_back();
    let field = |(name, value): (&HeaderName, &HeaderValue)| match owned.kind_of(name) {
        HeaderKind::Provenance(Provenance::Prefix | Provenance::Other) => None,
        HeaderKind::Provenance(kind) if name != FORWARDED_FOR => {
            let names_peer = name == "x-real-ip" && peer == Some(value.as_bytes());
            Some(ProvenanceField { kind, name: name.clone(), value: value.clone(), names_peer })
        }
        _ => None,
    };
    headers.iter().filter_map(field).collect()
}

/// The values that the decision read, where the app might otherwise get others: `X-Forwarded-For`
/// without the client's own entries, and each header that Envoy may have joined from several lines.
pub fn decided_values(
    received: &HeaderMap,
    client: &ClientFacts<'_>,
    dialect: Dialect,
) -> HeaderMap {
    let joined = |name: &HeaderName| {
        let mut values = received.get_all(name).iter();
        let only =
            values.next().filter(|it| values.next().is_none() && it.as_bytes().contains(&b','))?;
        (is_envoy(dialect) && client.owned.kind_of(name) == HeaderKind::Ordinary)
            .then(|| (name.clone(), only.clone()))
    };
    let chain = client.checked_chain(received).map(|chain| (FORWARDED_FOR, chain));
    client.owned.inputs.headers.iter().filter_map(joined).chain(chain).collect()
}

fn is_envoy(dialect: Dialect) -> bool {
    matches!(dialect, Dialect::EnvoyGrpc | Dialect::EnvoyHttp)
}

/// The headers that a condition sees: the request's own, less those that the gate asks to have removed.
pub fn headers_for_decision(received: &HeaderMap, client: &ClientFacts<'_>) -> HeaderMap {
    let mut unwanted = UnwantedHeaders::find_disguised(received, client.owned);
    unwanted.add_contradictions(&provenance_fields(received, client.owned), client);
    let mut headers = received.clone();
    let removed = unwanted.unsafe_names.iter().chain(&unwanted.untrue_names);
    for name in removed.chain(client.owned.of_policy()) {
        headers.remove(name);
    }
    headers.extend(client.checked_chain(received).map(|chain| (FORWARDED_FOR, chain)));
    headers
}

/// What a front proxy is to change in a request that it forwards.
pub struct RequestEdits {
    /// Headers to set. An empty one is to be removed.
    pub headers: HeaderMap,
    /// Only Envoy's gRPC API can ask for this.
    pub removed_parameters: Vec<String>,
}

impl RequestEdits {
    pub fn new(
        clearance: Clearance<'_>,
        outgoing: &UpstreamRequest<'_>,
        of_upstream: Option<&RequestHeaders>,
    ) -> Self {
        let query = outgoing.credential_filter().zip(outgoing.head.uri.query());
        Self {
            headers: headers_to_set(clearance, outgoing, of_upstream),
            removed_parameters: query
                .map_or_else(Vec::new, |(filter, query)| filter.parameters_to_remove(query)),
        }
    }
}

/// Every header that the gate owns is present, if only with an empty value. If one were left out, the
/// front proxy might forward the client's own.
fn headers_to_set(
    clearance: Clearance<'_>,
    outgoing: &UpstreamRequest<'_>,
    of_upstream: Option<&RequestHeaders>,
) -> HeaderMap {
    let mut headers = HeaderMap::new();
    for name in outgoing.owned.of_policy().iter().chain([&header::AUTHORIZATION]) {
        headers.insert(name, HeaderValue::from_static(""));
    }
    headers.extend(outgoing.credential_filter().map(|it| it.for_front_proxy()).unwrap_or_default());
    let credential = outgoing.forwarded_authorization();
    let credential = credential.map(|value| (header::AUTHORIZATION, value.clone()));
    for (name, value) in outgoing
        .identity
        .iter()
        .cloned()
        .chain(outgoing.tenant_headers(clearance))
        .chain(credential)
    {
        headers.insert(name, value);
    }
    if let Some(own) = of_upstream {
        let blank = |name: &HeaderName| (name.clone(), HeaderValue::from_static(""));
        headers.extend(own.names().map(blank).collect::<HeaderMap>());
        let fields = own.fields().filter(|_| outgoing.gets_upstream_headers(clearance));
        headers.extend(fields.collect::<HeaderMap>());
    }
    headers
}
