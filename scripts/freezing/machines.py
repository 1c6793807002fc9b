"""Service principals and agents."""

from dataclasses import dataclass

from .binary import Json
from .gate import Call, Ending, Gate, authority, bearer, read, write
from .keys import signing_request
from .manifest import Manifest


def clients(gate: Gate, later: Manifest) -> Ending:
    live = new_client(gate, "ci")
    token = gate.send(log_in(live)).json()["access_token"]
    holder = {"sub": live["client_id"], "via": "authority", "roles": ["viewer", "member"]}
    later.admits("a client's token", write(token), tenant="acme", **holder)
    later.refuses("a client elsewhere", read(token, "/orgs/globex/orders"), "org_access_denied")
    later.answers("a client's login", log_in(live), scope="*")
    later.admits("the token of that login", write("{{access_token}}"), **holder)
    later.refuses("a client's secret as a token", read(live["client_secret"]), "unauthorized")

    limited = new_client(gate, "limited", "--permission orders:read")
    later.answers("a limited client's login", log_in(limited), scope="orders:read")
    later.refuses("its token beyond the limit", write("{{access_token}}"), "insufficient_scope")
    mixed = log_in({**limited, "client_id": live["client_id"]})
    later.refuses("another client's secret", mixed, "invalid_client")

    old = new_client(gate, "overlapping")
    new = gate.binary.json(f"clients rotate {old['client_id']} --overlap 36500d")
    later.answers("a client's secret in its overlap", log_in(old), scope="*")
    later.answers("the secret that replaces it", log_in(new), scope="*")

    revoked = new_client(gate, "revoked")
    token = gate.send(log_in(revoked)).json()["access_token"]
    later.refuses("a revoked client's login", log_in(revoked), "invalid_client")
    later.refuses("a revoked client's token", read(token), "token_revoked")

    def ending(late: Gate) -> None:
        late.binary.json(f"clients revoke {revoked['client_id']}")

    return ending


def agents(gate: Gate, later: Manifest) -> Ending:
    used = register(gate, "edge")
    live, renewing, revoked = (
        enrol(gate, used),
        new_agent(gate, "renewing"),
        new_agent(gate, "gone"),
    )
    token, lost = live.token(gate), revoked.token(gate)
    holder = {"sub": live.id, "via": "agents", "tenant": "acme", "roles": ["agent"]}
    later.admits("an agent's request", live.task(token), **holder)
    for name, certificate in [("no", None), ("another's", renewing.certificate)]:
        call = Agent(live.id, certificate).task(token)
        later.refuses(f"an agent's token with {name} certificate", call, "unauthorized")
    later.answers("an agent gets a token", live.call("token"), token_type="Bearer")
    later.admits("a request with that token", live.task("{{access_token}}"), **holder)
    csr, _ = signing_request()
    later.answers("an agent renews", live.call("renew", csr=csr), agent_id=live.id)

    waiting = register(gate, "waiting")
    later.refuses("a used registration", enrolment(used, csr), "invalid_grant")
    later.answers("a registration", enrolment(waiting, csr), agent_id=waiting["agent_id"])

    old = new_agent(gate, "renewed")
    new = old.renewed(gate)
    later.refuses("a certificate after its overlap", old.call("token"), "unauthorized")
    later.answers("the certificate that replaced it", new.call("token"), token_type="Bearer")
    later.answers("a certificate in its overlap", renewing.call("token"), token_type="Bearer")

    later.refuses("a revoked agent's certificate", revoked.call("token"), "unauthorized")
    later.refuses("a revoked agent's token", revoked.task(lost), "token_revoked")

    def ending(late: Gate) -> None:
        # The overlap is an hour, whatever the policy says.
        renewing.renewed(late)
        late.binary.json(f"agents revoke {revoked.id}")

    return ending


def new_client(gate: Gate, name: str, flags: str = "") -> Json:
    return gate.binary.json(f"clients create --name {name} --tenant acme --role member {flags}")


def log_in(client: Json) -> Call:
    login = {name: client[name] for name in ("client_id", "client_secret")}
    return authority("token", grant_type="client_credentials", **login)


@dataclass(frozen=True)
class Agent:
    id: str
    certificate: str | None

    def call(self, endpoint: str, **body: str) -> Call:
        headers = {"X-Agent-Id": self.id}
        return Call(f"POST /v1/auth/agents/{endpoint}", headers, body or None, self.certificate)

    def task(self, token: str) -> Call:
        return Call("GET /tasks", {"X-Agent-Id": self.id, **bearer(token)}, None, self.certificate)

    def token(self, gate: Gate) -> str:
        return str(gate.send(self.call("token")).json()["access_token"])

    def renewed(self, gate: Gate) -> "Agent":
        csr, key = signing_request()
        return Agent(self.id, gate.send(self.call("renew", csr=csr)).json()["certificate"] + key)


def new_agent(gate: Gate, name: str) -> Agent:
    return enrol(gate, register(gate, name))


def register(gate: Gate, name: str) -> Json:
    return gate.binary.json(f"agents register --name {name} --tenant acme")


def enrol(gate: Gate, registration: Json) -> Agent:
    csr, key = signing_request()
    issued = gate.send(enrolment(registration, csr)).json()
    return Agent(issued["agent_id"], issued["certificate"] + key)


def enrolment(registration: Json, csr: str) -> Call:
    return authority(
        "agents/enroll", registration_token=registration["registration_token"], csr=csr
    )


STORIES = [clients, agents]
