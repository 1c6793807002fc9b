"""The page of `sidegate matrix` in Chromium. Screenshots go to target/interop/screenshots."""

import pytest
from harness import Lab
from harness.browser import Browser
from harness.gate import run_tool

HEAD = """
version: 1
upstream: http://127.0.0.1:9
authenticators: {idp: {jwt: {issuer: "https://idp.example", audience: api}}}
roles:
  viewer: {permissions: "*:read"}
  member:
    inherits: viewer
    permissions: [{permission: "orders:refund", scope: {org: acme}}]
  admin: {inherits: member, permissions: "*"}
"""
OLD = f"""{HEAD}
routes:
  - {{path: /healthz, methods: GET, public: true}}
  - {{path: "/orgs/{{org}}/orders", methods: GET, tenant: path.org, permission: "orders:read"}}
  - {{path: "/orgs/{{org}}/orders", methods: DELETE, tenant: path.org, role: admin}}
  - {{path: "/orgs/{{org}}/refunds", methods: POST, tenant: path.org, permission: "orders:refund"}}
  - {{path: /admin/**, role: admin}}
  - {{path: /reports, methods: GET, role: viewer}}
"""
NEW = OLD.replace("path.org, role: admin", "path.org, role: member").replace(
    "/reports, methods: GET, role: viewer", "/metrics, methods: GET, public: true, networks: 10.0.0.0/8"
)
SHOWN_ROUTES = """
[...document.querySelectorAll("tbody tr")].filter((row) => row.checkVisibility())
  .map((row) => `${row.querySelector("b").textContent} ${row.querySelector("code").textContent}`)
"""
SHOWN_COLUMNS = """
[...document.querySelectorAll("thead th")].filter((it) => it.checkVisibility()).map((it) => it.textContent)
"""


@pytest.fixture
def browser(lab: Lab) -> Browser:
    return Browser(lab)


def page_of(lab: Lab, policy: str, old: str | None = None) -> str:
    """The address of the policy's page."""
    (lab.folder / "sidegate.yaml").write_text(policy)
    (lab.folder / "old.yaml").write_text(old or "")
    against = ["--against", "old.yaml"] if old else []
    page = lab.folder / "matrix.html"
    page.write_text(run_tool(lab, "matrix", "--format", "html", *against))
    return page.as_uri()


def test_the_filter_narrows_rows_by_text_caller_method_and_change(lab: Lab, browser: Browser) -> None:
    page = browser.open(page_of(lab, f"{NEW}mode: report-only", OLD))
    browser.photograph("matrix-changes")
    assert "report-only mode" in page.text and "7 of 7 rows" in page.text
    assert page.origins == ["null"], "the page loads nothing but its own file"

    browser.fill("Filter", "ORGS orders:read")
    assert browser.evaluate(SHOWN_ROUTES) == ["GET, HEAD /orgs/{org}/orders"]
    browser.fill("Filter", "nothing-has-this")
    assert browser.evaluate(SHOWN_ROUTES) == []
    browser.fill("Filter", "")

    browser.choose("Method", "DELETE")
    assert browser.evaluate(SHOWN_ROUTES) == ["DELETE /orgs/{org}/orders", "any /admin/**"]
    browser.choose("Caller", "member")
    assert browser.evaluate(SHOWN_ROUTES) == ["DELETE /orgs/{org}/orders"]
    assert browser.evaluate(SHOWN_COLUMNS) == ["Route", "member"]

    browser.choose("Method", "All")
    browser.choose("Caller", "(anonymous)")
    assert browser.evaluate(SHOWN_ROUTES) == ["GET, HEAD /healthz", "GET, HEAD /metrics"]
    browser.photograph("matrix-one-caller")
    browser.toggle("Only changes")
    assert browser.evaluate(SHOWN_ROUTES) == ["GET, HEAD /metrics"]
    browser.choose("Caller", "All")
    changed = ["DELETE /orgs/{org}/orders", "GET, HEAD /metrics", "GET, HEAD /reports"]
    assert browser.evaluate(SHOWN_ROUTES) == changed


def test_a_long_table_is_cut_but_searched_in_full(lab: Lab, browser: Browser) -> None:
    routes = "".join(f"  - {{path: /items/n{n}/all, role: member}}\n" for n in range(600))
    page = browser.open(page_of(lab, f"{HEAD}routes:\n{routes}"))
    assert "600 of 600 rows, the first 500 shown" in page.text
    assert len(browser.evaluate(SHOWN_ROUTES)) == 500
    browser.fill("Filter", "n599/")
    assert browser.evaluate(SHOWN_ROUTES) == ["any /items/n599/all"]
    browser.fill("Filter", "")
    browser.toggle("Show all")
    assert len(browser.evaluate(SHOWN_ROUTES)) == 600


def test_markup_in_a_policy_stays_text(lab: Lab, browser: Browser) -> None:
    role, condition = "<img src=x>", "caller.subject != '</script></table><h2>'"
    policy = f"""{HEAD}  "{role}": {{}}
routes:
  - {{path: "/<h2>&amp", role: "{role}", when: "{condition}"}}
"""
    page = browser.open(page_of(lab, policy, OLD))
    assert role in page.text and condition in page.text and "/<h2>&amp" in page.text
    assert browser.evaluate("document.querySelectorAll('img, h2').length") == 0
