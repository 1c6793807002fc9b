//! Opens connections to an upstream.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use rustls::pki_types::ServerName;
use tokio::net::{TcpStream, UnixStream, lookup_host};
use tokio_rustls::TlsConnector;

use super::{Socket, Transport};
use crate::config::tls::{self, Trust};
use crate::config::{Address, Diagnostic, UpstreamSettings, UpstreamTarget, UpstreamTls};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Protocol {
    Http1,
    Http2,
}

/// What all workers share about one upstream.
pub struct Upstream {
    pub settings: UpstreamSettings,
    tls: Option<Tls>,
}

struct Tls {
    http1: TlsConnector,
    http2: TlsConnector,
    server_name: ServerName<'static>,
}

impl Upstream {
    pub fn new(settings: &UpstreamSettings) -> Result<Self, Diagnostic> {
        Ok(Self {
            tls: settings.tls.as_ref().map(Tls::new).transpose()?,
            settings: settings.clone(),
        })
    }

    pub(super) fn is_named(&self) -> bool {
        matches!(self.settings.target, UpstreamTarget::Named { .. })
    }

    /// The addresses that the upstream's name has now. `None` if its URL has no name.
    pub(super) async fn resolve(&self) -> io::Result<Option<Vec<SocketAddr>>> {
        match &self.settings.target {
            UpstreamTarget::Named { host, port } => {
                Ok(Some(lookup_host((host.as_str(), *port)).await?.collect()))
            }
            UpstreamTarget::Fixed(_) => Ok(None),
        }
    }

    /// `resolved` is the address to use for an upstream that has a name.
    pub(super) async fn connect(
        &self,
        protocol: Protocol,
        resolved: Option<SocketAddr>,
    ) -> io::Result<Box<dyn Transport>> {
        let stream: Box<dyn Transport> = match (&self.settings.target, &resolved) {
            (UpstreamTarget::Fixed(Address::Unix(path)), _) => {
                Box::new(UnixStream::connect(path).await?)
            }
            (UpstreamTarget::Fixed(Address::Tcp(address)), _) | (_, Some(address)) => {
                Box::new(Socket::new(TcpStream::connect(address).await?)?)
            }
            (UpstreamTarget::Named { .. }, None) => {
                return Err(io::Error::new(io::ErrorKind::NotFound, "the name has no address"));
            }
        };
        let Some(tls) = &self.tls else {
            return Ok(stream);
        };
        let connector = if protocol == Protocol::Http2 { &tls.http2 } else { &tls.http1 };
        Ok(Box::new(connector.connect(tls.server_name.clone(), stream).await?))
    }
}

impl Tls {
    fn new(settings: &UpstreamTls) -> Result<Self, Diagnostic> {
        let trust = settings.ca.as_ref().map_or(Trust::System, Trust::Only);
        let config = tls::client_config(trust, settings.client.as_ref(), settings.span)?;
        let offering = |protocol: &[u8]| {
            let mut config = config.clone();
            config.alpn_protocols = vec![protocol.to_vec()];
            TlsConnector::from(Arc::new(config))
        };
        let server_name = ServerName::try_from(settings.server_name.clone()).map_err(|_| {
            Diagnostic::error(
                settings.span,
                "a certificate cannot have this name",
                "give a DNS name or an IP address",
            )
        })?;
        Ok(Self { http1: offering(b"http/1.1"), http2: offering(b"h2"), server_name })
    }
}
