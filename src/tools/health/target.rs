//! Where a health check connects, and what it asks there.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::{Path, PathBuf};

use url::Url;

use crate::config::yaml::{Content, Document, Node};
use crate::config::{Address, Diagnostic, Report};

const OR_A_URL: &str = "mend the file, or give the admin listener's URL in its place";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ProbeKind {
    Live,
    Ready,
}

impl ProbeKind {
    fn path(self) -> String {
        match self {
            Self::Live => "/healthz",
            Self::Ready => "/readyz",
        }
        .to_owned()
    }
}

pub struct Probe {
    pub(super) peer: Peer,
    /// Absent for a gate without an admin listener. A request to its main listener would be
    /// decided, logged and perhaps forwarded, so it only gets a connection.
    pub(super) path: Option<String>,
}

pub(super) enum Peer {
    /// `HOST:PORT`.
    Tcp(String),
    Unix(PathBuf),
}

impl Probe {
    /// The error never quotes the URL, which may hold a password.
    pub fn from_url(text: &str, kind: ProbeKind) -> Result<Self, &'static str> {
        const HELP: &str = "write `http://HOST:PORT`, `http://HOST:PORT/PATH` or `unix:PATH`, with no user and no query";
        if let Some(socket) = Address::socket_path(text) {
            return Ok(Self { peer: Peer::Unix(socket.into()), path: Some(kind.path()) });
        }
        let url = Url::parse(text).ok().filter(is_plain_http).ok_or(HELP)?;
        let (host, port) = url.host_str().zip(url.port_or_known_default()).ok_or(HELP)?;
        let path = match url.path() {
            "/" => kind.path(),
            _ if kind == ProbeKind::Live => return Err("give `--live` or a path, not both"),
            given => given.to_owned(),
        };
        Ok(Self { peer: Peer::Tcp(format!("{host}:{port}")), path: Some(path) })
    }

    /// Reads only the address. It therefore needs no secret, and a mistake elsewhere in the file,
    /// which the running gate has refused to load, does not make that gate appear unhealthy.
    pub fn from_policy(
        document: &Document,
        folder: &Path,
        kind: ProbeKind,
    ) -> Result<Self, Report> {
        Self::from_root(&document.root, folder, kind).map_err(|fault| document.report(vec![fault]))
    }

    fn from_root(root: &Node, folder: &Path, kind: ProbeKind) -> Result<Self, Diagnostic> {
        if root.get("version").is_none() {
            return Err(Diagnostic::error(None, "this file holds no policy", OR_A_URL));
        }
        if let Some(admin) = root.get("admin") {
            let peer = listener(admin.get("listen").unwrap_or(admin), folder)?;
            return Ok(Self { peer, path: Some(kind.path()) });
        }
        let peer = match root.get("listen") {
            Some(listen) => listener(listen.get("address").unwrap_or(listen), folder)?,
            None => Peer::Tcp(Address::DEFAULT_LISTENER.to_string()),
        };
        Ok(Self { peer, path: None })
    }
}

fn is_plain_http(url: &Url) -> bool {
    url.scheme() == "http" && !url.authority().contains('@') && url.query().is_none()
}

fn listener(written: &Node, folder: &Path) -> Result<Peer, Diagnostic> {
    let fault = |message: &str| Diagnostic::error(written.span, message, OR_A_URL);
    let not_an_address = || fault("this is not an address to listen on");
    let (mut node, mut unset) = (written.clone(), Vec::new());
    // A reference that cannot be expanded stays as written, and is then no address.
    node.expand(&|name| std::env::var(name), &mut unset, &mut Vec::new());
    if let Some(variable) = unset.first() {
        return Err(fault(&format!("the variable `{}` is not set", variable.name)));
    }
    let Content::Scalar { text, .. } = &node.content else {
        return Err(not_an_address());
    };
    let mut address = match Address::parse(text, folder).ok_or_else(not_an_address)? {
        Address::Unix(socket) => return Ok(Peer::Unix(socket)),
        Address::Tcp(address) => address,
    };
    if address.port() == 0 {
        return Err(fault("the system picks this port, so the policy does not tell it"));
    }
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    Ok(Peer::Tcp(address.to_string()))
}

impl fmt::Display for Probe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.peer, &self.path) {
            (Peer::Tcp(authority), Some(path)) => write!(f, "http://{authority}{path}"),
            (Peer::Tcp(authority), None) => f.write_str(authority),
            (Peer::Unix(socket), Some(path)) => write!(f, "unix:{} {path}", socket.display()),
            (Peer::Unix(socket), None) => write!(f, "unix:{}", socket.display()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Source;

    #[test]
    fn the_admin_listener_is_asked_if_there_is_one_and_a_wildcard_means_loopback() {
        for (keys, expected) in [
            ("admin: {listen: '0.0.0.0:9090'}", "http://127.0.0.1:9090/readyz"),
            ("admin: {listen: '[::]:9090'}", "http://[::1]:9090/readyz"),
            ("admin: {listen: 'localhost:9090'}", "http://127.0.0.1:9090/readyz"),
            ("admin: {listen: '127.0.0.2:9090'}\nlisten: nonsense", "http://127.0.0.2:9090/readyz"),
            ("admin: {listen: 'unix:admin.sock'}", "unix:/etc/gate/admin.sock /readyz"),
            ("admin: {listen: 'unix:///run/admin.sock'}", "unix:/run/admin.sock /readyz"),
            ("listen: 0.0.0.0:81", "127.0.0.1:81"),
            ("listen: {address: '0.0.0.0:443', tls: {}}", "127.0.0.1:443"),
            ("listen: unix:gate.sock", "unix:/etc/gate/gate.sock"),
            ("", "127.0.0.1:8080"),
        ] {
            let policy = Document::parse(Source::new("p", format!("version: 1\n{keys}"))).unwrap();
            let probe = Probe::from_root(&policy.root, Path::new("/etc/gate"), ProbeKind::Ready);
            assert_eq!(probe.unwrap().to_string(), expected);
        }
    }
}
