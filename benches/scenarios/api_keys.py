"""API keys from a store: their cost beside a JWT, and good keys during a flood of bad ones."""

import contextlib
import hashlib
import itertools
import json
import secrets
import sqlite3
import statistics
import time
from collections.abc import Iterator

from harness import configs, load
from harness.bench import WARM_TOKENS, Bench
from harness.configs import Setup
from harness.credentials import ROLE, TENANT
from harness.load import Target
from harness.processes import output_of
from harness.results import SIDEGATE, Figures, Round, Table, summarize

STORED_KEYS = 100_000
JUNK_KEYS = 50_000
# Small enough that the unused keys last for two samples in each of 50 rounds.
SAMPLE = 500
SETUP = Setup(api_keys=True)


def keys(bench: Bench) -> Table:
    """API keys among 100,000, against JWTs and during a flood of unknown keys."""
    stored = fill_store(bench)
    warm, unused = stored[:WARM_TOKENS], iter(stored[WARM_TOKENS:])
    junk = [random_key() for _ in range(bench.effort.count(JUNK_KEYS))]
    loads = {"warm JWT": bench.warm, "warm key": warm}
    sample = bench.effort.count(SAMPLE)

    def cost(gate: Target, name: str) -> Figures:
        return {"CPU µs": load.timed(gate, loads[name], bench.effort.seconds).cpu_us}

    def latencies(gate: Target, suffix: str) -> Round:
        sources = {name: itertools.cycle(tokens) for name, tokens in loads.items()}
        return {
            f"{name}{suffix}": one_by_one(gate, itertools.islice(source, sample))
            for name, source in {**sources, "unused key": unused}.items()
        }

    with bench.proxy(SIDEGATE, SETUP) as gate:
        load.once(gate, warm)
        rounds = bench.rounds(list(loads), lambda name: cost(gate, name))
        for measured in rounds:
            for name, figures in latencies(gate, "").items():
                measured.setdefault(name, {}).update(figures)
            with load.flood(gate, junk):
                measured.update(latencies(gate, ", in a flood"))
        peak = gate.process.peak_mib()

    note = (
        f"{len(stored):,} keys in SQLite; the gate peaks at {peak:.0f} MiB. Latency is that of "
        f"{sample} requests in turn from a Python client. The flood sends unknown keys on "
        f"{load.CONNECTIONS} connections from the same CPU."
    )
    return summarize(note, rounds, [("warm key", "warm JWT")])


def fill_store(bench: Bench) -> list[str]:
    """Has Sidegate make one key, and copies its row for the others."""
    policy = configs.sidegate_policy(bench.site(), SETUP)
    owner = ["--name", "bench", "--tenant", TENANT, "--role", ROLE]
    first = json.loads(
        output_of([str(bench.binary), "keys", "create", "-c", policy, *owner, "--json"])
    )
    tokens = [random_key() for _ in range(bench.effort.count(STORED_KEYS))]

    with contextlib.closing(sqlite3.connect(bench.folder / "bench.db")) as database, database:
        database.row_factory = sqlite3.Row
        find = "SELECT * FROM sidegate_credentials WHERE id = ?"
        row = dict(database.execute(find, [first["id"]]).fetchone())

        def copy(token: str) -> dict[str, object]:
            digest = hashlib.sha256(token.encode()).hexdigest()
            name = f"key_{secrets.token_hex(10)}"
            return {**row, "id": name, "subject": name, "family": name, "digest": digest}

        values = ", ".join(f":{column}" for column in row)
        insert = f"INSERT INTO sidegate_credentials ({', '.join(row)}) VALUES ({values})"
        database.executemany(insert, map(copy, tokens))
    return tokens


def random_key() -> str:
    return f"sg_key_{secrets.token_urlsafe(32)}"


def one_by_one(gate: Target, tokens: Iterator[str]) -> Figures:
    times, allowed = [], 0
    with gate.connect() as connection:
        connection.connect()
        for token in tokens:
            began = time.perf_counter()
            allowed += load.ask(connection, token)[0] == 200
            times.append((time.perf_counter() - began) * 1e6)
    cuts = statistics.quantiles(times, n=100, method="inclusive")
    return {"p50 µs": cuts[49], "p99 µs": cuts[98], "allowed %": 100 * allowed / len(times)}
