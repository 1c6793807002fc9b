//! The PROXY protocol, in which a load balancer names the client before it relays a connection.
//! See <https://www.haproxy.org/download/2.6/doc/proxy-protocol.txt>.

use std::net::IpAddr;
use std::time::Duration;

use ppp::{v1, v2};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::time::{Instant, timeout_at};

/// Section 2.1 of the specification.
const MAX_V1_BYTES: usize = 107;
/// The signature, the command, the address family and the length of the rest.
const V2_FIXED_BYTES: usize = 16;
/// The format allows 64 KiB. Load balancers add a few hundred bytes of fields, which are skipped.
const MAX_V2_BYTES: usize = 4096;

/// No message quotes the peer's bytes, which may be a request with a credential.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum HeaderError {
    /// What a TCP health check does.
    #[error("the peer sent nothing")]
    NothingSent,
    #[error("the listener takes the PROXY protocol, and the peer is not in `trusted_proxies`")]
    Untrusted,
    #[error("the connection does not start with a PROXY protocol header")]
    Missing,
    #[error("the PROXY protocol header is not valid")]
    Malformed,
    #[error("the PROXY protocol header is over the limit of {0} bytes")]
    TooLarge(usize),
    #[error("the PROXY protocol header was cut off, or did not arrive in time")]
    Incomplete,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Progress {
    /// The header has at least this many further bytes.
    Needs(usize),
    /// The client's address, if the header gives one.
    Done(Option<IpAddr>),
}

/// Reads the header and no byte after it. An untrusted peer is refused at its first byte.
pub(super) async fn read_client_address(
    stream: &mut (impl AsyncRead + Unpin),
    is_trusted: bool,
    timeout: Duration,
) -> Result<Option<IpAddr>, HeaderError> {
    let deadline = Instant::now() + timeout;
    let Ok(Ok(first)) = timeout_at(deadline, stream.read_u8()).await else {
        return Err(HeaderError::NothingSent);
    };
    if !is_trusted {
        return Err(HeaderError::Untrusted);
    }
    let mut header = vec![first];
    loop {
        let count = match parse(&header)? {
            Progress::Done(address) => return Ok(address),
            Progress::Needs(count) => count,
        };
        let mut next = (&mut *stream).take(count as u64);
        let Ok(Ok(1..)) = timeout_at(deadline, next.read_buf(&mut header)).await else {
            return Err(HeaderError::Incomplete);
        };
    }
}

/// `received` is the start of a connection, and no longer than earlier calls asked for.
pub fn parse(received: &[u8]) -> Result<Progress, HeaderError> {
    let agrees_with = |prefix: &[u8]| received.iter().zip(prefix).all(|(one, other)| one == other);
    if agrees_with(v1::PROTOCOL_PREFIX.as_bytes()) {
        parse_v1(received)
    } else if agrees_with(v2::PROTOCOL_PREFIX) {
        parse_v2(received)
    } else {
        Err(HeaderError::Missing)
    }
}

fn parse_v1(received: &[u8]) -> Result<Progress, HeaderError> {
    // `ppp` takes an address that is cut short for a wrong one, so it gets only the whole line.
    let missing = match received {
        [.., b'\n', _] | [.., b'\r', _, _] => return Err(HeaderError::Malformed),
        [.., b'\r', b'\n'] => 0,
        [.., b'\n'] | [.., b'\r', _] => return Err(HeaderError::Malformed),
        [.., b'\r'] => 1,
        _ => 2,
    };
    if received.len() + missing > MAX_V1_BYTES {
        return Err(HeaderError::TooLarge(MAX_V1_BYTES));
    }
    if missing > 0 {
        return Ok(Progress::Needs(missing));
    }
    let header = v1::Header::try_from(received).map_err(|_| HeaderError::Malformed)?;
    Ok(Progress::Done(match header.addresses {
        v1::Addresses::Tcp4(addresses) => Some(addresses.source_address.into()),
        v1::Addresses::Tcp6(addresses) => Some(addresses.source_address.into()),
        v1::Addresses::Unknown => None,
    }))
}

