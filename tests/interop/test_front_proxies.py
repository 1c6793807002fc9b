"""Decision-only mode behind real nginx, Caddy, Traefik and Envoy, configured as in examples/."""

import json
import re
import sys

import jwt
import pytest
from harness import Claims, Lab
from harness.front import CLIENT_ADDRESS, CONFIGS, TOKEN, Front

ALICE = [("Authorization", f"Bearer {TOKEN}")]
ORIGIN = ("Origin", "https://app.example.com")
ORDERS = "GET /orgs/acme/orders"
OTHERS_ORDERS = "GET /orgs/globex/orders"

pytestmark = pytest.mark.parametrize("name", CONFIGS)


@pytest.fixture
def front(lab: Lab, name: str) -> Front:
    return Front(lab, name)


def verified_identity(front: Front) -> Claims:
    [token] = front.app.received[-1].values("X-Sidegate-Identity")
    [key] = jwt.PyJWKSet.from_dict(front.gate.admin.get(front.gate.jwks_url).json()).keys
    return jwt.decode(token, key, ["ES256"], audience="upstream", issuer="sidegate")


def values_in_any_spelling(front: Front, header: str) -> list[str]:
    def plain(name: str) -> str:
        return re.sub("[^a-z0-9]", "-", name.lower())

    received = (pair for request in front.app.received for pair in request.headers)
    values = [value for name, value in received if plain(name) == plain(header)]
    # Traefik passes a header that the gate removes on as an empty one.
    return [value for value in values if value or front.name != "traefik"]


def test_the_app_gets_the_identity_and_the_checked_tenant_but_no_credential(front: Front) -> None:
    target = "/orgs/acme/orders/a%20b?next=%2Fx/../y"
    assert front.send(f"GET {target}", ALICE, body=b"hello").status_code == 200
    assert (front.app.received[-1].target, front.app.received[-1].body) == (target, "hello")
    identity = verified_identity(front)
    assert (identity["sub"], identity["tenant"], identity["roles"]) == ("alice", "acme", ["viewer"])

    for tenant in ([], [("X-Tenant", "acme")]):
        assert front.send("GET /reports", [*ALICE, *tenant]).status_code == 200
        assert front.app.received[-1].values("X-Tenant") == ["acme"]
    assert values_in_any_spelling(front, "Authorization") == []


def test_a_refusal_keeps_its_status_body_and_headers(front: Front) -> None:
    realm = 'Bearer realm="sidegate"'
    # Traefik resolves dot segments and merges slashes before it asks, and forwards the result.
    untidy = (403, "org_access_denied") if front.name == "traefik" else (400, "invalid_path")
    for line, headers, status, code, challenge in [
        (ORDERS, [], 401, "unauthorized", realm),
        (ORDERS, [("Authorization", "Bearer no")], 401, "unauthorized", "invalid_token"),
        ("DELETE /orgs/acme/orders/1.html", ALICE, 403, "forbidden", None),
        ("GET /unknown", ALICE, 403, "forbidden", None),
        ("GET /exports", ALICE, 403, "insufficient_scope", 'scope="export"'),
        (OTHERS_ORDERS, ALICE, 403, "org_access_denied", None),
        ("GET /reports", [*ALICE, ("X-Tenant", "globex")], 403, "org_access_denied", None),
        ("GET /orgs/acme/orders/../../globex/orders", ALICE, *untidy, None),
        ("GET /orgs/acme/orders/%2e%2e/%2E./globex/orders", ALICE, *untidy, None),
        ("GET /orgs/acme/orders/a%2Fb", ALICE, 400, "invalid_path", None),
        ("GET /orgs/globex//orders", ALICE, *untidy, None),
    ]:
        answer = front.send(line, [*headers, ORIGIN])
        assert (answer.status_code, answer.json()["code"]) == (status, code), line
        assert answer.headers["content-type"] == "application/json"
        assert answer.headers["access-control-allow-origin"] == ORIGIN[1]
        challenges = answer.headers.get_list("www-authenticate")
        assert [challenge in one for one in challenges] == ([True] if challenge else []), line
        assert front.gate.log_of(answer)["code"] == code
    assert front.app.received == []


def test_a_repeated_tenant_header_is_refused(front: Front) -> None:
    answer = front.send("GET /reports", [*ALICE, ("X-Tenant", "acme"), ("X-Tenant", "globex")])
    assert answer.status_code in (400, 403)
    assert front.app.received == []


