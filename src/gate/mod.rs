//! The phases of a request between the listener and the upstream: route, caller, decision, identity.

mod answer;
mod authority;
mod cors;
mod endpoints;
mod evidence;
mod identity;
mod leases;
mod lifecycle;
mod log;
mod metrics;
mod rate_limit;
mod record;
mod request_id;
mod sink;

use std::sync::Arc;
use std::time::SystemTime;

use bytes::Bytes;
use http::{HeaderValue, Response, header};

pub use answer::{grpc_code, grpc_content_type, grpc_status, render_denial};
pub use cors::mark_for_origin;
pub use evidence::Witness;
pub use identity::{IdentityHeaders, SigningKey};
pub use log::{LOGGED_HOST_BYTES, LOGGED_METHOD_BYTES, LOGGED_PATH_BYTES, Logs};
pub use record::{Record, Recorder};
pub use request_id::{REQUEST_ID, RequestIds};

pub use crate::authn::{ClientCertificate, Verified};

use self::evidence::ResourceCache;
use self::identity::IdentitySigner;
use self::metrics::{Metrics, RouteCounters};
use self::rate_limit::RateLimiters;
use crate::authn::{Authenticators, Presented};
use crate::authority::Authority;
use crate::config::Settings;
use crate::config::file::{LeaseAction, RateKey};
use crate::policy::{
    Code, Decision, Denial, Evidence, Permit, Policy, Request, Routed, Timestamp, decide,
    network_of,
};

/// One version of the policy with all that is derived from it. Its caches end with it.
pub struct Gate {
    pub policy: Arc<Policy>,
    pub settings: Settings,
    authenticators: Authenticators,
    pub signer: IdentitySigner,
    authority: Option<Authority>,
    pub metrics: Arc<Metrics>,
    route_counters: RouteCounters,
    rate_limiters: RateLimiters,
    resources: ResourceCache,
}

impl Gate {
    /// What the gate answers itself, to anyone: a CORS preflight, or its metadata.
    pub fn own_answer(&self, request: &Request<'_>) -> Option<Response<Bytes>> {
        let preflight =
            self.settings.cors.as_ref().and_then(|cors| cors::answer_preflight(cors, request));
        let mut answer =
            preflight.or_else(|| self.resource_metadata(request.method, request.path))?;
        if let Some(cors) = &self.settings.cors {
            mark_for_origin(cors, request.headers, answer.headers_mut());
        }
        Some(answer)
    }

    pub fn resource_metadata(&self, method: &http::Method, path: &str) -> Option<Response<Bytes>> {
        let published = self.settings.protected_resource.as_ref()?;
        let is_read = method == http::Method::GET || method == http::Method::HEAD;
        (is_read && path == published.url.path()).then(|| {
            let mut response = Response::new(published.document.clone());
            response
                .headers_mut()
                .insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
            response
        })
    }

    /// Before the credential is looked at, so that guessing is slowed down too.
    pub fn limit_by_address(&self, routed: &Routed<'_>) -> Result<(), Denial> {
        self.limit(routed, RateKey::Address, routed.request().address.map(network_of))
    }

    /// Before the decision, so that lookups are limited too.
    pub fn limit_by_subject(
        &self,
        routed: &Routed<'_>,
        verified: Option<&Verified>,
    ) -> Result<(), Denial> {
        verified.map_or(Ok(()), |verified| {
            self.limit(
                routed,
                RateKey::Subject,
                (verified.subject_source(&self.policy), &verified.caller.subject),
            )
        })
    }

    /// After the decision, so that no outsider can spend a tenant's allowance.
    pub fn limit_by_tenant(&self, routed: &Routed<'_>, permit: &Permit<'_>) -> Result<(), Denial> {
        self.limit(
            routed,
            RateKey::Tenant,
            permit.principal().and_then(|principal| principal.tenant.as_deref()),
        )
    }

    fn limit(
        &self,
        routed: &Routed<'_>,
        by: RateKey,
        who: impl std::hash::Hash,
    ) -> Result<(), Denial> {
        for route in routed.routes() {
            for limit in self
                .settings
                .route(Some(route.id))
                .rate_limits
                .iter()
                .filter(|limit| limit.by == by)
            {
                self.rate_limiters.check(limit, &who).map_err(|denial| denial.at(route.line))?;
            }
        }
        Ok(())
    }

