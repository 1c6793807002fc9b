//! Every source that a policy reads credentials from, and the one credential of a request.

use std::borrow::Cow;

use http::{HeaderName, header};

use super::token::{after_scheme, only_value, split_scheme};
use super::{Credential, CredentialSource, cookie, cross_site, subprotocol};
use crate::policy::query::same_parameter;
use crate::policy::{
    AuthenticatorId, AuthenticatorSet, Code, Denial, Origins, Request, same_header,
};

#[derive(Clone, Debug, Default)]
pub struct CredentialSources {
    /// Each source with the authenticators that read it. Empty if no authenticator has `from`.
    listed: Vec<(CredentialSource, AuthenticatorSet)>,
    /// The other origins whose pages may use a browser's cookies here.
    trusted_origins: Option<Origins>,
}

/// The credential that a request carries.
pub struct SentCredential<'a> {
    pub credential: Credential<'a>,
    pub source: &'a CredentialSource,
    /// The authenticators that accept a credential from `source`.
    pub readers: AuthenticatorSet,
}

impl CredentialSources {
    pub fn new(
        sources: impl IntoIterator<Item = (AuthenticatorId, CredentialSource)>,
        trusted_origins: Option<Origins>,
    ) -> Self {
        let all: Vec<_> = sources.into_iter().collect();
        let mut listed: Vec<(CredentialSource, AuthenticatorSet)> = Vec::new();
        for (_, source) in &all {
            if listed.iter().all(|(known, _)| known != source) {
                let readers = all.iter().filter(|(_, other)| other == source).map(|(id, _)| *id);
                listed.push((source.clone(), readers.collect()));
            }
        }
        if matches!(listed.as_slice(), [(CredentialSource::Authorization, _)]) {
            listed.clear();
        }
        Self { listed, trusted_origins }
    }

