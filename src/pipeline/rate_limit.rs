//! Applies a route's rate limits, each at its own point of the pipeline.

use std::hash::Hash;

use super::gate::Gate;
use crate::authn::Verified;
use crate::config::RateKey;
use crate::policy::{Denial, Permit, Route, Routed, network_of};

/// Runs before the credential is checked, so that guessing is slowed down too.
pub(super) fn by_address(gate: &Gate, routed: &Routed<'_>) -> Result<(), Denial> {
    check(gate, routed, RateKey::Address, routed.request().address.map(network_of))
}

/// Runs before the decision, so that lookups are limited too. Where anonymous requests are allowed,
/// each address counts as a subject.
pub(super) fn by_subject(
    gate: &Gate,
    routed: &Routed<'_>,
    verified: Option<&Verified>,
) -> Result<(), Denial> {
    match verified {
        Some(verified) => {
            let subject = (verified.subject_source(&gate.policy), &verified.caller.subject);
            check(gate, routed, RateKey::Subject, subject)
        }
        None if routed.routes().any(Route::allows_anonymous) => {
            check(gate, routed, RateKey::Subject, routed.request().address.map(network_of))
        }
        None => Ok(()),
    }
}

/// Runs after the decision, so that no outsider can spend a tenant's allowance.
pub(super) fn by_tenant(
    gate: &Gate,
    routed: &Routed<'_>,
    permit: &Permit<'_>,
) -> Result<(), Denial> {
    let tenant = permit.principal().and_then(|principal| principal.tenant.as_deref());
    check(gate, routed, RateKey::Tenant, tenant)
}

fn check(gate: &Gate, routed: &Routed<'_>, by: RateKey, key: impl Hash) -> Result<(), Denial> {
    for route in routed.routes() {
        let limits = &gate.settings.route(Some(route.id)).rate_limits;
        for limit in limits.iter().filter(|limit| limit.by == by) {
            gate.rate_limiters.check(limit, &key).map_err(|denial| denial.at(&route.line))?;
        }
    }
    Ok(())
}
