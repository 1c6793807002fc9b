"""Real HAProxy relays TCP to the gate, and names each client with the PROXY protocol."""

import ssl
from dataclasses import dataclass
from textwrap import dedent

import httpx
import pytest
from harness import Echo, Gate, Lab
from harness.process import PATIENCE_SECONDS
from harness.site import make_certificate

# Both are on loopback, and neither is the address that the gate trusts.
INSIDE, OUTSIDE = "127.0.0.2", "127.0.0.3"
WITH_FIELDS = "send-proxy-v2 proxy-v2-options crc32c,unique-id"

pytestmark = pytest.mark.parametrize("send", ["send-proxy", "send-proxy-v2", WITH_FIELDS])


@dataclass(frozen=True)
class Balanced:
    gate: Gate
    port: int
    socket: str


def start(lab: Lab, echo: Echo, send: str, *, tls: str = "") -> Balanced:
    policy = f"""
        version: 1
        listen: {{address: "127.0.0.1:0", proxy_protocol: true, {tls}}}
        admin: {{listen: "127.0.0.1:0"}}
        workers: 1
        upstream: {echo.url}
        trusted_proxies: [127.0.0.1]
        routes:
          - {{path: /healthz, methods: GET, public: true}}
          - {{path: /metrics, methods: GET, public: true, networks: [127.0.0.1, {INSIDE}]}}
    """
    gate = Gate(lab, dedent(policy))
    port, socket = lab.free_port(), str(lab.folder / "haproxy.sock")
    check = "check check-send-proxy" + (" check-ssl verify none" if tls else "")
    config = f"""
        global
            nbthread 1
        listen gate
            mode tcp
            bind 127.0.0.1:{port}
            bind unix@haproxy.sock
            timeout connect 1m
            timeout client 1m
            timeout server 1m
            timeout check 1m
            unique-id-format %ci:%cp
            option httpchk GET /healthz
            server gate {gate.address} {send} {check}
    """
    (lab.folder / "haproxy.cfg").write_text(dedent(config).strip() + "\n")
    haproxy = lab.start("haproxy", ["haproxy", "-db", "-f", "haproxy.cfg"])
    haproxy.wait_for_port(port)
    haproxy.wait_for("its health check to reach the app", lambda: echo.received)
    return Balanced(gate, port, socket)


def get(transport: httpx.HTTPTransport, url: str) -> httpx.Response:
    """The request claims to be forwarded for an address inside the networks."""
    with httpx.Client(transport=transport, timeout=PATIENCE_SECONDS, trust_env=False) as client:
        return client.get(url, headers={"X-Forwarded-For": "127.0.0.1"})


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_address_is_that_of_haproxys_client(
    lab: Lab, echo: Echo, send: str, scheme: str
) -> None:
    trust = ssl.create_default_context(cafile=make_certificate(lab))
    tls = "tls: {cert_file: tls.crt, key_file: tls.key}" if scheme == "https" else ""
    balanced = start(lab, echo, send, tls=tls)

    for source, status in [(INSIDE, 200), (OUTSIDE, 403)]:
        transport = httpx.HTTPTransport(local_address=source, verify=trust)
        response = get(transport, f"{scheme}://localhost:{balanced.port}/metrics")
        assert (response.status_code, balanced.gate.log_of(response)["address"]) == (status, source)

    [passed] = [request for request in echo.received if request.target == "/metrics"]
    assert passed.values("X-Forwarded-For") == [INSIDE]
    assert passed.values("X-Forwarded-Proto") == [scheme]


def test_a_client_without_an_address_does_not_get_that_of_haproxy(
    lab: Lab, echo: Echo, send: str
) -> None:
    """For a client on a Unix socket, HAProxy sends UNKNOWN or LOCAL."""
    balanced = start(lab, echo, send)

    for path, status in [("/healthz", 200), ("/metrics", 403)]:
        response = get(httpx.HTTPTransport(uds=balanced.socket), f"http://localhost{path}")
        assert response.status_code == status
        assert "address" not in balanced.gate.log_of(response)
