//! `rewrite_redirects`: turns the app's own URLs and cookie paths into those that the client must use.
//!
//! A host is never added or replaced, only dropped, so no rewrite can lead a client to another site.

use http::header::{self, HeaderMap, HeaderValue};
use http::uri::Authority;
use url::{Position, Url};

/// Stands for the host of a reference that has none. RFC 2606 reserves the name.
const NO_HOST: &str = "relative.invalid";

/// One request as the client sent it and as the app received it.
pub(super) struct Mount<'a> {
    /// What the route strips. Like `base_path`, it is empty or starts with a slash, and ends with none.
    pub prefix: &'a str,
    pub base_path: &'a str,
    pub public_path: &'a str,
    pub upstream_path: &'a str,
    /// From `Host` and from a trusted proxy's `X-Forwarded-Host`.
    pub public_hosts: Vec<Authority>,
    /// From the upstream's URL and from the `Host` that the app received.
    pub upstream_hosts: Vec<Authority>,
    /// The port on which the app listens.
    pub upstream_port: Option<u16>,
    pub is_client_secure: bool,
}

impl Mount<'_> {
    pub fn rewrite(&self, response: &mut HeaderMap) {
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
        for attribute in parts {
            rewritten.push(b';');
            match self.cookie_path(attribute) {
                Some(path) => rewritten.extend(format!(" Path={path}").bytes()),
                None => rewritten.extend(attribute),
            }
        }
        Some(rewritten)
    }

    /// The public path for a `Path` attribute that covers some of what the route leads to.
    fn cookie_path(&self, attribute: &[u8]) -> Option<String> {
        let (name, path) = std::str::from_utf8(attribute).ok()?.split_once('=')?;
        let path = path.trim();
        if !name.trim().eq_ignore_ascii_case("path") || !path.starts_with('/') {
            return None;
        }
        let covers_all = below(path.trim_end_matches('/'), self.base_path).is_some();
        let public = self.public_path_of(if covers_all { self.base_path } else { path })?;
        // The prefix is the client's text, and must not start an attribute of its own.
        Some(public.replace(';', "%3B"))
    }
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
    fn no_rewrite_turns_a_path_into_a_host() {
        let public = Url::parse("https://api.example/a/b").unwrap();
        for base_path in ["", "/v2"] {
            let mount = Mount { prefix: "", base_path, ..mount() };
            for origin in ["", "http://app.internal:3000", "http://api.example"] {
                for rest in
                    ["//evil.example", "/\\evil.example", "/\t/evil.example", "/.//evil.example"]
                {
                    let sent = format!("{origin}{base_path}{rest}");
                    let relayed = location(&mount, &sent);
                    let host = public.join(&relayed).unwrap().host_str().map(str::to_owned);
                    assert!(relayed == sent || host.as_deref() == Some("api.example"), "{sent}");
                }
            }
        }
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
        let odd = Mount { prefix: "/t;Domain=example", ..mount() };
        assert_eq!(cookie(&odd, "a=1; Path=/"), "a=1; Path=/t%3BDomain=example");
    }
}