    /// Whether credentials come only in `Authorization`, with one of the gate's schemes.
    pub fn is_default(&self) -> bool {
        self.listed.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &CredentialSource> {
        self.read_by(AuthenticatorSet::ALL)
    }

    /// The sources that any of `authenticators` reads.
    pub fn read_by(
        &self,
        authenticators: AuthenticatorSet,
    ) -> impl Iterator<Item = &CredentialSource> {
        let listed =
            self.listed.iter().filter(move |(_, readers)| readers.overlaps(authenticators));
        let default = self.is_default().then_some(&CredentialSource::Authorization);
        listed.map(|(source, _)| source).chain(default)
    }

    /// The headers that hold a credential, besides `Authorization`.
    pub fn headers(&self) -> impl Iterator<Item = &HeaderName> {
        self.iter().filter_map(|source| match source {
            CredentialSource::Header(name) if name != header::AUTHORIZATION => Some(name),
            _ => None,
        })
    }

    /// Whether the header `name` is a source other than `Authorization`, or can have one inside.
    pub fn may_be_in_header(&self, name: &HeaderName) -> bool {
        self.listed.iter().any(|(source, _)| match source {
            CredentialSource::Header(own) => same_header(own, name),
            CredentialSource::Cookie(_) => name == header::COOKIE,
            CredentialSource::WebSocket(_) => name == header::SEC_WEBSOCKET_PROTOCOL,
            CredentialSource::Authorization
            | CredentialSource::Basic
            | CredentialSource::Query(_) => false,
        })
    }

    /// Whether some framework would take the decoded query key `key` for a credential's parameter.
    pub fn has_parameter(&self, key: &str) -> bool {
        self.iter()
            .any(|it| matches!(it, CredentialSource::Query(name) if same_parameter(key, name)))
    }

    /// Whether the undecoded `key=value` of a query holds a credential.
    pub fn is_credential_pair(&self, pair: &str) -> bool {
        let key = pair.split('=').next().unwrap_or(pair);
        form_urlencoded::parse(key.as_bytes()).any(|(key, _)| self.has_parameter(&key))
    }

    /// The query without its credential. `None` if nothing else was in it.
    pub fn remove_from_query<'q>(&self, query: &'q str) -> Option<Cow<'q, str>> {
        if !query.split('&').any(|pair| self.is_credential_pair(pair)) {
            return Some(query.into());
        }
        let kept: Vec<_> = query.split('&').filter(|it| !self.is_credential_pair(it)).collect();
        (!kept.is_empty()).then(|| kept.join("&").into())
    }

    /// `url` without its credential, if it has one. A page that was opened with a token in its URL
    /// sends that URL as the `Referer` of each of its requests.
    pub fn remove_from_url(&self, url: &str) -> Option<String> {
        let (page, query) = url.split_once('?')?;
        match self.remove_from_query(query) {
            Some(Cow::Borrowed(_)) => None,
            Some(Cow::Owned(query)) => Some(format!("{page}?{query}")),
            None => Some(page.to_owned()),
        }
    }

    /// The request's one credential. Two are refused even if only one would count on the route: an
    /// app that is sent both could act on the other.
    pub fn find<'a>(&'a self, request: &Request<'a>) -> Result<Option<SentCredential<'a>>, Denial> {
        if self.is_default() {
            return SentCredential::in_authorization(request);
        }
        let sent = self.find_listed(request)?;
        if let Some(sent) = sent.as_ref().filter(|sent| sent.source.is_ambient()) {
            self.check_cross_site(sent.source, request)?;
        }
        Ok(sent)
    }

    /// The source of the request's credential, if it has exactly one and that is well formed.
    pub fn source_in<'a>(&'a self, request: &Request<'a>) -> Option<&'a CredentialSource> {
        Some(self.find_listed(request).ok()??.source)
    }

    #[inline(never)]
    fn find_listed<'a>(
        &'a self,
        request: &Request<'a>,
    ) -> Result<Option<SentCredential<'a>>, Denial> {
        let mut found = self.authorization_value(request)?;
        for entry @ (source, _) in self.listed.iter().filter(|(it, _)| !it.is_in_authorization()) {
            let Some(value) = value_in(source, request)?.filter(|value| !value.is_empty()) else {
                continue;
            };
            if let Some(((first, _), _)) = found.replace((entry, value)) {
                return Err(Denial::invalid_request(format!(
                    "the request has two credentials, in `{first}` and in `{source}`"
                )));
            }
        }
        let Some(((source, readers), value)) = found else {
            return Ok(None);
        };
        let credential = match (source, value) {
            (CredentialSource::Authorization, Cow::Borrowed(value)) => Credential::parse(value),
            (CredentialSource::Basic, value) => match after_scheme(&value, "basic") {
                Some(encoded) => Credential::from_basic(encoded),
                None => Err(Denial::bad_credential("the scheme is not Basic")),
            },
            // APIs have schemes of their own, such as `Bot`, `JWT` and `Api-Key`.
            (CredentialSource::Header(name), Cow::Borrowed(value))
                if name == header::AUTHORIZATION =>
            {
                Credential::unnamed(value.split_once(' ').map_or(value, |(_, token)| token).into())
            }
            (_, value) => Credential::unnamed(value),
        }?;
        Ok(Some(SentCredential { credential, source, readers: *readers }))
    }

    /// The `Authorization` header, with the source that its scheme selects. If no authenticator
    /// reads the header in any form, it is the app's own and no credential of this policy.
    fn authorization_value<'a>(&'a self, request: &Request<'a>) -> Result<Located<'a>, Denial> {
        let mut candidates = self.listed.iter().filter(|(source, _)| source.is_in_authorization());
        let Some(first) = candidates.clone().next() else {
            return Ok(None);
        };
        let Some(value) = only_value(request.headers, &header::AUTHORIZATION)? else {
            return Ok(None);
        };
        let by_scheme = candidates.clone().find(|(source, _)| match source {
            CredentialSource::Authorization => split_scheme(value).is_some(),
            CredentialSource::Basic => after_scheme(value, "basic").is_some(),
            _ => false,
        });
        let whole = || candidates.find(|(source, _)| matches!(source, CredentialSource::Header(_)));
        Ok(Some((by_scheme.or_else(whole).unwrap_or(first), value.into())))
    }

    fn check_cross_site(
        &self,
        source: &CredentialSource,
        request: &Request<'_>,
    ) -> Result<(), Denial> {
        let headers = request.headers;
        let is_trusted = || {
            let origins = self.trusted_origins.as_ref().zip(headers.get(header::ORIGIN));
            origins.is_some_and(|(trusted, origin)| trusted.allows(origin))
        };
        let is_own = |origin: &_| cross_site::is_requests_origin(request, origin);
        if !cross_site::needs_check(request)
            || (*source == CredentialSource::Basic && !cross_site::is_from_browser(headers))
            || cross_site::is_same_origin(headers, is_own)
            || is_trusted()
        {
            return Ok(());
        }
        let denial =
            Denial::new(Code::Forbidden, "this credential cannot be used from another site");
        Err(denial.because(format!(
            "a write or WebSocket with a credential in `{source}` needs an `Origin` or \
            `Sec-Fetch-Site` header that shows this origin, or one that `cors` allows credentials from"
        )))
    }
}

