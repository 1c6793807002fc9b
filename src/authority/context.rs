//! What every endpoint of the authority works with.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode, header};
use serde::Serialize;
use tokio::sync::SemaphorePermit;

use super::parameters::Parameters;
use super::{Authority, refusal};
use crate::authn::{Authenticators, ClientCertificate, Presented, Verified};
use crate::config::AuthoritySettings;
use crate::policy::{
    Authenticator, AuthenticatorSet, Caller, Code, Denial, Policy, Request, SentCredential,
    Timestamp,
};
use crate::store::{
    Actor, CredentialRow, Database, Digest, Kind, Lineage, NewCredential, Store, StoreError, mint,
};
use crate::telemetry::AuditAction;

const QUEUE_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) type EndpointResult = Result<Response<Bytes>, Denial>;

/// One request to the authority.
pub struct EndpointRequest<'a> {
    pub policy: &'a Policy,
    pub authenticators: &'a Authenticators,
    pub request: Request<'a>,
    pub body: Bytes,
    pub certificate: Option<&'a ClientCertificate>,
    pub request_id: &'a str,
    /// Called before the store is changed, so that the outcome is logged even if the client disconnects.
    pub before_change: &'a dyn Fn(),
    pub now: Timestamp,
}

/// A stored credential that is active and has rights under this policy.
pub(super) struct ActiveCredential {
    pub row: CredentialRow,
    pub caller: Caller,
}

pub(super) struct EndpointContext<'a> {
    endpoint_request: EndpointRequest<'a>,
    pub authority: &'a Authority,
    pub settings: &'a AuthoritySettings,
    store: &'a Store,
    audit_action: &'a mut Option<AuditAction>,
    caller: &'a mut Option<Arc<Verified>>,
}

impl<'a> std::ops::Deref for EndpointContext<'a> {
    type Target = EndpointRequest<'a>;

    fn deref(&self) -> &EndpointRequest<'a> {
        &self.endpoint_request
    }
}

impl<'a> EndpointContext<'a> {
    pub fn new(
        authority: &'a Authority,
        endpoint_request: EndpointRequest<'a>,
        audit_action: &'a mut Option<AuditAction>,
        caller: &'a mut Option<Arc<Verified>>,
    ) -> Result<Self, Denial> {
        let store = endpoint_request
            .authenticators
            .store()
            .ok_or_else(|| Denial::auth_unavailable("the authority has no store"))?;
        Ok(Self {
            endpoint_request,
            authority,
            settings: &authority.settings,
            store,
            audit_action,
            caller,
        })
    }

    pub fn parameters(&self) -> Result<Parameters, Denial> {
        Parameters::from_body(self.request.headers, &self.body)
    }

    pub fn query(&self) -> Result<Parameters, Denial> {
        Parameters::from_form(self.request.query.unwrap_or("").as_bytes())
    }

    pub fn url(&self, endpoint: &str) -> String {
        format!("{}{}{endpoint}", self.settings.origin, super::BASE)
    }

    /// Names the change that follows, and who makes it.
    pub fn begin(&mut self, action: &str, actor: Option<&str>, tenant: Option<&str>) {
        *self.audit_action = Some(AuditAction {
            action: action.to_owned(),
            actor: actor.map(str::to_owned),
            tenant: tenant.map(str::to_owned),
        });
    }

    /// Changes the store in the name of the actor given to [`Self::begin`], and only if the
    /// credential that [`Self::caller`] found is still active with the same rights.
    pub async fn change<T, F>(&self, work: impl FnOnce(Database) -> F) -> Result<T, Denial>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, StoreError>> + Send + 'static,
    {
        let subject =
            self.audit_action.as_ref().and_then(|audit_action| audit_action.actor.as_deref());
        let via = self.caller.as_ref().map(|verified| self.policy.via(&verified.caller));
        let actor = Actor {
            via: via
                .filter(|via| *via != crate::policy::AuthenticatorKind::Authority.as_str())
                .map(str::to_owned),
            ..Actor::in_request(subject.unwrap_or(""), self.request.address, self.request_id)
        };
        let precondition = self.caller.as_ref().and_then(|caller| caller.precondition());
        let _permit = self.store_permit().await?;
        (self.before_change)();
        self.store
            .change(|database| work(database.acting_for(actor).with_precondition(precondition)))
            .await
            .map_err(refusal::from_store)
    }