    /// Nobody, if the request has no credential or its route looks at none.
    pub async fn authenticate(
        &self,
        routed: &Routed<'_>,
        certificate: Option<&ClientCertificate>,
        now: &mut Timestamp,
    ) -> Result<Option<Arc<Verified>>, Denial> {
        let Some(admitted) = routed.authenticators() else {
            return Ok(None);
        };
        let presented = Presented {
            headers: routed.request().headers,
            certificate,
            address: routed.request().address,
            session: self.session(routed)?,
        };
        let verified = self.authenticators.authenticate(presented, admitted, *now).await.map_err(
            |denial| match self.lease_action(routed) {
                // The Pulumi CLI goes on renewing until it gets a 403.
                Some((LeaseAction::Renew, _))
                    if denial.status == http::StatusCode::UNAUTHORIZED =>
                {
                    Denial::new(Code::Forbidden, "there is no such lease, or it has ended")
                        .because(denial.reason())
                }
                _ => denial,
            },
        )?;
        // It may have waited for an issuer's keys.
        *now = SystemTime::now().into();
        Ok(verified)
    }

    pub fn register_tenant(&self, permit: &Permit<'_>, now: Timestamp) {
        if let Some((store, tenant)) = self
            .authenticators
            .store()
            .zip(permit.principal().and_then(|principal| principal.tenant.as_deref()))
        {
            store.note_tenant(tenant, now);
        }
    }

    /// Decides, asking `witness` for the body or the resource where the decision needs them.
    pub async fn authorize<'a>(
        &self,
        routed: &'a Routed<'a>,
        verified: Option<&'a Verified>,
        witness: &mut impl Witness,
        now: &mut Timestamp,
    ) -> Result<Permit<'a>, Denial> {
        let mut evidence = Evidence::default();
        loop {
            match decide(routed, verified.map(|verified| &verified.caller), &evidence, *now, None) {
                Decision::Allow(permit) => return Ok(permit),
                Decision::Deny(denial) => return Err(denial),
                Decision::NeedsBody(rule) => {
                    evidence.body = Some(Box::pin(witness.body(rule)).await?)
                }
                Decision::NeedsResource(lookup) => {
                    let verified = verified.ok_or_else(Denial::no_credential)?;
                    let found =
                        Box::pin(self.resource(routed, &lookup, verified, witness, *now)).await;
                    evidence.resources.push((
                        lookup.route().id,
                        found.map_err(|denial| denial.at(lookup.route().line))?,
                    ));
                }
            }
            // The client controls how long its body takes, and its credential may have ended meanwhile.
            *now = SystemTime::now().into();
            verified.map_or(Ok(()), |verified| verified.check_unchanged(*now))?;
        }
    }

    /// Decides a request that the live path has already seen, with no limit spent and nothing signed.
    pub async fn reconsider(
        &self,
        request: Request<'_>,
        certificate: Option<&ClientCertificate>,
        witness: &mut impl Witness,
        caller: &mut Option<Arc<Verified>>,
    ) -> Result<(), Denial> {
        let mut now = SystemTime::now().into();
        let routed = self.policy.route(request)?;
        *caller = self.authenticate(&routed, certificate, &mut now).await?;
        self.authorize(&routed, caller.as_deref(), witness, &mut now).await.map(drop)
    }

    /// The headers that tell the app who is calling; none on a public route.
    pub fn identity(
        &self,
        routed: &Routed<'_>,
        permit: &Permit<'_>,
        verified: Option<&Verified>,
        now: Timestamp,
    ) -> Result<Option<IdentityHeaders>, Denial> {
        let (Some(principal), Some(verified)) = (permit.principal(), verified) else {
            return Ok(None);
        };
        let upstream = self.settings.upstream(Some(routed.route().id), routed.host());
        self.signer
            .headers(&self.policy, verified, principal, permit.verdict(), upstream, now)
            .map(Some)
    }
}
