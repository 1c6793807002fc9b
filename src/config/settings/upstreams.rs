//! The apps behind the gate.

use std::time::Duration;

use http::HeaderValue;
use url::Url;

use super::identity::DEFAULT_AUDIENCE;
use super::{Address, Reader, RequestHeaders, SecretValue, TlsIdentity};
use crate::config::Span;
use crate::config::file::{self, PolicyFile, Text};
use crate::policy::{PathOptions, RequestPath, UpstreamChoice};

#[derive(Debug)]
pub struct Upstreams {
    /// The named ones in file order, then the default.
    pub all: Vec<UpstreamSettings>,
    pub(super) choice: UpstreamChoice,
}

impl Upstreams {
    pub fn are_chosen_by_host(&self) -> bool {
        !self.choice.by_host.is_empty()
    }

    /// Whether the listener has to record how clients spell header names.
    pub fn preserve_header_case(&self) -> bool {
        self.all.iter().any(|upstream| upstream.preserves_header_case)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct UpstreamSettings {
    pub target: UpstreamTarget,
    /// The host and port of the URL.
    pub authority: HeaderValue,
    /// The path of the URL without a final slash. It goes before the path of each request and lookup.
    pub base_path: String,
    pub request_headers: RequestHeaders,
    pub preserves_header_case: bool,
    pub tls: Option<UpstreamTls>,
    pub host: HostHeader,
    pub http2: bool,
    /// The `aud` of the identities that it gets.
    pub audience: String,
    pub connect_timeout: Duration,
    pub response_timeout: Duration,
    pub idle_timeout: Duration,
    pub max_idle: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UpstreamTarget {
    Fixed(Address),
    /// Looked up for each new connection.
    Named {
        host: String,
        port: u16,
    },
}

#[derive(Clone, Debug)]
pub struct UpstreamTls {
    pub server_name: String,
    pub ca: Option<SecretValue>,
    pub client: Option<TlsIdentity>,
    pub span: Span,
}

impl PartialEq for UpstreamTls {
    fn eq(&self, other: &Self) -> bool {
        (&self.server_name, &self.ca, &self.client)
            == (&other.server_name, &other.ca, &other.client)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HostHeader {
    Keep,
    Replace(HeaderValue),
}

impl Reader<'_, '_> {
    pub(super) fn upstreams(&mut self, file: &PolicyFile) -> Upstreams {
        if file.upstream.is_none() && file.upstreams.is_empty() && file.forward_auth.is_none() {
            let help = "add `upstream: http://127.0.0.1:3000`";
            self.diagnostics.absent::<()>(file.version.span, "the policy has no `upstream`", help);
        }
        let names = file.upstreams.keys().map(|name| name.as_str()).chain([DEFAULT_AUDIENCE]);
        let all = names.zip(file.all_upstreams()).filter_map(|(name, written)| {
            // Each upstream has its own audience by default, so one app cannot replay an identity to another.
            let audience = written.audience.as_ref().or(file.identity.audience.as_ref());
            let audience = audience.map_or(name.to_owned(), |text| self.diagnostics.text(text));
            self.upstream(&written, audience, file)
        });
        Upstreams { all: all.collect(), choice: self.policy.upstreams.clone() }
    }

    fn upstream(
        &mut self,
        written: &file::Upstream,
        audience: String,
        file: &PolicyFile,
    ) -> Option<UpstreamSettings> {
        let request_headers = self.request_headers(written, file);
        if written.preserve_header_case && written.http2 {
            let message = "HTTP/2 has only lower-case header names, so `preserve_header_case` applies to WebSockets alone";
            self.diagnostics.warn(written.url.span, message, "remove it, or `http2`");
        }
        let connect_timeout = self.diagnostics.timeout(written.connect_timeout.as_ref(), 5);
        let response_timeout = self.diagnostics.timeout(written.response_timeout.as_ref(), 60);
        let idle_timeout = self.diagnostics.timeout(written.idle_timeout.as_ref(), 4);
        let (target, url) = match self.unix_socket(&written.url) {
            Some(socket) => (UpstreamTarget::Fixed(socket), None),
            None => self.upstream_url(&written.url).map(|(target, url)| (target, Some(url)))?,
        };
        let authority = url.as_ref().and_then(|url| HeaderValue::try_from(url.authority()).ok());
        let authority = authority.unwrap_or(HeaderValue::from_static("localhost"));
        let base_path = url.as_ref().map_or("", |url| url.path().trim_end_matches('/')).to_owned();
        let tls = match (url.filter(|url| url.scheme() == "https"), &written.tls) {
            (Some(url), _) => Some(self.upstream_tls(written, &url)?),
            (None, Some(tls)) => self.diagnostics.fail(
                tls.span,
                "`tls` has no effect on this upstream",
                "start the URL with `https://`",
            )?,
            (None, None) => None,
        };
        Some(UpstreamSettings {
            host: self.host_header(written.host_header.as_ref(), &authority)?,
            http2: written.http2,
            audience,
            max_idle: written.max_idle_connections.map_or(256, usize::from),
            target,
            authority,
            base_path,
            request_headers,
            preserves_header_case: written.preserve_header_case,
            tls,
            connect_timeout,
            response_timeout,
            idle_timeout,
        })
    }

    fn upstream_url(&mut self, text: &Text) -> Option<(UpstreamTarget, Url)> {
        const HELP: &str = "write `http://127.0.0.1:3000`, `https://api.internal` or `unix:PATH`";
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url =
            self.diagnostics.accept(text.span, url.ok_or("this is not an upstream URL"), HELP)?;
        if url.authority().contains('@') {
            let message = "an upstream URL cannot hold a user or a password";
            return self.diagnostics.fail(text.span, message, "give them under `basic_auth`");
        }
        if url.query().is_some() || url.fragment().is_some() {
            let message = "an upstream URL has no query and no fragment: requests keep their own";
            return self.diagnostics.fail(text.span, message, HELP);
        }
        if url.path() != "/" {
            // `Url` has resolved dot segments and backslashes, so the path is checked as written.
            let after_scheme = text.trim().split_once("://").map_or("", |(_, rest)| rest);
            let path = after_scheme.trim_start_matches(|letter| !matches!(letter, '/' | '\\'));
            let parsed = RequestPath::parse(path, PathOptions::default());
            self.diagnostics.accept(text.span, parsed, "a base path reads like `/api/v2`")?;
        }
        let port = url.port_or_known_default()?;
        let target = match url.host()? {
            url::Host::Domain(host) => UpstreamTarget::Named { host: host.to_owned(), port },
            url::Host::Ipv4(ip) => UpstreamTarget::Fixed(Address::Tcp((ip, port).into())),
            url::Host::Ipv6(ip) => UpstreamTarget::Fixed(Address::Tcp((ip, port).into())),
        };
        Some((target, url))
    }

    fn upstream_tls(&mut self, upstream: &file::Upstream, url: &Url) -> Option<UpstreamTls> {
        let written = upstream.tls.clone().unwrap_or_default();
        let ca = written.ca_file.as_ref().map(|name| self.file(name));
        let client = match (&written.cert_file, &written.key_file) {
            (Some(chain), Some(key)) => Some(self.tls_identity(chain, key)?),
            (None, None) => None,
            _ => self.diagnostics.fail(
                written.span,
                "a client certificate needs its key",
                "give both `cert_file` and `key_file`",
            )?,
        };
        let host = url.host_str()?.trim_matches(['[', ']']);
        Some(UpstreamTls {
            server_name: written.server_name.as_ref().map_or(host, |name| name).to_owned(),
            span: written.server_name.as_ref().unwrap_or(&upstream.url).span,
            ca: ca.map_or(Some(None), |read| read.map(Some))?,
            client,
        })
    }

    fn host_header(
        &mut self,
        written: Option<&Text>,
        authority: &HeaderValue,
    ) -> Option<HostHeader> {
        let Some(written) = written.filter(|written| written.as_str() != "keep") else {
            return Some(HostHeader::Keep);
        };
        if written.as_str() == "upstream" {
            return Some(HostHeader::Replace(authority.clone()));
        }
        let name = written
            .parse::<http::uri::Authority>()
            .ok()
            .and_then(|name| HeaderValue::try_from(name.as_str()).ok());
        self.diagnostics
            .accept(
                written.span,
                name.ok_or("this is not a host"),
                "write `keep`, `upstream` or a host name",
            )
            .map(HostHeader::Replace)
    }
}