def test_the_clients_true_address_is_limited_and_logged(front: Front) -> None:
    answers = [front.send("GET /search", [("X-Forwarded-For", f"192.0.2.{n}")]) for n in range(4)]
    assert [answer.status_code for answer in answers] == [200, 200, 200, 429]
    assert answers[-1].json()["code"] == "rate_limited"
    assert int(answers[-1].headers["retry-after"]) > 1
    assert front.gate.log_of(answers[-1])["address"] == CLIENT_ADDRESS
    assert front.send("GET /search", source="127.0.0.3").status_code == 200


def test_a_clients_identity_or_tenant_header_never_reaches_the_app(front: Front) -> None:
    usual = ["X-Sidegate-Identity", "x-sidegate-IDENTITY", "X-Tenant"]
    disguised = ["X_Sidegate_Identity", "X.Sidegate.Identity", "X-Sidegate-Other", "X_Tenant"]
    for line in (ORDERS, "GET /status"):
        for header in usual + disguised:
            for hidden in ([], [("Connection", header)]):
                forged = [(header, "forged"), (header, "forged too")]
                answer = front.send(line, [*ALICE, *forged, *hidden])
                assert answer.status_code in ((200,) if header in usual else (200, 400)), header
    assert not [one for one in front.app.received if "forged" in json.dumps(one.headers)]
    public = [one for one in front.app.received if one.target == "/status"]
    assert not [one for one in public if any(one.values("X-Sidegate-Identity"))]


def test_a_client_cannot_have_the_gates_headers_dropped(front: Front) -> None:
    naming = ("Connection", "X-Sidegate-Identity, X-Tenant")
    assert front.send("GET /reports", [*ALICE, naming]).status_code == 200
    assert front.app.received[-1].values("X-Tenant") == ["acme"]
    assert verified_identity(front)["sub"] == "alice"


def test_overrides_and_each_dialects_headers_neither_steer_nor_arrive(front: Front) -> None:
    families = [
        [("X-Original-URL", "http://localhost/status"), ("X-Original-Method", "GET")],
        [("X-Forwarded-Uri", "/status"), ("X-Forwarded-Method", "GET")],
        [("X-Original-URI", "/status"), ("X-Rewrite-URL", "/status")],
        [("X-HTTP-Method-Override", "GET"), ("X_HTTP_Method", "GET")],
        [("X_Forwarded_Uri", "/status")],
    ]
    for family in families:
        refused = front.send("DELETE /orgs/acme/orders/1", [*ALICE, *family])
        assert refused.status_code in (400, 403), family
        assert front.send(ORDERS, [*ALICE, *family]).status_code in (200, 400), family
        assert [values_in_any_spelling(front, name) for name, _ in family] == [[]] * len(family)
    assert {request.method for request in front.app.received} == {"GET"}


def test_azures_gateway_in_front_changes_no_decision(front: Front) -> None:
    def through_azure(original_url: str) -> list[tuple[str, str]]:
        return [
            ("X-Original-URL", original_url),
            ("X-Original-Host", "orders.example.com"),
            ("X-Forwarded-For", "192.0.2.66:51234"),
            ("X-Forwarded-Port", "443"),
            ("X-Forwarded-Proto", "https"),
            ("X-AppGW-Trace-Id", "ac882cd65a2712a0fe1289ec2bb6aee7"),
        ]

    for original_url in ("/orgs/acme/orders", "/status", "http://localhost/status"):
        added = through_azure(original_url)
        assert front.send(ORDERS, [*ALICE, *added]).status_code == 200
        assert front.send(ORDERS, added).status_code == 401
        assert front.send(OTHERS_ORDERS, [*ALICE, *added]).status_code == 403
    assert [request.target for request in front.app.received] == ["/orgs/acme/orders"] * 3
    assert values_in_any_spelling(front, "X-Original-URL") == []


def test_a_clients_forwarded_host_reaches_neither_the_decision_nor_the_app(front: Front) -> None:
    forged = ("X-Forwarded-Host", "other.example")
    assert front.gate.log_of(front.send(ORDERS, [forged]))["host"].startswith("127.0.0.1")
    assert front.send(ORDERS, [*ALICE, forged]).status_code == 200
    assert forged[1] not in str(front.app.received)


def test_a_client_cannot_tell_the_app_where_its_request_came_from(front: Front) -> None:
    names = """
        X-Forwarded-For X-Real-IP X-Client-IP Client-IP True-Client-IP CF-Connecting-IP
        X-Cluster-Client-IP X-Original-Forwarded-For X-Original-Host X-Forwarded-Proto
        X-Forwarded-Port X-Forwarded-Prefix X-Forwarded-Scheme X-Forwarded-Ssl X-Url-Scheme
    """.split()
    forged = [(name, "192.0.2.66") for name in names] + [("Forwarded", "for=192.0.2.66")]
    assert front.send(ORDERS, [*ALICE, *forged]).status_code == 200
    assert "192.0.2.66" not in str(front.app.received)
    assert front.app.received[-1].values("X-Forwarded-For") == [CLIENT_ADDRESS]

    for name in ("X_Real_IP", "X_Forwarded_For", "SCRIPT_NAME", "Script-Name"):
        assert front.send(ORDERS, [*ALICE, (name, "192.0.2.66")]).status_code in (200, 400)
    assert "192.0.2.66" not in str(front.app.received)


