//! The host, the query, the client's address, and the address to return to after a login.

use std::net::IpAddr;
use std::sync::LazyLock;

use http::{HeaderMap, Method};
use regex_automata::meta::Regex;
use url::Url;

use super::{Target, header_values, load, parts, text, unescape};
use crate::authority::session::is_on_this_site;
use crate::config::TrustedPeers;
use crate::policy::{HostPattern, Request};
use crate::proxy::{self, Origin, Peer};
use crate::server::proxy_protocol::{self, Progress};

pub(super) fn bare_request<'a>(authority: &'a str, query: Option<&'a str>) -> Request<'a> {
    static NO_HEADERS: LazyLock<HeaderMap> = LazyLock::new(HeaderMap::new);
    let headers = &*NO_HEADERS;
    Request {
        method: &Method::GET,
        authority,
        path: "/",
        query,
        headers,
        address: None,
        forwarded: None,
    }
}

/// The input is a request's authority and a route's host.
pub const HOST: Target = Target {
    name: "host",
    check: a_host_has_one_reading,
    accepted: &[b"A.x.io.:80\n*.X.io", b"a.x.io\n{org}.x.io.", b"[::1]:8\nx.io", b"x.io\nX.io"],
    refused: &[b"a@x.io", b"x.io..", b"x.io:8a", b"x.io/a", b"[x]", b"x.io:1:2"],
    words: ". : @ [ ] :: * {org} x.io %2e / ? # \\ K",
};

fn a_host_has_one_reading(input: &[u8]) -> Option<()> {
    let [authority, pattern] = parts(input).map(text);
    let host = bare_request(authority?, None).host().ok()?;
    assert_eq!(bare_request(&host, None).host().unwrap(), host);
    // A URL parser also rewrites addresses, which no pattern names by another spelling.
    let url = Url::parse(&format!("http://{}/mark", authority?));
    if let Some((url, domain)) = url.as_ref().ok().and_then(|url| Some((url, url.domain()?)))
        && !host.is_empty()
    {
        assert_eq!((domain.strip_suffix('.').unwrap_or(domain), url.path()), (&*host, "/mark"));
    }

    if let Ok(pattern) = HostPattern::parse(pattern?) {
        let shown = pattern.to_string();
        assert_eq!(HostPattern::parse(&shown).as_ref(), Ok(&pattern));
        let any_name = Regex::new(r"\{[^}]*\}").unwrap();
        let mut expression = shown.clone();
        while let Some(found) = any_name.find(&expression) {
            expression.replace_range(found.range(), "*");
        }
        let expression =
            expression.replace('.', r"\.").replace("**", r"([^.]+\.){0,}*").replace('*', "[^.]+");
        let matches = Regex::new(&format!("^{expression}$")).unwrap().is_match(&*host);
        assert_eq!(pattern.matches(&host), matches);
    }
    Some(())
}

pub const QUERY: Target = Target {
    name: "query",
    check: frameworks_read_the_same_parameter,
    accepted: &[b"org_id=acme", b"a=1&org%5Fid=a+b%26&c", b"org=1;x=2", b"org_id"],
    refused: &[b"org_id=a&org_id=b", b"Org_Id=a", b"x=1;org_id=a", b"org.id=a", b"org_id[]=a"],
    words: "org_id org.id ORG_ID org[id & ; = + [ ] [] %00 %20 %5B %3B %26 %ff",
};

fn frameworks_read_the_same_parameter(input: &[u8]) -> Option<()> {
    const NAME: &str = "org_id";
    let key_readers: [fn(&str) -> String; 4] =
        [str::to_owned, str::to_ascii_lowercase, key_in_php, key_in_rack];
    let query = text(input)?;
    let own = bare_request("", Some(query)).query_parameter(NAME).ok()?;
    let decode = |text: &str| unescape(&text.replace('+', " "));
    for separators in [&['&'][..], &['&', ';']] {
        for read_key in key_readers {
            let pairs = query.split(separators).map(|one| one.split_once('=').unwrap_or((one, "")));
            let named = pairs.filter(|(key, _)| read_key(&decode(key)) == NAME);
            let values: Vec<String> = named.map(|(_, value)| decode(value)).collect();
            assert_eq!(values, own.as_slice(), "split at {separators:?}");
        }
    }
    Some(())
}

pub(super) fn key_in_php(key: &str) -> String {
    let key = key.split('\0').next().unwrap_or("").trim_start_matches(' ');
    let array = key.split_once('[').filter(|(_, index)| index.contains(']'));
    array.map_or(key, |(name, _)| name).replace([' ', '.', '['], "_")
}

