//! `rewrite_redirects`: turns the app's own URLs and cookie paths into those that the client must use.
//!
//! A host is never added or replaced, only dropped, so no rewrite can lead a client to another site.

use http::header::{self, HeaderMap, HeaderValue};
use http::uri::{Authority, PathAndQuery};
use percent_encoding::{CONTROLS, percent_encode};
use url::{Position, Url};

use super::UpstreamRequest;
use super::forwarded::{FORWARDED_HOST, FORWARDED_PROTO};
use super::headers::tokens;
use crate::config::UpstreamSettings;

/// Stands for the host of a reference that has none. RFC 2606 reserves the name.
const NO_HOST: &str = "relative.invalid";

impl UpstreamRequest<'_> {
    /// Rewrites the redirects and cookie paths in the response to the request for `target`.
    #[inline(never)]
    pub(super) fn rewrite_redirects(
        &self,
        upstream: &UpstreamSettings,
        target: &PathAndQuery,
        response: &mut HeaderMap,
    ) {
        let mut told = HeaderMap::new();
        self.client.describe(&self.head.headers, &mut told);
        let parse = |host: &HeaderValue| Authority::try_from(host.as_bytes()).ok();
        let public = self.client.host.into_iter().chain(told.get(FORWARDED_HOST));
        let own = [&upstream.authority, self.host_for(upstream)];
        let default_port = if upstream.tls.is_some() { 443 } else { 80 };
        let (stripped, _) = self.split_path();
        let prefix = if self.route.stripped_segments > 0 { &stripped[..] } else { &[] };
        let mount = Mount {
            prefix: &percent_encode(prefix, CONTROLS).to_string(),
            base_path: &upstream.base_path,
            public_path: self.head.uri.path(),
            upstream_path: target.path(),
            public_hosts: public.filter_map(parse).collect(),
            upstream_hosts: own.into_iter().filter_map(parse).collect(),
            upstream_port: parse(&upstream.authority)
                .map(|it| it.port_u16().unwrap_or(default_port)),
            is_client_secure: tokens(&told, FORWARDED_PROTO)
                .next()
                .is_some_and(|scheme| scheme.eq_ignore_ascii_case(b"https")),
        };
        mount.rewrite(response);
    }
}

/// One request as the client sent it and as the app received it.
struct Mount<'a> {
    /// What the route strips. Like `base_path`, it is empty or starts with a slash, and ends with none.
    prefix: &'a str,
    base_path: &'a str,
    public_path: &'a str,
    upstream_path: &'a str,
    /// From `Host` and from a trusted proxy's `X-Forwarded-Host`.
    public_hosts: Vec<Authority>,
    /// From the upstream's URL and from the `Host` that the app received.
    upstream_hosts: Vec<Authority>,
    /// The port on which the app listens.
    upstream_port: Option<u16>,
    is_client_secure: bool,
}

