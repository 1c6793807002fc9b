"""Opaque tokens of a real provider, checked at its introspection endpoint."""

import secrets

from harness import Echo, Gate, Lab, Provider, bearer, claims_of, eventually

OPAQUE_API = "https://opaque.example"
ACME_ORDERS = "/orgs/acme/orders"


def start_gate(lab: Lab, echo: Echo, provider: Provider, audience: str, secret: str = "") -> Gate:
    (lab.folder / "client-secret").write_text(secret or provider.client_secret)
    rules = f"""
        authenticators:
          idp:
            introspection:
              url: {provider.issuer}/token/introspection
              client_id: sidegate
              client_secret_file: client-secret
              {audience}
              calls: {{cache_ttl: 1s}}
              claims: {{roles: role, tenants: org_id}}
        roles:
          viewer: {{}}
        routes:
          - {{path: "/orgs/{{org}}/orders", tenant: path.org, role: viewer}}
          - {{path: /me, authenticated: true}}
    """
    return Gate.before(lab, echo.url, rules)


def status(gate: Gate, token: str, path: str = ACME_ORDERS) -> int:
    return gate.client.get(path, headers=bearer(token)).status_code


def test_an_opaque_token_passes_until_the_provider_revokes_it(
    lab: Lab, echo: Echo, provider: Provider
) -> None:
    gate = start_gate(lab, echo, provider, f"audience: {OPAQUE_API}")
    token = provider.access_token("acme-viewer", OPAQUE_API)
    assert "." not in token

    assert status(gate, secrets.token_urlsafe(32)) == 401
    assert status(gate, provider.access_token("acme-viewer", "https://opaque.other.example")) == 401
    assert status(gate, token, "/orgs/globex/orders") == 403
    assert status(gate, token) == 200

    [request] = echo.received
    [identity] = request.values("X-Sidegate-Identity")
    expected = {"sub": "acme-viewer", "via": "idp", "tenant": "acme", "roles": ["viewer"]}
    assert {name: claims_of(identity)[name] for name in expected} == expected
    provider.revoke("acme-viewer", token)
    eventually("the cached answer to lapse", lambda: status(gate, token) == 401)
    assert token not in gate.process.output()


def test_a_refresh_token_is_no_bearer_token(lab: Lab, echo: Echo, provider: Provider) -> None:
    gate = start_gate(lab, echo, provider, "any_audience: true")
    tokens = provider.tokens_of("alice")

    assert status(gate, tokens["access_token"], "/me") == 200
    assert status(gate, tokens["refresh_token"], "/me") == 401


def test_a_wrong_client_secret_is_not_blamed_on_the_caller(
    lab: Lab, echo: Echo, provider: Provider
) -> None:
    gate = start_gate(lab, echo, provider, f"audience: {OPAQUE_API}", secrets.token_urlsafe())

    assert status(gate, provider.access_token("acme-viewer", OPAQUE_API)) == 503
    assert echo.received == []
