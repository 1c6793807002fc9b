"""A gate that is an authority, on TLS, with a real provider for people to log in at."""

import json
import os
import ssl
from collections.abc import Mapping
from pathlib import Path
from textwrap import dedent
from typing import Any

import httpx

from .echo import Echo
from .gate import Gate
from .lab import Lab
from .process import PATIENCE_SECONDS, Process
from .provider import Provider
from .tokens import Claims, bearer, claims_of

ACME_APPS = "/orgs/acme/apps"


def make_certificate(lab: Lab) -> Path:
    """Writes a self-signed `tls.crt` for localhost, and its `tls.key`, in the lab's folder."""
    lab.run("openssl", _SELF_SIGNED.split())
    return lab.folder / "tls.crt"


class Site:
    """The gate is `localhost` and the provider `127.0.0.1`: two sites, as a browser sees them."""

    def __init__(self, lab: Lab, login: Mapping[str, object] | None = None) -> None:
        """`login` has further keys for `authority.login`."""
        self._lab = lab
        self._login = json.dumps(login or {})
        port = lab.free_port()
        self.url = f"https://localhost:{port}"
        self.certificate = make_certificate(lab)
        self.echo = Echo(lab)
        self.provider = Provider(lab, f"{self.url}/v1/auth/callback")
        self.run("agents", "init-ca")
        self.gate = Gate(lab, self._policy(port), {"CLIENT_SECRET": self.provider.client_secret})
        self.gate.process.wait_for("readiness", lambda: self.gate.admin.get("/readyz").is_success)
        trust = ssl.create_default_context(cafile=self.certificate)
        self.client = lab.enter_context(
            httpx.Client(base_url=self.url, verify=trust, timeout=PATIENCE_SECONDS, trust_env=False)
        )

    def start(self, *arguments: str) -> Process:
        return self._lab.start("cli", [os.environ["SIDEGATE_BIN"], *arguments], self._cli_env())

    def run(self, *arguments: str) -> str:
        return self._lab.run("cli", [os.environ["SIDEGATE_BIN"], *arguments], self._cli_env())

    def operate(self, command: str) -> Any:
        """The JSON from a command that works on this gate's store."""
        return json.loads(self.run(*command.split(), "--json", "-c", str(self.gate.policy_file)))

    def status(self, token: str, method: str = "GET", path: str = ACME_APPS) -> int:
        return self.client.request(method, path, headers=bearer(token)).status_code

    def last_identity(self) -> Claims:
        [identity] = self.echo.received[-1].values("X-Sidegate-Identity")
        return claims_of(identity)

    def _cli_env(self) -> dict[str, str]:
        # `sidegate login` keeps its tokens in the lab's folder, not the user's.
        return {
            "XDG_CONFIG_HOME": str(self._lab.folder),
            "CLIENT_SECRET": self.provider.client_secret,
        }

    def _policy(self, port: int) -> str:
        return dedent(f"""
            version: 1
            listen: {{address: "127.0.0.1:{port}", tls: {{cert_file: tls.crt, key_file: tls.key}}}}
            admin: {{listen: "127.0.0.1:0"}}
            workers: 1
            upstream: {self.echo.url}
            store: sqlite:site.db
            authority:
              url: {self.url}
              login:
                <<: {self._login}
                issuer: {self.provider.issuer}
                client_id: sidegate
                client_secret: ${{CLIENT_SECRET}}
              apps: {{cli: {{redirect_uris: "http://127.0.0.1/callback"}}}}
              rate_limits: {{poll_interval: 1s}}
              agents: {{ca_file: agents-ca.crt, ca_key_file: agents-ca.key, role: agent}}
            roles:
              developer: {{permissions: [apps:read, apps:write, logs:read]}}
              agent: {{permissions: apps:read}}
            routes:
              - path: /orgs/{{org}}/apps
                <<: &in-org {{tenant: path.org, session: true}}
                methods: GET
                permission: apps:read
              - {{path: "/orgs/{{org}}/apps", <<: *in-org, methods: POST, permission: apps:write}}
        """)


_SELF_SIGNED = """
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1
    -subj /CN=localhost -addext subjectAltName=DNS:localhost
    -addext basicConstraints=critical,CA:FALSE -keyout tls.key -out tls.crt
"""