fn parse_v2(received: &[u8]) -> Result<Progress, HeaderError> {
    let header = match v2::Header::try_from(received) {
        Ok(header) => header,
        Err(v2::ParseError::Incomplete(had)) => return Ok(Progress::Needs(V2_FIXED_BYTES - had)),
        Err(v2::ParseError::Partial(_, length)) if V2_FIXED_BYTES + length > MAX_V2_BYTES => {
            return Err(HeaderError::TooLarge(MAX_V2_BYTES));
        }
        Err(v2::ParseError::Partial(had, length)) => return Ok(Progress::Needs(length - had)),
        Err(_) => return Err(HeaderError::Malformed),
    };
    Ok(Progress::Done(match (header.command, header.protocol, header.addresses) {
        (v2::Command::Local, ..)
        | (_, v2::Protocol::Unspecified, _)
        | (.., v2::Addresses::Unspecified | v2::Addresses::Unix(_)) => None,
        (v2::Command::Proxy, _, v2::Addresses::IPv4(it)) => Some(it.source_address.into()),
        (v2::Command::Proxy, _, v2::Addresses::IPv6(it)) => Some(it.source_address.into()),
    }))
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncWriteExt;

    use super::*;

    const TIMEOUT: Duration = Duration::from_secs(10);
    const IPV4_BLOCK: &[u8] = &[192, 0, 2, 1, 10, 0, 0, 1, 0, 1, 0, 2];

    fn binary(command: u8, family: u8, rest: &[u8]) -> Vec<u8> {
        let length = u16::try_from(rest.len()).unwrap().to_be_bytes();
        [v2::PROTOCOL_PREFIX, &[command, family], &length, rest].concat()
    }

    /// An IPv4 header of `total` bytes, filled with a field of the type NOOP.
    fn padded(total: usize) -> Vec<u8> {
        let filler = total - V2_FIXED_BYTES - IPV4_BLOCK.len() - 3;
        let length = u16::try_from(filler).unwrap().to_be_bytes();
        binary(0x21, 0x11, &[IPV4_BLOCK, &[4], &length, &vec![0; filler]].concat())
    }

    #[tokio::test]
    async fn a_header_is_read_to_its_end_and_no_further_however_it_is_split() {
        let loopback = std::net::Ipv6Addr::LOCALHOST.octets();
        for (header, client) in [
            (b"PROXY TCP4 192.0.2.1 10.0.0.1 1 2\r\n".to_vec(), "192.0.2.1"),
            (b"PROXY TCP6 2001:db8::1 ::1 65535 2\r\n".to_vec(), "2001:db8::1"),
            (b"PROXY UNKNOWN\r\n".to_vec(), "none"),
            (b"PROXY UNKNOWN 192.0.2.1 10.0.0.1 1 2\r\n".to_vec(), "none"),
            (binary(0x21, 0x11, IPV4_BLOCK), "192.0.2.1"),
            (binary(0x21, 0x21, &[&loopback[..], &[0; 20]].concat()), "::1"),
            (binary(0x21, 0x31, &[0; 216]), "none"),
            (binary(0x21, 0, &[]), "none"),
            (binary(0x20, 0x11, IPV4_BLOCK), "none"),
            (padded(MAX_V2_BYTES), "192.0.2.1"),
        ] {
            for piece in [1, 7, 8192] {
                let (mut near, mut far) = tokio::io::duplex(piece);
                let sent = [&header[..], b"GET"].concat();
                tokio::spawn(async move { far.write_all(&sent).await });
                let found = read_client_address(&mut near, true, TIMEOUT).await;
                assert_eq!(found, Ok(client.parse().ok()), "{}", header.escape_ascii());
                let mut rest = Vec::new();
                near.read_to_end(&mut rest).await.unwrap();
                assert_eq!(rest, b"GET");
            }
        }
    }

    #[tokio::test(start_paused = true)]
    async fn anything_else_is_refused_with_its_cause() {
        let long = format!("PROXY UNKNOWN {}\r\n", "a".repeat(92));
        for (sent, error) in [
            (Vec::new(), HeaderError::NothingSent),
            (b"GET / HTTP/1.1\r\n".to_vec(), HeaderError::Missing),
            (b"POST".to_vec(), HeaderError::Missing),
            (b"PROXY TCP4 192.0.2.1".to_vec(), HeaderError::Incomplete),
            (b"PROXY TCP4 ::1 ::1 1 2\r\n".to_vec(), HeaderError::Malformed),
            (b"PROXY TCP4 192.0.2.01 10.0.0.1 1 2\r\n".to_vec(), HeaderError::Malformed),
            (
                b"PROXY TCP4 192.0.2.1 10.0.0.1 1 2\nGET / HTTP/1.1\r\n".to_vec(),
                HeaderError::Malformed,
            ),
            (long.into_bytes(), HeaderError::TooLarge(MAX_V1_BYTES)),
            (binary(0x11, 0x11, IPV4_BLOCK), HeaderError::Malformed),
            (binary(0x22, 0x11, IPV4_BLOCK), HeaderError::Malformed),
            (binary(0x21, 0x21, IPV4_BLOCK), HeaderError::Malformed),
            (padded(MAX_V2_BYTES + 1), HeaderError::TooLarge(MAX_V2_BYTES)),
        ] {
            let (mut near, mut far) = tokio::io::duplex(8192);
            far.write_all(&sent).await.unwrap();
            let found = read_client_address(&mut near, true, TIMEOUT).await;
            assert_eq!(found, Err(error), "{}", sent.escape_ascii());
        }
    }
}
