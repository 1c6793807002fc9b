use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use ipnet::IpNet;

use super::{MIB, Reader, SecretValue};
use crate::config::file::{self, Text, flag};
use crate::config::yaml::Either;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl Address {
    pub const DEFAULT_LISTENER: Self =
        Self::Tcp(SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8080));

    /// A relative socket path starts at `folder`.
    pub fn parse(text: &str, folder: &Path) -> Option<Self> {
        match Self::socket_path(text) {
            Some(path) => Some(Self::Unix(folder.join(path))),
            None => text.replacen("localhost:", "127.0.0.1:", 1).parse().ok().map(Self::Tcp),
        }
    }

    /// The path in `unix:PATH` or `unix://PATH`.
    pub fn socket_path(text: &str) -> Option<&str> {
        let path = text.strip_prefix("unix:")?;
        Some(path.strip_prefix("//").unwrap_or(path)).filter(|path| !path.is_empty())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct TrustedPeers {
    networks: Vec<IpNet>,
    unix: bool,
}

impl TrustedPeers {
    /// A peer without an address came through a Unix socket.
    pub fn contains(&self, peer: Option<IpAddr>) -> bool {
        peer.map_or(self.unix, |address| {
            self.networks.iter().any(|network| network.contains(&address))
        })
    }
}

#[derive(Debug)]
pub struct ListenerSettings {
    pub address: Address,
    pub tls: Option<TlsIdentity>,
    pub proxy_protocol: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TlsIdentity {
    pub chain: SecretValue,
    pub key: SecretValue,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub header_bytes: usize,
    pub header_timeout: Duration,
    pub idle_timeout: Duration,
    pub connections: usize,
    /// `None` means the default, which is higher for a trusted proxy.
    pub http2_streams: Option<u32>,
    pub body_bytes: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShutdownSettings {
    pub delay: Duration,
    pub timeout: Duration,
}

impl Reader<'_, '_> {
    pub(super) fn listener(
        &mut self,
        written: Option<&Either<Text, file::Listener>>,
        trusted_proxies: &[Text],
    ) -> Option<ListenerSettings> {
        let Some(written) = written.map(Either::long) else {
            return Some(ListenerSettings {
                address: Address::DEFAULT_LISTENER,
                tls: None,
                proxy_protocol: false,
            });
        };
        let address = self.address(&written.address);
        let proxy_protocol = flag(&written.proxy_protocol);
        if let Some((span, address)) = proxy_protocol.zip(address.as_ref()) {
            let is_unix = matches!(address, Address::Unix(_));
            if !trusted_proxies.iter().any(|peer| (peer.as_str() == "unix") == is_unix) {
                self.diagnostics.absent::<()>(
                    span,
                    "only trusted proxies may use the PROXY protocol, and none can connect to this listener",
                    "list the load balancer in `trusted_proxies`: its addresses, or `unix` for a socket",
                );
            }
        }
        let tls = match &written.tls {
            Some(tls) => Some(self.tls_identity(&tls.cert_file, &tls.key_file)?),
            None => None,
        };
        Some(ListenerSettings { address: address?, tls, proxy_protocol: proxy_protocol.is_some() })
    }

    pub(super) fn address(&mut self, text: &Text) -> Option<Address> {
        self.diagnostics.accept(
            text.span,
            Address::parse(text, &self.files.folder).ok_or("this is not an address to listen on"),
            "write `127.0.0.1:8080`, `0.0.0.0:8080`, \"[::]:8080\" or `unix:PATH`",
        )
    }

    pub(super) fn unix_socket(&self, text: &str) -> Option<Address> {
        Address::socket_path(text).map(|path| Address::Unix(self.files.resolve(path)))
    }

    pub(super) fn tls_identity(&mut self, chain: &Text, key: &Text) -> Option<TlsIdentity> {
        let (chain, key) = (self.file(chain), self.file(key));
        Some(TlsIdentity { chain: chain?, key: key? })
    }

    pub(super) fn trusted_peers(&mut self, written: &[Text]) -> TrustedPeers {
        let (unix, ranges): (Vec<&Text>, _) =
            written.iter().partition(|text| text.as_str() == "unix");
        let parse = |text: &Text| {
            let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            self.diagnostics.accept(
                text.span,
                network.map_err(|_| "this is not an address or a range"),
                "write `10.0.0.1`, `10.0.0.0/8` or `unix`",
            )
        };
        TrustedPeers {
            networks: ranges.into_iter().filter_map(parse).collect(),
            unix: !unix.is_empty(),
        }
    }

    pub(super) fn limits(&mut self, written: &file::Limits) -> Limits {
        Limits {
            header_bytes: self.diagnostics.size(
                written.header_size.as_ref(),
                64 * 1024,
                8192..=MIB / 4,
            ),
            header_timeout: self.diagnostics.timeout(written.header_timeout.as_ref(), 10),
            idle_timeout: self.diagnostics.timeout(written.idle_timeout.as_ref(), 75),
            connections: self
                .diagnostics
                .count(written.connections.as_ref(), 1..=10_000_000)
                .unwrap_or(16_384) as usize,
            http2_streams: self.diagnostics.count(written.http2_streams.as_ref(), 1..=10_000),
            body_bytes: written.body_size.as_ref().map(|size| size.0),
        }
    }

    pub(super) fn shutdown(&mut self, written: &file::Shutdown) -> ShutdownSettings {
        ShutdownSettings {
            delay: self.diagnostics.interval(
                written.delay.as_ref(),
                Duration::from_secs(2),
                Duration::ZERO,
            ),
            timeout: self.diagnostics.interval(
                written.timeout.as_ref(),
                Duration::from_secs(25),
                Duration::ZERO,
            ),
        }
    }
}