impl Mount<'_> {
    fn rewrite(&self, response: &mut HeaderMap) {
        for (name, value) in response.iter_mut() {
            let rewritten = match *name {
                header::LOCATION | header::CONTENT_LOCATION => self.location(value.as_bytes()),
                header::SET_COOKIE => self.cookie(value.as_bytes()),
                _ => None,
            };
            if let Some(Ok(rewritten)) = rewritten.map(HeaderValue::try_from) {
                *value = rewritten;
            }
        }
    }

    /// `None` if the reference is to stay as it is. It is resolved as a browser would resolve it.
    fn location(&self, value: &[u8]) -> Option<Vec<u8>> {
        let end = value.iter().position(|byte| matches!(byte, b'?' | b'#')).unwrap_or(value.len());
        let (reference, query_and_fragment) = value.split_at(end);
        let reference = std::str::from_utf8(reference).ok()?;
        let scheme = if self.is_client_secure { "https" } else { "http" };
        let resolve = |path: &str| {
            Url::parse(&format!("{scheme}://{NO_HOST}{path}")).ok()?.join(reference).ok()
        };
        let url = resolve(self.upstream_path)?;
        let (origin, path) = (self.public_origin(&url)?, self.public_path_of(url.path())?);
        let is_relative = url.host_str() == Some(NO_HOST);
        // Without an origin before it, a path that starts with two slashes would name a host.
        if (origin.is_empty() && path.starts_with("//"))
            || (is_relative && resolve(self.public_path)?.path() == path)
        {
            return None;
        }
        Some([origin.as_bytes(), path.as_bytes(), query_and_fragment].concat())
    }

    /// What goes before the path: nothing if the client is to stay on the origin that it used.
    /// `None` if `url` belongs to another site.
    fn public_origin<'u>(&self, url: &'u Url) -> Option<&'u str> {
        if !matches!(url.scheme(), "http" | "https") || url.authority().contains('@') {
            return None;
        }
        let name = url.host_str()?;
        let has_name = |host: &Authority| host.host().eq_ignore_ascii_case(name);
        let port = url.port_or_known_default();
        let is_same = |host: &Authority| {
            has_name(host) && host.port_u16().map_or(url.port().is_none(), |own| Some(own) == port)
        };
        if self.public_hosts.iter().any(is_same) {
            // An app that does not know of the gate's TLS must not send the client to plain HTTP.
            let is_downgrade = self.is_client_secure && url.scheme() == "http";
            return Some(if is_downgrade { "" } else { &url[..Position::BeforePath] });
        }
        // nginx and Apache join the name in `Host` to the port on which they listen.
        let is_own = |host| is_same(host) || (has_name(host) && port == self.upstream_port);
        (name == NO_HOST || self.upstream_hosts.iter().any(is_own)).then_some("")
    }

    /// `None` for a path outside the base path, which no request through the gate can reach.
    fn public_path_of(&self, path: &str) -> Option<String> {
        let path = format!("{}{}", self.prefix, below(self.base_path, path)?);
        Some(if path.is_empty() { "/".to_owned() } else { path })
    }

    fn cookie(&self, line: &[u8]) -> Option<Vec<u8>> {
        // A browser refuses such a cookie with any other path than `/` (RFC 6265bis section 4.1.3.2).
        if line.trim_ascii_start().get(..7).is_some_and(|it| it.eq_ignore_ascii_case(b"__Host-")) {
            return None;
        }
        let mut parts = line.split(|byte| *byte == b';');
        let mut rewritten = parts.next()?.to_vec();
        let mut has_path = false;
        for attribute in parts {
            has_path |= path_attribute(attribute).is_some();
            rewritten.push(b';');
            match path_attribute(attribute).and_then(|path| self.cookie_path(path)) {
                Some(path) => rewritten.extend(format!(" Path={path}").bytes()),
                None => rewritten.extend(attribute),
            }
        }
        // The default is the folder of the request's path, which here lies above the prefix.
        if !has_path && self.public_path == self.prefix {
            rewritten.extend(format!("; Path={}", self.cookie_path("/")?).bytes());
        }
        Some(rewritten)
    }

    /// The public path for a cookie path that covers some of what the route leads to.
    fn cookie_path(&self, path: &str) -> Option<String> {
        let covers_all = below(path.trim_end_matches('/'), self.base_path).is_some();
        let public = self.public_path_of(if covers_all { self.base_path } else { path })?;
        // The prefix is the client's text, and must not start an attribute of its own.
        Some(public.replace(';', "%3B"))
    }
}

/// The value of a cookie's attribute, if that is a valid `Path` (RFC 6265 section 5.2.4).
fn path_attribute(attribute: &[u8]) -> Option<&str> {
    let (name, path) = std::str::from_utf8(attribute).ok()?.split_once('=')?;
    Some(path.trim())
        .filter(|path| name.trim().eq_ignore_ascii_case("path") && path.starts_with('/'))
}