def test_no_upgrade_to_h2c_reaches_the_app(front: Front) -> None:
    upgrade = [("Connection", "Upgrade"), ("Upgrade", "h2c")]
    assert front.send("GET /status", upgrade).status_code == 200
    assert values_in_any_spelling(front, "Upgrade") == []


def test_a_grpc_content_type_never_turns_a_refusal_into_a_pass(front: Front) -> None:
    for headers, status, grpc_status in [([], 401, "16"), (ALICE, 403, "7")]:
        answer = front.send(
            "POST /orgs/acme/orders", [*headers, ("Content-Type", "application/grpc")], body=b""
        )
        # Envoy itself words a refusal in gRPC's way.
        assert answer.status_code == status or answer.headers["grpc-status"] == grpc_status
    assert front.app.received == []


def test_a_gate_that_is_down_lets_nothing_through(front: Front) -> None:
    assert front.send("GET /status").status_code == 200
    front.gate.process.stop()
    status = {"caddy": 502, "traefik": 500}.get(front.name, 503)
    for line in (ORDERS, "GET /status"):
        assert front.send(line, ALICE).status_code == status
    assert len(front.app.received) == 1


def test_a_gate_of_another_dialect_lets_nothing_through(lab: Lab, name: str) -> None:
    front = Front(lab, name, gate_of="nginx" if name == "envoy-grpc" else "envoy-grpc")
    assert front.send(ORDERS).status_code >= 400
    assert front.app.received == []


def test_only_a_listed_origins_preflight_reaches_the_app(front: Front) -> None:
    line, asking = "OPTIONS /orgs/acme/orders", ("Access-Control-Request-Method", "POST")
    for headers in ([ORIGIN], [("Origin", "https://other.example"), asking]):
        assert front.send(line, headers).status_code in (401, 403)
    assert front.send(line, [ORIGIN, asking, ("X-Sidegate-Identity", "x")]).status_code == 200
    [preflight] = front.app.received
    assert (preflight.method, values_in_any_spelling(front, "X-Sidegate-Identity")) == ("OPTIONS", [])


def test_a_lookup_decides_and_a_failed_one_refuses(lab: Lab, name: str) -> None:
    owners = lab.folder / "owners"
    owners.mkdir()
    for draft, text in enumerate(['{"owner": "alice"}', '{"owner": "bob"}', "not JSON"]):
        (owners / str(draft)).write_text(text)
    port = lab.free_port()
    files = [sys.executable, "-m", "http.server", "--bind", "127.0.0.1", str(port)]
    lab.start("files", files).wait_for_port(port)

    front = Front(lab, name, lookups=f"127.0.0.1:{port}")
    answers = [front.send(f"GET /orgs/acme/drafts/{draft}", ALICE) for draft in range(4)]
    assert [answer.status_code for answer in answers] == [200, 403, 503, 403]
    assert [request.target for request in front.app.received] == ["/orgs/acme/drafts/0"]


def test_open_and_hidden_routes_work_behind_the_front_proxy(lab: Lab, name: str) -> None:
    routes = [
        "{path: /articles/**, methods: GET, allow_anonymous: true}",
        "{path: /metrics, methods: GET, public: true, networks: 127.0.0.3, hide: true}",
    ]
    front = Front(lab, name, routes=routes)
    forged = [("X-Sidegate-Identity", "forged")]
    assert front.send("GET /articles/1", forged).status_code == 200
    assert values_in_any_spelling(front, "X-Sidegate-Identity") == []
    assert front.send("GET /articles/1", [*ALICE, *forged]).status_code == 200
    assert verified_identity(front)["sub"] == "alice"
    assert front.send("GET /articles/1", [("Authorization", "Bearer no")]).status_code == 401

    assert front.send("GET /metrics", source="127.0.0.3").status_code == 200
    for headers in ([], ALICE, [("X-Forwarded-For", "127.0.0.3")]):
        refused = front.send("GET /metrics", headers)
        assert (refused.status_code, refused.json()["code"]) == (404, "not_found")
        assert "www-authenticate" not in refused.headers