type Located<'a> = Option<(&'a (CredentialSource, AuthenticatorSet), Cow<'a, str>)>;

fn value_in<'a>(
    source: &CredentialSource,
    request: &Request<'a>,
) -> Result<Option<Cow<'a, str>>, Denial> {
    match source {
        CredentialSource::Authorization | CredentialSource::Basic => Ok(None),
        CredentialSource::Header(name) => Ok(only_value(request.headers, name)?.map(Cow::Borrowed)),
        CredentialSource::Cookie(name) => cookie::value(request.headers, name),
        CredentialSource::Query(name) => request.query_parameter(name),
        CredentialSource::WebSocket(name) => subprotocol::token(request.headers, name.as_deref()),
    }
}

impl<'a> SentCredential<'a> {
    /// The credential in `Authorization`, for any authenticator.
    pub fn in_authorization(request: &Request<'a>) -> Result<Option<Self>, Denial> {
        Ok(Credential::from_headers(request.headers)?.map(|credential| Self {
            credential,
            source: &CredentialSource::Authorization,
            readers: AuthenticatorSet::ALL,
        }))
    }

    /// Refuses a credential that came from a source which its authenticator does not read.
    pub fn check_reader(&self, authenticator: AuthenticatorId) -> Result<(), Denial> {
        if self.readers.contains(authenticator) { Ok(()) } else { Err(self.misplaced()) }
    }

    #[cold]
    pub fn misplaced(&self) -> Denial {
        Denial::bad_credential(format!(
            "no authenticator of this route takes this credential from `{}`",
            self.source
        ))
    }
}

#[cfg(test)]
mod tests {
    use http::{HeaderMap, Method};

    use super::*;
    use crate::policy::fixtures::{policy_with_authenticator, request};

    /// The source and the token, or the status of the refusal. `sent` has a request line and headers.
    fn found(from: &str, sent: &str) -> String {
        let cors = "cors: {origins: 'https://app.example', allow_credentials: true}";
        let policy = policy_with_authenticator(
            &format!("from: [{from}]"),
            &format!("{cors}\nroutes: [{{path: /, authenticated: true}}]"),
        );
        let (line, fields) = sent.split_once('|').unwrap_or((sent, ""));
        let (method, target) = line.split_once(' ').unwrap();
        let fields = fields.split('|').filter_map(|field| field.split_once(": "));
        let headers: HeaderMap =
            fields.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        let method: Method = method.parse().unwrap();
        let request = Request { headers: &headers, ..request(&method, target) };
        match policy.credential_sources.find(&request) {
            Ok(Some(sent)) => format!("{} {}", sent.source, sent.credential.secret),
            Ok(None) => "none".to_owned(),
            Err(denial) => denial.status.as_str().to_owned(),
        }
    }

