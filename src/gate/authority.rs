//! Where a request meets the authority: its endpoints, its sessions, and the way to its login.

use bytes::Bytes;
use http::request::Parts;
use http::{Response, StatusCode};

use super::endpoints::SMALL_BODY;
use super::{Gate, Record, Witness, render_denial};
use crate::authn::ClientCertificate;
use crate::authority::{Authority, Visit, restyle_refusal, session};
use crate::policy::{Denial, Request, RouteId, Routed};

impl Gate {
    pub fn authority_for(&self, path: &str) -> Option<&Authority> {
        self.authority.as_ref().filter(|_| Authority::owns(path))
    }

    /// No route decides these requests: each endpoint checks the credential that it takes.
    pub async fn serve_authority(
        &self,
        authority: &Authority,
        request: Request<'_>,
        certificate: Option<&ClientCertificate>,
        witness: &mut impl Witness,
        record: &mut Record,
    ) -> Result<Response<Bytes>, Denial> {
        let body = witness.body(&SMALL_BODY).await?;
        let (request_id, now) = (record.id().to_owned(), std::time::SystemTime::now().into());
        let visit = Visit {
            policy: &self.policy,
            authenticators: &self.authenticators,
            request,
            body,
            certificate,
            request_id: &request_id,
            now,
        };
        let mut caller = None;
        let served = authority.serve(visit, &mut record.deed, &mut caller).await;
        record.authenticated(caller.as_ref());
        let response = served?;
        record.allowed_anonymously(None);
        Ok(response)
    }

    /// The token in the session's cookie, where the route takes one and the request has no other credential.
    pub(super) fn session<'a>(&self, routed: &Routed<'a>) -> Result<Option<&'a str>, Denial> {
        let Some(authority) = &self.authority else {
            return Ok(None);
        };
        let is_taken = routed
            .routes()
            .filter(|route| route.requirements().is_some())
            .all(|route| self.settings.route(Some(route.id)).takes_sessions);
        if !is_taken || routed.request().headers.contains_key(http::header::AUTHORIZATION) {
            return Ok(None);
        }
        session::token(routed.request(), &authority.settings.origin)
    }

    /// The answer to a denied request. `request` is absent if its facts could not be read.
    pub fn refusal(
        &self,
        denial: &Denial,
        head: &Parts,
        request: Option<Request<'_>>,
        route: Option<RouteId>,
    ) -> Response<Bytes> {
        if let Some(login) = request.and_then(|request| self.send_to_login(denial, route, &request))
        {
            return login;
        }
        let usual = render_denial(denial, &self.settings, &head.headers);
        match self.authority_for(head.uri.path()) {
            Some(_) => restyle_refusal(usual, denial, &head.method, head.uri.path()),
            None => usual,
        }
    }

    /// A 401 on a route that takes sessions is, for a browser, the way to the login.
    fn send_to_login(
        &self,
        denial: &Denial,
        route: Option<RouteId>,
        request: &Request<'_>,
    ) -> Option<Response<Bytes>> {
        let authority = self.authority.as_ref().filter(|_| {
            denial.status == StatusCode::UNAUTHORIZED && self.settings.route(route).takes_sessions
        })?;
        // With a good session that this route's authenticators do not take, the browser would go round for ever.
        let admitted = self.policy.router.route(route?)?.requirements()?.authenticators;
        let mut issuers = self
            .policy
            .authenticators
            .iter()
            .filter(|one| one.name == crate::config::file::AUTHORITY);
        issuers
            .any(|issuer| admitted.contains(issuer.id))
            .then(|| session::send_to_login(request, &authority.settings.origin))?
    }
}
