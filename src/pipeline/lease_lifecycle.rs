//! On a lease route, a successful response from the upstream starts, renews or ends a lease.

use std::collections::BTreeMap;
use std::time::SystemTime;

use super::gate::Gate;
use super::live_evidence::LiveEvidence;
use super::outcome::{Allowed, Outcome, Passage};
use super::request::{LogEntry, RequestContext};
use super::{forwarding, lease_response};
use crate::authority::{LeaseContext, LeaseResponse, LeaseStart};
use crate::config::LeaseAction;
use crate::policy::{Denial, Route};

/// An allowed request on a route that starts, renews or ends a lease.
pub(super) struct LeaseChange<'a> {
    allowed: &'a Allowed<'a>,
    route: &'a Route,
    action: LeaseAction,
}

/// `None` on a route that changes no lease.
pub(super) fn change<'a>(gate: &Gate, allowed: &'a Allowed<'a>) -> Option<LeaseChange<'a>> {
    let (action, route) = gate.lease_action(allowed.routed)?;
    (action != LeaseAction::Use).then_some(LeaseChange { allowed, route, action })
}

impl LeaseChange<'_> {
    pub async fn forward(
        self,
        request: &RequestContext,
        passage: &Passage<'_>,
        evidence: &mut LiveEvidence<'_>,
        log: &LogEntry,
    ) -> Result<Outcome, Denial> {
        let (gate, Allowed { caller, permit, .. }) = (request.gate(), self.allowed);
        let context = || {
            LeaseContext::new(gate.authenticators.stored.as_ref()?, (*caller)?, permit.principal()?)
        };
        let context = context().ok_or_else(|| Denial::auth_unavailable("leases are not set up"))?;
        // Counted first: the upstream may replace its token, which a later refusal would lose.
        if self.action == LeaseAction::Renew {
            context.count_renewal(SystemTime::now().into()).await?;
        }

        // The app may act on the request even if the client does not wait for its response.
        request.require_settlement();
        let (upstream, fetched) = forwarding::forward(request, passage, evidence, log).await?;
        if !upstream.response.status().is_success() {
            return Ok(Outcome::Upstream(upstream, fetched));
        }
        if matches!(self.action, LeaseAction::End | LeaseAction::Cancel) {
            context.end(self.binding(gate, &context), SystemTime::now().into()).await?;
            return Ok(Outcome::Upstream(upstream, fetched));
        }
        let (head, body) = lease_response::read(upstream).await?.into_parts();
        let (mut body, now) = (LeaseResponse::parse(&body)?, SystemTime::now().into());
        if self.action == LeaseAction::Start {
            let source = caller.and_then(|caller| {
                gate.authenticators.source_of(caller, request.certificate(), now)
            });
            let start = LeaseStart {
                source: source.ok_or_else(Denial::no_credential)?,
                binding: self.binding(gate, &context),
                method: &request.head.method,
                route: self.route,
            };
            context.start(&gate.policy, start, &mut body, now).await?;
        } else {
            context.renew(&mut body, now).await?;
        }
        Ok(Outcome::local(request, lease_response::with_json_body(head, body.to_json())))
    }

    /// This request's values for the parameters of the route that starts leases, or for those in `bound_to`.
    fn binding(&self, gate: &Gate, context: &LeaseContext<'_>) -> BTreeMap<String, String> {
        let start =
            gate.policy.lease_start_routes.first().and_then(|id| gate.policy.router.route(*id));
        let names =
            start.into_iter().flat_map(|start| start.path.parameters()).map(|(_, name)| name);
        let listed = context.bound_to();
        names
            .filter(|name| listed.is_none_or(|listed| listed.iter().any(|one| one == name)))
            .filter_map(|name| {
                let (routed, parameter) = (self.allowed.routed, self.route.path.parameter(name)?);
                // A parameter with two readings must not be left out, which would widen the lease.
                let segment = routed.path().segments().get(parameter.position)?;
                let value = routed.value_of(&parameter).unwrap_or(segment);
                Some((name.to_owned(), value.to_owned()))
            })
            .collect()
    }
}
