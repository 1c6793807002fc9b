"""nginx with `auth_basic` as an API that cannot change, mounted under a prefix."""

import base64
import hashlib
from pathlib import Path

import httpx
import pytest
from harness import Echo, Gate, Lab, claims_of, eventually
from harness.front import start_front_proxy
from harness.nginx import start_nginx
from harness.shared_secret import SECRET, credential

SERVER = """
root www;
auth_basic legacy;
auth_basic_user_file users;
# `return` comes before `auth_basic`, so each is reached through `try_files`.
location = /v2/login { try_files /none @login; }
location = /v2/whoami { try_files /none @whoami; }
location = /v2/away { try_files /none @away; }
location @login {
    add_header Set-Cookie "sid=7; Path=/v2/; HttpOnly";
    return 302 /v2/whoami?from=login;
}
location @whoami {
    add_header X-LegacyID 1;
    return 200 "$remote_user $cookie_sid $http_x_api_key";
}
location @away { return 302 https://other.example/v2/; }
"""
IDP = f"""
authenticators: {{idp: {{jwt: {{issuer: test, audience: api, secret: {SECRET}}}}}}}
shutdown: {{delay: 100ms}}
"""
RULES = f"""{IDP}
response_headers: {{set: {{X-Frame-Options: DENY}}, remove: [Server]}}
routes:
  - {{path: /billing/**, authenticated: true, strip_prefix: /billing, rewrite_redirects: true}}
"""


def replace(file: Path, text: str) -> None:
    draft = file.with_suffix(".draft")
    draft.write_text(text)
    draft.replace(file)


def accept_password(lab: Lab, password: str) -> None:
    digest = base64.b64encode(hashlib.sha1(password.encode()).digest()).decode()
    replace(lab.folder / "users", f"gate:{{SHA}}{digest}\n")


@pytest.fixture
def port(lab: Lab) -> int:
    """The port of the legacy API."""
    port = lab.free_port()
    (lab.folder / "www/v2/invoices").mkdir(parents=True)
    (lab.folder / "www/v2/invoices/index.html").write_text("all invoices")
    (lab.folder / "www/internal").write_text("outside the base path")
    accept_password(lab, "first pässword")
    replace(lab.folder / "password", "first pässword\r\n")
    start_nginx(lab, lab.folder, f"listen 127.0.0.1:{port};{SERVER}")
    return port


def upstream(port: int, path: str = "/v2", more: str = "") -> str:
    return (
        f"{{url: 'http://127.0.0.1:{port}{path}', request_headers: {{X-Api-Key: own}}, "
        f"basic_auth: {{user: gate, password_file: password}}, {more}}}"
    )


def test_a_token_opens_the_api_and_its_password_does_not(lab: Lab, port: int) -> None:
    gate = Gate.before(lab, upstream(port, more="preserve_header_case: true"), RULES)
    direct = lab.client(f"http://127.0.0.1:{port}")
    assert direct.get("/v2/whoami", headers=credential()).status_code == 401

    allowed = gate.client.get("/billing/whoami", headers={**credential(), "X-Api-Key": "mine"})
    assert allowed.text == "gate  own"
    assert (b"X-LegacyID", b"1") in allowed.headers.raw
    refused = gate.client.get("/billing/whoami", auth=("gate", "first pässword"))
    assert refused.status_code == 401
    for response in (allowed, refused):
        assert (response.headers["x-frame-options"], response.headers.get("server")) == ("DENY", None)

    assert direct.get("/v2/%2e%2e/internal", auth=("gate", "first pässword")).status_code == 200
    assert gate.client.get("/billing/%2e%2e/internal", headers=credential()).status_code == 400


@pytest.mark.parametrize("host_header", ["keep", "upstream", "legacy.internal"])
def test_a_client_follows_redirects_and_returns_cookies_under_the_prefix(
    lab: Lab, port: int, host_header: str
) -> None:
    gate = Gate.before(lab, upstream(port, more=f"host_header: {host_header}"), RULES)
    client = gate.client
    client.headers.update(credential())

    def follow(path: str) -> httpx.Response:
        """Checks where the redirect leads before it goes there."""
        onward = client.get(path).next_request
        assert onward and onward.url.netloc.decode() == gate.address
        return client.send(onward)

    # nginx itself adds the slash to a folder, with an absolute URL that has its own port.
    listing = follow("/billing/invoices")
    assert (listing.url.path, listing.text) == ("/billing/invoices/", "all invoices")
    whoami = follow("/billing/login")
    assert (whoami.url.raw_path, whoami.text) == (b"/billing/whoami?from=login", "gate 7 own")
    assert [cookie.path for cookie in client.cookies.jar] == ["/billing"]
    assert client.get("/billing/away").headers["location"] == "https://other.example/v2/"


def test_a_rotated_password_is_used_without_a_restart(lab: Lab, port: int) -> None:
    gate = Gate.before(lab, upstream(port), RULES)
    gate.client.headers.update(credential())
    accept_password(lab, "second")
    assert gate.client.get("/billing/whoami").status_code == 401
    replace(lab.folder / "password", "second\n")
    eventually("the new password", lambda: gate.client.get("/billing/whoami").is_success)
    assert "second" not in gate.process.output()


def forward_auth(name: str) -> str:
    mode = "{dialect: envoy-http, path_prefix: /check}" if name == "envoy-http" else name
    return f"{IDP}forward_auth: {mode}\ntrusted_proxies: 127.0.0.1\n"


FRONT_PROXIES = ["nginx", "caddy", "traefik", "envoy-http", "envoy-grpc"]


@pytest.mark.parametrize("name", FRONT_PROXIES)
def test_a_front_proxy_passes_the_password_on(lab: Lab, port: int, name: str) -> None:
    rules = "response_headers: {set: {X-Frame-Options: DENY}}\nroutes: [{path: /**, authenticated: true}]"
    gate = Gate.before(lab, upstream(port, path=""), forward_auth(name) + rules)
    front = lab.client(f"http://127.0.0.1:{start_front_proxy(lab, name, gate, port)}")
    allowed, refused = front.get("/v2/whoami", headers=credential()), front.get("/v2/whoami")
    assert (allowed.text.split()[0], refused.status_code) == ("gate", 401)
    assert not {"authorization", "x-api-key"} & {*allowed.headers, *refused.headers}
    if name == "envoy-grpc":
        assert (allowed.text, allowed.headers["x-frame-options"]) == ("gate  own", "DENY")
    if name != "nginx":
        assert refused.headers["x-frame-options"] == "DENY"


@pytest.mark.parametrize("name", FRONT_PROXIES)
def test_a_front_proxy_puts_the_identity_in_authorization(lab: Lab, echo: Echo, name: str) -> None:
    rules = """identity: {header: Authorization}
routes: [{path: /open, public: true}, {path: /**, authenticated: true}]"""
    gate = Gate.before(lab, echo.url, forward_auth(name) + rules)
    front_port = start_front_proxy(lab, name, gate, int(echo.url.rsplit(":", 1)[1]))
    front = lab.client(f"http://127.0.0.1:{front_port}")
    assert front.get("/a", headers=credential()).is_success
    [value] = echo.received[-1].values("Authorization")
    assert claims_of(value.removeprefix("Bearer "))["iss"] == "sidegate"
    assert front.get("/open", headers=credential()).is_success
    assert not any(echo.received[-1].values("Authorization"))
