"""Chromium logs in through a real provider. Screenshots go to target/interop/screenshots."""

import json
import re
import ssl
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from harness import Lab, Process, eventually
from harness.browser import Browser
from harness.site import ACME_APPS, Site

SESSION_COOKIE = "__Host-sidegate-session"


@pytest.fixture
def site(lab: Lab) -> Site:
    site = Site(lab)
    site.operate("members add --tenant acme --subject user:alice --role developer")
    return site


@pytest.fixture
def browser(lab: Lab) -> Browser:
    return Browser(lab)


def test_a_person_logs_in_reaches_the_app_and_logs_out(site: Site, browser: Browser) -> None:
    wanted = f"{site.url}{ACME_APPS}?page=2"
    assert site.client.get(wanted).status_code == 401
    assert browser.open(wanted).url.startswith(site.provider.issuer)
    assert browser.click("Cancel").status == 403
    browser.photograph("login-cancelled")
    assert site.echo.received == []

    browser.open(wanted)
    page = browser.log_in("alice")

    assert (page.url, page.status) == (wanted, 200)
    assert (site.last_identity()["sub"], site.last_identity()["tenant"]) == ("user:alice", "acme")
    [cookie] = [cookie for cookie in page.cookies if cookie["domain"] == "localhost"]
    flags = [cookie[key] for key in ("name", "httpOnly", "secure", "sameSite")]
    assert flags == [SESSION_COOKIE, True, True, "Lax"]
    assert cookie["value"] not in f"{site.echo.received}{site.gate.process.output()}"
    assert browser.open(f"{site.url}/orgs/globex/apps").status == 403

    def replayed() -> int:
        headers = {"Cookie": f"{SESSION_COOKIE}={cookie['value']}"}
        return site.client.get(ACME_APPS, headers=headers).status_code

    assert replayed() == 200
    assert "Alice Example" in browser.open(f"{site.url}/v1/auth/logout").text
    browser.photograph("log-out")
    page = browser.click("Log out")
    browser.photograph("logged-out")
    assert SESSION_COOKIE not in [cookie["name"] for cookie in page.cookies]
    eventually("the session to end", lambda: replayed() == 401)
    assert set(page.origins) == {site.url, site.provider.issuer}


def test_a_person_approves_one_device_and_denies_another(site: Site, browser: Browser) -> None:
    login, _, code = start_login(site, "--permission", "apps:read", "--permission", "logs:read")
    browser.open(f"{site.url}/v1/auth/device")
    assert browser.log_in("alice").title == "Connect a device"
    browser.photograph("enter-code")
    browser.fill("Code", "AAAA-AAAA")
    assert "wrong, used or expired" in browser.click("Continue").text
    browser.photograph("wrong-code")
    browser.fill("Code", code.lower().replace("-", " "))
    page = browser.click("Continue")
    browser.photograph("approve")
    for shown in ("sidegate command line", code, "apps:read", "logs:read", "Alice Example"):
        assert shown in page.text

    assert browser.click("Approve").title == "Device approved"
    browser.photograph("approved")

    assert login.wait_for_exit() == 0
    who = json.loads(site.run("whoami", "--json"))
    assert (who["subject_id"], who["scopes"]) == ("user:alice", ["apps:read", "logs:read"])
    token = site.run("whoami", "--token").strip()
    assert (site.status(token), site.status(token, "POST")) == (200, 403)
    site.run("logout")
    eventually("the token to end", lambda: site.status(token) == 401)

    name = "<h1>Trusted</h1><img src=x>" + "W" * 60
    login, link, _ = start_login(site, "--name", name)
    assert name in browser.open(link).text
    browser.photograph("approve-odd-name")
    assert browser.click("Deny").title == "Device denied"
    browser.photograph("denied")
    assert login.wait_for_exit() == 1
    assert "denied" in login.output()
    assert site.start("whoami").wait_for_exit() == 1


def test_another_site_can_neither_frame_the_approval_nor_write(
    lab: Lab, site: Site, browser: Browser
) -> None:
    _, link, code = start_login(site)
    browser.open(link)
    assert code in browser.log_in("alice").text
    # Another port of the same host, so the browser sends the cookie and only the gate can refuse.
    other = serve_page(
        lab,
        f"""<iframe src="{link}"></iframe>
        <form method="post" action="{site.url}{ACME_APPS}"><button>Write</button></form>
        <form method="post" action="{site.url}/v1/auth/logout"><button>Log out</button></form>""",
    )

    assert code not in browser.open(other).text
    for button in ("Write", "Log out"):
        browser.open(other)
        page = browser.click(button)
        assert (page.status, "another site" in page.text) == (403, True)

    assert site.echo.received == []
    assert code in browser.open(link).text


def test_a_code_typed_after_the_session_ended_leads_through_the_login(
    site: Site, browser: Browser
) -> None:
    _, _, code = start_login(site)
    browser.open(f"{site.url}/v1/auth/device")
    browser.log_in("alice")
    browser.forget(SESSION_COOKIE)

    browser.fill("Code", code)

    assert browser.click("Continue").title == "Approve this device?"


def start_login(site: Site, *options: str) -> tuple[Process, str, str]:
    """A waiting `sidegate login`, with the link and the code that it prints."""
    login = site.start("login", site.url, "--ca-file", str(site.certificate), *options)
    link = login.wait_for("a link", lambda: re.search(r"(https://\S+=(\S+))\n", login.output()))
    return login, link[1], link[2]


def serve_page(lab: Lab, html: str) -> str:
    """The URL of a page that is served with the gate's certificate."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(html.encode())

    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(lab.folder / "tls.crt", lab.folder / "tls.key")
    server = lab.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
    server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
    Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
    lab.callback(server.shutdown)
    return f"https://localhost:{server.server_port}/"