/// What follows the whole segments of `parent` in `path`.
fn below<'p>(parent: &str, path: &'p str) -> Option<&'p str> {
    path.strip_prefix(parent).filter(|rest| rest.is_empty() || rest.starts_with('/'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mount() -> Mount<'static> {
        let hosts = |names: &[&str]| names.iter().map(|name| name.parse().unwrap()).collect();
        Mount {
            prefix: "/billing",
            base_path: "/v2",
            public_path: "/billing/a/b",
            upstream_path: "/v2/a/b",
            public_hosts: hosts(&["api.example"]),
            upstream_hosts: hosts(&["app.internal:3000", "api.example"]),
            upstream_port: Some(3000),
            is_client_secure: true,
        }
    }

    fn location(mount: &Mount<'_>, sent: &str) -> String {
        String::from_utf8(mount.location(sent.as_bytes()).unwrap_or(sent.into())).unwrap()
    }

    #[test]
    fn the_apps_own_urls_move_under_the_prefix() {
        for (sent, relayed) in [
            ("/v2/x?next=/v2/y&q='#/v2", "/billing/x?next=/v2/y&q='#/v2"),
            ("/v2", "/billing"),
            ("/v2/", "/billing/"),
            ("/v2/a%2Fb", "/billing/a%2Fb"),
            ("../../v2/x", "/billing/x"),
            ("http://app.internal:3000/v2/x", "/billing/x"),
            ("//APP.internal:3000/v2/x", "/billing/x"),
            ("http://api.example:3000/v2/x", "/billing/x"),
            ("http://api.example/v2/x", "/billing/x"),
            ("https://api.example:443/v2/x", "https://api.example/billing/x"),
        ] {
            assert_eq!(location(&mount(), sent), relayed);
        }
        let at_root = Mount { public_path: "/billing", upstream_path: "/v2/", ..mount() };
        assert_eq!(location(&at_root, "login"), "/billing/login");
    }

    #[test]
    fn other_sites_other_paths_and_references_that_already_work_stay() {
        for sent in [
            "c",
            "../c",
            "?page=2",
            "/v20/x",
            "/v2/../x",
            "https://other.example/v2/x",
            "//other.example/v2/x",
            "/\\other.example/v2/x",
            "https://api.example.other.example/v2/x",
            "https://api.example@other.example/v2/x",
            "https://api.example:8443/v2/x",
            "http://app.internal:3001/v2/x",
            "app://api.example/v2/x",
            "http://[",
        ] {
            assert_eq!(location(&mount(), sent), sent);
        }
    }

    #[test]
    fn no_rewrite_leads_to_another_site() {
        const PIECES: [&str; 14] = [
            "/",
            "/",
            "\\",
            "\t",
            ".",
            "..",
            "/v2",
            "/v2/",
            "%2e",
            "@",
            ":",
            "evil.example",
            "http://app.internal:3000",
            "https://api.example",
        ];
        let public = Url::parse("https://api.example/a/b").unwrap();
        let (mut random, mut rewrites) = (fastrand::Rng::with_seed(1), 0);
        for (prefix, base_path) in [("", ""), ("", "/v2"), ("/billing", ""), ("/billing", "/v2")] {
            let mount = Mount { prefix, base_path, ..mount() };
            for _ in 0..3000 {
                let sent: String =
                    (0..random.u8(1..7)).map(|_| random.choice(PIECES).unwrap()).collect();
                let relayed = location(&mount, &sent);
                if relayed != sent {
                    rewrites += 1;
                    assert_eq!(public.join(&relayed).unwrap().origin(), public.origin(), "{sent}");
                }
            }
        }
        assert!(rewrites > 1000);
    }

    #[test]
    fn a_cookie_path_moves_under_the_prefix() {
        let cookie = |mount: &Mount<'_>, sent: &str| {
            String::from_utf8(mount.cookie(sent.as_bytes()).unwrap_or(sent.into())).unwrap()
        };
        for (sent, relayed) in [
            ("a=1; Path=/; Secure", "a=1; Path=/billing; Secure"),
            ("a=1;path = /v2/", "a=1; Path=/billing"),
            ("a=1; Path=/v2/cart/", "a=1; Path=/billing/cart/"),
            ("a=1; Path=/v20", "a=1; Path=/v20"),
            ("path=/v2; HttpOnly", "path=/v2; HttpOnly"),
            ("__Host-a=1; Path=/", "__Host-a=1; Path=/"),
        ] {
            assert_eq!(cookie(&mount(), sent), relayed);
        }
        assert_eq!(cookie(&Mount { prefix: "", ..mount() }, "a=1; Path=/v2"), "a=1; Path=/");
        assert_eq!(
            cookie(&Mount { public_path: "/billing", ..mount() }, "a=1"),
            "a=1; Path=/billing"
        );
        let odd = Mount { prefix: "/t;Domain=example", ..mount() };
        assert_eq!(cookie(&odd, "a=1; Path=/"), "a=1; Path=/t%3BDomain=example");
    }
}
