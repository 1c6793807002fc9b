"""A real front proxy and its gate, both run from the files under examples/."""

import http.client
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import httpx

from .echo import Echo
from .gate import Gate, keygen
from .lab import ROOT, Lab
from .process import PATIENCE_SECONDS, Command

TOKEN = "a-token-for-alice-0123456789abcdef"
# On loopback, yet not the address that the gate trusts.
CLIENT_ADDRESS = "127.0.0.2"
CONFIGS = {
    "nginx": "nginx/nginx.conf",
    "caddy": "caddy/Caddyfile",
    "traefik": "traefik/dynamic.yaml",
    "envoy-http": "envoy/http/envoy.yaml",
    "envoy-grpc": "envoy/grpc/envoy.yaml",
}

Headers = Sequence[tuple[str, str]]


class Front:
    """`gate_of` takes the policy from another example, and `lookups` is where they go.

    `routes` are added to the policy's own.
    """

    def __init__(
        self,
        lab: Lab,
        name: str,
        *,
        gate_of: str | None = None,
        lookups: str | None = None,
        routes: Sequence[str] = (),
    ) -> None:
        self.name = name
        self.app = Echo(lab)

        (lab.folder / "identity.pem").write_text(keygen(lab, "ES256"))
        policy = _example(gate_of or name).with_name("sidegate.yaml")
        ports = {8080: 0, 9090: 0, 3000: _port(lookups or self.app.url)}
        added = "".join(f"  - {route}\n" for route in routes)
        self.gate = Gate(lab, _with_ports(policy, ports) + added, {"ALICE_TOKEN": TOKEN})

        self.port = start_front_proxy(lab, name, self.gate, _port(self.app.url))

    def send(
        self,
        line: str,
        headers: Headers = (),
        *,
        body: bytes | None = None,
        source: str = CLIENT_ADDRESS,
    ) -> httpx.Response:
        """Sends `METHOD TARGET` exactly as written, which httpx would tidy."""
        method, target = line.split(" ")
        connection = http.client.HTTPConnection(
            "127.0.0.1", self.port, timeout=PATIENCE_SECONDS, source_address=(source, 0)
        )
        try:
            connection.putrequest(method, target)
            for name, value in headers:
                connection.putheader(name, value)
            if body is not None:
                connection.putheader("Content-Length", str(len(body)))
            connection.endheaders(body)
            answer = connection.getresponse()
            return httpx.Response(answer.status, headers=answer.getheaders(), content=answer.read())
        finally:
            connection.close()


def start_front_proxy(
    lab: Lab, name: str, gate: Gate, app_port: int, edit: Callable[[str], str] = str
) -> int:
    """Runs the example's front proxy before `gate` and an app, and returns its port."""
    port = lab.free_port()
    folder = lab.folder / lab.unique(name)
    folder.mkdir()
    config = folder / _example(name).name
    ports = {8000: port, 8080: _port(gate.address), 3000: app_port}
    config.write_text(edit(_with_ports(_example(name), ports)))
    # Caddy saves its state under the home folder.
    process = lab.start(name, _command(name, config, port), {"HOME": str(folder)})
    process.wait_for_port(port)
    if name == "traefik":
        # It listens before it has read its routes, and answers 404 until then.
        client = lab.client(f"http://127.0.0.1:{port}")
        process.wait_for("its routes", lambda: client.get("/unknown").status_code != 404)
    return port


def _example(name: str) -> Path:
    return ROOT / "examples" / CONFIGS[name]


def _port(address: str) -> int:
    return int(address.rsplit(":", 1)[1])


def _with_ports(file: Path, ports: dict[int, int]) -> str:
    pattern = rf"\b({'|'.join(map(str, ports))})\b"
    return re.sub(pattern, lambda found: str(ports[int(found[0])]), file.read_text())


def _command(name: str, config: Path, port: int) -> Command:
    if name == "nginx":
        return ["nginx", "-p", config.parent, "-e", "stderr", "-c", config]
    if name == "caddy":
        return ["caddy", "run", "--config", config]
    if name == "traefik":
        return [
            "traefik",
            f"--entrypoints.web.address=127.0.0.1:{port}",
            f"--providers.file.filename={config}",
            "--global.checknewversion=false",
            "--global.sendanonymoususage=false",
        ]
    return ["envoy", "-c", config, "--concurrency", "1", "--disable-hot-restart", "-l", "warn"]