    #[test]
    fn a_request_has_at_most_one_credential() {
        let from = "authorization, basic, header.X-Key, cookie.c, query.q, websocket";
        for (sent, expected) in [
            ("GET /?a=1|cookie: a=1|sec-websocket-protocol: chat", "none"),
            ("GET /|authorization: Bearer t", "authorization t"),
            ("GET /|authorization: basic dTp0", "basic t"),
            ("GET /|x-key: Bearer t", "header.x-key t"),
            ("GET /?q=|cookie: c=t|x-key: ", "cookie.c t"),
            ("GET /?q=t%2B", "query.q t+"),
            ("GET /|sec-websocket-protocol: bearer, t", "websocket t"),
            ("GET /|authorization: Digest t", "401"),
            ("GET /?q=t%0A1", "401"),
            ("GET /?q=t|authorization: Bearer t", "400"),
            ("GET /|cookie: c=t|authorization: Digest t", "400"),
            ("GET /|cookie: c=t|x-key: t", "400"),
            ("GET /|x-key: t|x-key: t", "400"),
            ("GET /?q=t&Q=u", "400"),
        ] {
            assert_eq!(found(from, sent), expected, "{sent}");
        }
    }

    #[test]
    fn authorization_is_read_only_in_the_forms_that_are_listed() {
        for (from, value, expected) in [
            ("header.X-Key", "Bearer t", "none"),
            ("basic", "Bearer t", "401"),
            ("authorization", "Basic dTp0", "401"),
            ("header.Authorization", "t", "header.authorization t"),
            ("header.Authorization", "Bearer t", "header.authorization t"),
            ("header.Authorization", "Api-Key t", "header.authorization t"),
            ("header.Authorization, authorization", "token t", "authorization t"),
            ("header.Authorization, basic", "Basic dTp0", "basic t"),
        ] {
            assert_eq!(found(from, &format!("GET /|authorization: {value}")), expected, "{from}");
        }
    }

    #[test]
    fn another_site_cannot_write_with_a_cookie_or_with_basic() {
        for (sent, takes_cookie, takes_basic) in [
            ("GET /|sec-fetch-site: cross-site", true, true),
            ("POST /", false, true),
            ("POST /|sec-fetch-site: same-origin", true, true),
            ("POST /|origin: https://a.example", true, true),
            ("POST /|origin: http://a.example", true, true),
            ("POST /|origin: https://a.example:8443|sec-fetch-site: same-origin", true, true),
            ("POST /|origin: https://app.example|sec-fetch-site: same-site", true, true),
            ("POST /|origin: null|sec-fetch-site: same-origin", true, true),
            ("POST /|origin: null", false, false),
            ("POST /|origin: https://a.example:8443", false, false),
            ("POST /|origin: http://a.example|x-forwarded-proto: https", false, false),
            ("POST /|origin: https://a.example|sec-fetch-site: same-site", false, false),
            ("POST /|origin: https://b.example|sec-fetch-site: same-origin", false, false),
            ("POST /|origin: https://a.example.b.example", false, false),
            ("GET /|origin: https://b.example|upgrade: websocket", false, false),
            ("GET /|origin: https://b.example|sec-websocket-key: k", false, false),
        ] {
            let takes =
                |field| found("cookie.c, basic, query.q", &format!("{sent}|{field}")) != "403";
            assert_eq!(takes("cookie: c=t"), takes_cookie, "{sent}");
            assert_eq!(takes("authorization: Basic dTp0"), takes_basic, "{sent}");
        }
        assert_eq!(found("query.q", "POST /?q=t|origin: https://b.example"), "query.q t");
    }
}
