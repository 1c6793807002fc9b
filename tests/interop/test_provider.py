"""The gate knows only a real provider's issuer URL, and finds its keys by discovery."""

import os

import httpx
import pytest
from harness import Echo, Gate, Lab, Provider, bearer, claims_of, tampered
from harness.process import json_lines

ORDERS_API = "https://orders.example"
ACME_ORDERS = "/orgs/acme/orders"


@pytest.fixture
def gate(lab: Lab, echo: Echo, provider: Provider) -> Gate:
    rules = f"""
        authenticators:
          idp:
            jwt:
              issuer: {provider.issuer}
              audience: {ORDERS_API}
              claims: {{roles: role, tenants: org_id}}
        roles:
          viewer: {{}}
          admin: {{inherits: [viewer]}}
        methods: {{GET: viewer, DELETE: admin}}
        routes:
          - {{path: "/orgs/{{org}}/orders", tenant: path.org}}
    """
    return Gate.before(lab, echo.url, rules)


def test_an_access_token_reaches_the_app_as_an_identity(
    gate: Gate, echo: Echo, provider: Provider
) -> None:
    token = provider.access_token("acme-viewer", ORDERS_API)

    assert gate.client.get(ACME_ORDERS, headers=bearer(token)).status_code == 200

    [request] = echo.received
    [identity] = request.values("X-Sidegate-Identity")
    expected = {"sub": "acme-viewer", "via": "idp", "tenant": "acme", "roles": ["viewer"]}
    assert {name: claims_of(identity)[name] for name in expected} == expected
    assert request.values("Authorization") == []
    assert token not in gate.process.output()


def test_a_token_for_another_audience_is_refused(
    gate: Gate, echo: Echo, provider: Provider
) -> None:
    token = provider.access_token("acme-admin", "https://billing.example")

    response = gate.client.get(ACME_ORDERS, headers=bearer(token))

    assert refusal(response) == (401, "unauthorized")
    assert "aud" in gate.log_of(response)["reason"]
    assert echo.received == []


def test_a_tampered_token_is_refused_even_after_the_original_passed(
    gate: Gate, echo: Echo, provider: Provider
) -> None:
    token = provider.access_token("acme-viewer", ORDERS_API)
    assert gate.client.get(ACME_ORDERS, headers=bearer(token)).status_code == 200

    response = gate.client.delete(ACME_ORDERS, headers=bearer(tampered(token, {"role": "admin"})))

    assert refusal(response) == (401, "unauthorized")
    assert "signature" in gate.log_of(response)["reason"]
    assert [request.method for request in echo.received] == ["GET"]


def test_a_token_opens_its_own_tenant_and_no_other(
    gate: Gate, echo: Echo, provider: Provider
) -> None:
    headers = bearer(provider.access_token("globex-admin", ORDERS_API))

    assert gate.client.get("/orgs/globex/orders", headers=headers).status_code == 200
    assert refusal(gate.client.get(ACME_ORDERS, headers=headers)) == (403, "org_access_denied")
    assert [request.target for request in echo.received] == ["/orgs/globex/orders"]


def test_the_role_claim_decides_who_may_delete(gate: Gate, echo: Echo, provider: Provider) -> None:
    viewer = bearer(provider.access_token("acme-viewer", ORDERS_API))
    admin = bearer(provider.access_token("acme-admin", ORDERS_API))

    assert refusal(gate.client.delete(ACME_ORDERS, headers=viewer)) == (403, "forbidden")
    assert echo.received == []
    assert gate.client.delete(ACME_ORDERS, headers=admin).status_code == 200


def refusal(response: httpx.Response) -> tuple[int, str | None]:
    return response.status_code, response.json().get("code")


@pytest.mark.parametrize("source", ["flags", "variables", "the printed policy"])
def test_a_gate_without_a_policy_file_admits_any_valid_caller(
    lab: Lab, echo: Echo, provider: Provider, source: str
) -> None:
    settings = {
        "upstream": echo.url,
        "issuer": provider.issuer,
        "audience": ORDERS_API,
        "listen": "127.0.0.1:0",
    }
    serve = [os.environ["SIDEGATE_BIN"], "serve"]
    flags = [f"--{name}={value}" for name, value in settings.items()]
    variables = {f"SIDEGATE_{name.upper()}": value for name, value in settings.items()}
    if source == "the printed policy":
        printed = lab.run("print", [*serve, *flags, "--print-policy"])
        (lab.folder / "sidegate.yaml").write_text(printed)
    command = serve + flags if source == "flags" else serve
    process = lab.start("sidegate", command, variables if source == "variables" else {})
    [address] = process.wait_for(
        "its listener",
        lambda: [line["listen"] for line in json_lines(process.stderr) if "listen" in line],
    )
    client = lab.client(f"http://{address}")

    token = provider.access_token("acme-viewer", ORDERS_API)
    assert client.delete("/any/path", headers=bearer(token)).status_code == 200
    other_audience = provider.access_token("acme-viewer", "https://billing.example")
    for headers in ({}, bearer(other_audience), bearer("nonsense")):
        assert client.get("/any/path", headers=headers).status_code == 401

    [request] = echo.received
    [identity] = request.values("X-Sidegate-Identity")
    assert claims_of(identity)["sub"] == "acme-viewer"
    is_announced = "any caller with a valid token" in process.output()
    assert is_announced == (source != "the printed policy")