pub(super) fn key_in_rack(key: &str) -> String {
    key.split(['[', ']']).find(|name| !name.is_empty()).unwrap_or("").to_owned()
}

/// The input is the start of a connection.
pub const PROXY_PROTOCOL: Target = Target {
    name: "proxy_protocol",
    check: a_header_ends_at_the_same_byte_however_it_arrives,
    accepted: &[
        b"PROXY TCP4 192.0.2.1 10.0.0.1 1 2\r\nGET",
        b"PROXY UNKNOWN\r\n",
        b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c\xc0\0\x02\x01\x0a\0\0\x01\0\x01\0\x02GET",
    ],
    refused: &[b"GET / HTTP/1.1\r\n", b"PROXY TCP6 192.0.2.1 ::1 1 2\r\n", b"PROXY UNKNOWN"],
    words: "\r \n \r\n PROXY TCP4 TCP6 UNKNOWN ::1 192.0.2.1 65536",
};

fn a_header_ends_at_the_same_byte_however_it_arrives(input: &[u8]) -> Option<()> {
    let read = |piece: usize| {
        let mut length = 1;
        loop {
            match proxy_protocol::parse(input.get(..length)?).ok()? {
                Progress::Done(address) => return Some((length, address)),
                Progress::Needs(count) => {
                    assert!(count > 0);
                    length += count.min(piece);
                }
            }
        }
    };
    assert_eq!(read(1), read(usize::MAX));
    read(1).map(drop)
}

/// The input is the lines of `X-Forwarded-For`. It counts as accepted if it names the client.
pub const FORWARDED_FOR: Target = Target {
    name: "forwarded_for",
    check: a_client_cannot_choose_its_address,
    accepted: &[b"192.0.2.1", b"x, [2001:db8::1]:80,\t10.0.0.2\n10.0.0.3:1", b"::ffff:192.0.2.1"],
    refused: &[b"", b"192.0.2.1, unknown", b"192.0.2.1,", b"192.0.2.01"],
    words: ", \n : :: [ ] \" 10.0.0.2 192.0.2.1 ::ffff: fd00::1 :80",
};

fn a_client_cannot_choose_its_address(input: &[u8]) -> Option<()> {
    static TRUSTED: LazyLock<TrustedPeers> = LazyLock::new(|| {
        let policy = "{version: 1, upstream: 'http://127.0.0.1:1', \
            trusted_proxies: [10.0.0.0/8, 'fd00::/8'], routes: [{path: /, public: true}]}";
        load(policy).settings.unwrap().trusted_proxies
    });
    let (proxy, stranger) = (IpAddr::from([10, 0, 0, 1]), IpAddr::from([198, 51, 100, 7]));
    let client = |peer, lines: &[u8]| {
        let headers = header_values(proxy::FORWARDED_FOR, lines);
        let peer = Peer::new(Some(peer), false);
        Origin::new(&peer, &TRUSTED).client_address(&headers, &TRUSTED).unwrap()
    };
    let sent = header_values(proxy::FORWARDED_FOR, input);
    let joined = sent.values().map(|line| line.as_bytes()).collect::<Vec<_>>().join(&b","[..]);

    assert_eq!(client(stranger, input), stranger, "a stranger was believed");
    for appended in [", 198.51.100.7", "\n198.51.100.7", ",::ffff:198.51.100.7, 10.0.0.2"] {
        assert_eq!(client(proxy, &[&joined, appended.as_bytes()].concat()), stranger);
    }
    let found = client(proxy, input);
    assert_eq!(found, client(proxy, &joined), "lines differ from commas");
    assert_eq!(found, found.to_canonical());
    (found != proxy).then_some(())
}

pub const RETURN_ADDRESS: Target = Target {
    name: "return_address",
    check: a_login_returns_to_this_site,
    accepted: &[b"/", b"/a/../b?next=//x.io#c", b"/@x.io", b"/%2Fx.io"],
    refused: &[b"//x.io", b"/\\x.io", b"/\t/x.io", b"https://x.io", b"@x.io", b".x.io"],
    words: "/ // \\ \t \n @ : . .. x.io https:",
};

fn a_login_returns_to_this_site(input: &[u8]) -> Option<()> {
    const SITE: &str = "https://gate.example";
    let path = text(input).filter(|path| is_on_this_site(path))?;
    let site = Url::parse(SITE).unwrap();
    assert_eq!(site.join(path).unwrap().origin(), site.origin());
    assert_eq!(Url::parse(&format!("{SITE}{path}")).unwrap().origin(), site.origin());
    assert!(http::HeaderValue::try_from(path).is_ok());
    Some(())
}
