#!/usr/bin/env python3
"""Writes a made-up request log and the policy that would have written it, to time `sidegate learn`.

    benches/request_log.py FOLDER [--lines N] [--paths api|unique|combinations]
"""

import argparse
import json
import random
import string
import uuid
from collections.abc import Callable
from pathlib import Path

ROLES = ["viewer", "member", "admin"]
POLICY = """\
version: 1
upstream: http://127.0.0.1:3000
mode: report-only
authenticators:
  idp:
    jwt: {issuer: "https://idp.example", audience: api}
roles:
  viewer: {}
  member: {inherits: viewer}
  admin: {inherits: member}
routes:
  - {path: /**, authenticated: true}
"""
# Each method, with the position in ROLES of the least role that the app accepts.
METHODS = [("GET", 0), ("GET", 0), ("GET", 0), ("POST", 1), ("DELETE", 2)]
CALLERS = 50_000
TENANTS = 5_000

rng = random.Random(1)


def word() -> str:
    return "".join(rng.choices(string.ascii_lowercase, k=8))


RESOURCES = [word() + "s" for _ in range(40)]


def api_path(tenant: str) -> str:
    """Forty collections in each tenant, whose items have numbers, UUIDs or slugs."""
    kind = rng.randrange(len(RESOURCES))
    items = [rng.randrange(10**6), uuid.UUID(int=rng.getrandbits(128)), f"{word()}-{word()}"]
    rest = rng.choice(["", f"/{items[kind % 3]}", f"/{items[kind % 3]}/comments"])
    return f"/api/v1/orgs/{tenant}/{RESOURCES[kind]}{rest}"


def unique_path(_tenant: str) -> str:
    """No segment ever comes twice."""
    return "".join(f"/{word()}" for _ in range(rng.randint(1, 12)))


def combined_path(_tenant: str) -> str:
    """Few words in ever new orders, which no parameter can stand for."""
    return "".join(f"/{it}" for it in rng.choices(RESOURCES[:12], k=rng.randint(1, 12)))


PATHS: dict[str, Callable[[str], str]] = {
    "api": api_path,
    "unique": unique_path,
    "combinations": combined_path,
}


def line(path_for: Callable[[str], str], tenants: list[str]) -> str:
    caller = rng.randrange(CALLERS)
    tenant, rank = tenants[caller % TENANTS], caller % len(ROLES)
    method, least = rng.choice(METHODS)
    fields = {
        "type": "request",
        "time": "2030-01-02T03:04:05.678Z",
        "request_id": f"{rng.getrandbits(128):032x}",
        "address": f"10.0.{caller // 256}.{caller % 256}",
        "method": method,
        "host": "api.example.com",
        "path": path_for(tenant),
        "route": "/**",
        "via": "idp",
        "outcome": "allow",
        "subject": f"user-{caller}",
        "caller": {"tenants": {tenant: {"roles": [ROLES[rank]]}}},
        "status": 200 if rank >= least else 403,
        "policy_line": 12,
        "duration_us": rng.randrange(200, 90_000),
    }
    return json.dumps(fields, separators=(",", ":")) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lines", type=int, default=1_000_000)
    parser.add_argument("--paths", choices=PATHS, default="api")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    (options.folder / "sidegate.yaml").write_text(POLICY)
    tenants = [word() for _ in range(TENANTS)]
    with (options.folder / f"{options.paths}.log").open("w") as log:
        log.writelines(line(PATHS[options.paths], tenants) for _ in range(options.lines))


if __name__ == "__main__":
    main()