    pub async fn run<T, F>(&self, work: impl FnOnce(Database) -> F) -> Result<T, Denial>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, StoreError>> + Send + 'static,
    {
        let _permit = self.store_permit().await?;
        Ok(self.store.run(work).await?)
    }

    /// Held for one store operation only, so that a slow provider keeps nobody else waiting.
    async fn store_permit(&self) -> Result<SemaphorePermit<'a>, Denial> {
        let permit =
            tokio::time::timeout(QUEUE_TIMEOUT, self.authority.store_permits.acquire()).await;
        let busy = || Denial::auth_unavailable("the authority has too many requests waiting");
        permit.ok().and_then(Result::ok).ok_or_else(busy)
    }

    /// The credential that has `token`, whatever its status, if it is of this kind.
    pub async fn find(&self, token: &str, kind: Kind) -> Result<Option<Lineage>, Denial> {
        let digest = Digest::of(token);
        let found = self.run(|database| database.find(digest)).await?;
        Ok(found.filter(|lineage| lineage.row.kind == kind))
    }

    pub async fn find_active(
        &self,
        token: &str,
        kind: Kind,
    ) -> Result<Option<ActiveCredential>, Denial> {
        match self.find(token, kind).await? {
            Some(lineage) => self.if_active(lineage).await,
            None => Ok(None),
        }
    }

    pub async fn if_active(&self, lineage: Lineage) -> Result<Option<ActiveCredential>, Denial> {
        let lineage = self.authenticators.rechecked(lineage, self.now).await?;
        match self.authenticators.caller_of(&lineage, self.now) {
            Ok(caller) => Ok(Some(ActiveCredential { row: lineage.row, caller })),
            Err(denial) if denial.code == Code::AuthUnavailable => Err(denial),
            Err(denial) => {
                tracing::debug!(
                    id = lineage.row.id,
                    reason = denial.reason(),
                    "the credential is not active"
                );
                Ok(None)
            }
        }
    }

    /// A new token, and a row for it that the caller fills in.
    pub fn draft(&self, kind: Kind, ends_at: Timestamp) -> Result<(String, NewCredential), Denial> {
        let token = mint(&kind.token_prefix(&self.settings.token_prefix))?;
        let new = NewCredential::new(kind, Digest::of(&token), ends_at);
        Ok((token, new))
    }

    /// Authenticates the `Authorization` header or the client certificate, with the authenticators that `counts` selects.
    pub async fn caller(
        &mut self,
        counts: impl Fn(&Authenticator) -> bool,
    ) -> Result<Arc<Verified>, Denial> {
        let presented = Presented {
            token: SentCredential::in_authorization(&self.request),
            headers: self.request.headers,
            certificate: self.certificate,
            address: self.request.address,
            session: None,
        };
        let admitted: AuthenticatorSet =
            self.policy.authenticators.iter().filter(|one| counts(one)).map(|one| one.id).collect();
        let verified = self
            .authenticators
            .authenticate(presented, admitted, self.now)
            .await?
            .ok_or_else(Denial::no_credential)?;
        // `authenticate` returns a static user whatever is admitted.
        if !admitted.contains(verified.caller.via) {
            return Err(Denial::bad_credential("this endpoint does not take such a credential"));
        }
        *self.caller = Some(Arc::clone(&verified));
        verified.check_live(self.now).map(|()| verified)
    }
}

pub fn json_response(status: StatusCode, body: &impl Serialize) -> Response<Bytes> {
    let mut response = Response::new(serde_json::to_vec(body).unwrap_or_default().into());
    *response.status_mut() = status;
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

pub(super) fn ok(body: &impl Serialize) -> EndpointResult {
    Ok(json_response(StatusCode::OK, body))
}
