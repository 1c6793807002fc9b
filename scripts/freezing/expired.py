"""One expired record of each kind that can expire, from a gate whose lifetimes are short."""

from . import credentials, machines, people
from .gate import Gate, read
from .keys import signing_request
from .manifest import Manifest


def write(gate: Gate, later: Manifest) -> None:
    # It gets `expired_token` until the gate's first housekeeping has collected it.
    device = people.poll(people.start_device(gate))
    later.refuses("an expired device code", device, "invalid_grant", eventually=True)

    key = credentials.new_key(gate, "expired", "--ttl 1h")
    secret = credentials.new_secret(gate, "expired", "--ttl 1h")
    lease = credentials.start(gate, "abandoned", key["token"])
    session = people.log_in(gate, "alice")
    pair = people.pair(gate, session)
    agent = machines.new_agent(gate, "expired")
    for name, call in {
        "key": read(key["token"]),
        "secret": read(secret["token"]),
        "authorization": read(credentials.authorize(gate, secret, "orders")["token"]),
        "lease": credentials.job("abandoned/progress", lease["token"]),
        "session": people.console(session),
        "access token": read(pair["access_token"]),
        "certificate": agent.call("token"),
        "agent token": agent.task(agent.token(gate)),
    }.items():
        later.refuses(f"an expired {name}", call, "unauthorized")
    for name, call in {
        "refresh token": people.refresh(pair),
        "code": people.redeem(people.new_code(gate, session)),
        "registration": machines.enrolment(machines.register(gate, "late"), signing_request()[0]),
    }.items():
        later.refuses(f"an expired {name}", call, "invalid_grant")
