"""Sidegate beside nginx, HAProxy and Envoy, each with one worker on a CPU of its own."""

import contextlib
import resource
import select
import time
from collections.abc import Callable

from harness import load
from harness.bench import PEERS, PROXIES, Bench
from harness.configs import BODY_BYTES, BODY_PATH, Setup
from harness.load import Target
from harness.processes import Failure
from harness.results import SIDEGATE, Figures, Table, summarize

RATIOS = [(SIDEGATE, peer) for peer in PEERS]
IDLE_CONNECTIONS = 10_000
BUSY_CONNECTIONS = 400


def peers(bench: Bench) -> Table:
    """CPU per request with reused and with new tokens, and peak memory."""
    cold_tokens = bench.cold

    def measure(target: Target) -> Figures:
        warm = load.timed(target, bench.warm, bench.effort.seconds)
        warm_peak = target.process.peak_mib()
        return {
            "warm CPU µs": warm.cpu_us,
            "cold CPU µs": load.once(target, cold_tokens).cpu_us,
            "warm requests/s": warm.requests / warm.seconds,
            "peak MiB": warm_peak,
            "peak MiB after cold": target.process.peak_mib(),
        }

    note = (
        f"Warm: {len(bench.warm)} RS256 tokens, reused. Cold: {len(cold_tokens):,}, each sent once."
    )
    rules = f"Sidegate has {Setup().routes:,} routes, HAProxy and Envoy one rule, nginx none."
    return compare(bench, Setup(), measure, f"{note} {load.CONNECTIONS} connections. {rules}")


def crowd(bench: Bench) -> Table:
    """Warm requests on 400 busy connections."""

    def measure(target: Target) -> Figures:
        seconds = bench.effort.seconds
        report = load.timed(target, bench.warm, seconds, connections=BUSY_CONNECTIONS)
        return {**report.cost(), "p99 µs": report.p99_us}

    return compare(bench, Setup(), measure, f"{BUSY_CONNECTIONS} connections, warm tokens.")


def tls(bench: Bench) -> Table:
    """Warm requests over kept-alive TLS."""

    def measure(target: Target) -> Figures:
        return load.timed(target, bench.warm, bench.effort.seconds).cost()

    note = f"HTTP/1.1 over TLS on {load.CONNECTIONS} kept-alive connections, warm tokens."
    return compare(bench, Setup(tls=True), measure, note)


def http2(bench: Bench) -> Table:
    """Warm requests over HTTP/2."""

    def measure(target: Target) -> Figures:
        return load.http2(target, bench.warm[0], bench.effort.seconds)

    note = "HTTP/2 over TLS, 8 connections of 8 streams, one token. The upstream speaks HTTP/1.1."
    return compare(bench, Setup(tls=True), measure, note)


def body(bench: Bench) -> Table:
    """1 MiB each way."""

    def measure(target: Target) -> Figures:
        status, answer = target.ask(bench.warm[0], BODY_PATH, bytes(BODY_BYTES))
        if (status, len(answer)) != (200, BODY_BYTES):
            raise Failure(f"{target.process.log.stem} gave {status} with {len(answer)} bytes")
        seconds = bench.effort.seconds
        report = load.timed(target, bench.warm[:1], seconds, connections=8, body_bytes=BODY_BYTES)
        return {**report.cost(), "peak MiB": target.process.peak_mib()}

    return compare(
        bench, Setup(), measure, "Each request sends 1 MiB and gets 1 MiB. 8 connections."
    )


def latency(bench: Bench) -> Table:
    """The time to an answer on one connection."""
    bare = "no proxy"

    def measure(name: str) -> Figures:
        running = contextlib.nullcontext(bench.app) if name == bare else bench.proxy(name, Setup())
        with running as target:
            report = load.timed(target, bench.warm, bench.effort.seconds, connections=1)
        return {"p50 µs": report.p50_us, "p99 µs": report.p99_us}

    note = "One connection, warm tokens. Without a proxy, a request never leaves the load's CPU."
    return summarize(note, bench.rounds([bare, *PROXIES], measure), RATIOS)


def idle(bench: Bench) -> Table:
    """Memory with 10,000 idle connections."""
    count = bench.effort.count(IDLE_CONNECTIONS)
    # nginx closes idle connections once fewer than a sixteenth of its slots are free.
    setup = Setup(connections=count + count // 10 + 200)
    if resource.getrlimit(resource.RLIMIT_NOFILE)[0] < setup.connections:
        raise Failure(f"`ulimit -Hn` must be at least {setup.connections}")

    def measure(name: str) -> Figures:
        with bench.proxy(name, setup) as target, contextlib.ExitStack() as held:
            before, closings = target.process.rss_mib(), select.poll()
            for number in range(count):
                connection = held.enter_context(target.connect())
                status, _ = load.ask(connection, bench.warm[number % len(bench.warm)])
                if status != 200 or not connection.sock:
                    raise Failure(f"{name} gave {status} or closed, on connection {number}")
                closings.register(connection.sock, select.POLLIN)
            time.sleep(bench.effort.seconds)
            after = target.process.rss_mib()
            if closed := closings.poll(0):
                raise Failure(f"{name} closed {len(closed)} idle connections")
        return {"RSS MiB": after, "added KiB a connection": (after - before) * 1024 / count}

    note = f"{count:,} kept-alive connections, idle after one request each. One round."
    return summarize(note, [{name: measure(name) for name in PROXIES}], RATIOS)


def compare(bench: Bench, setup: Setup, measure: Callable[[Target], Figures], note: str) -> Table:
    def start_and_measure(name: str) -> Figures:
        with bench.proxy(name, setup) as target:
            return measure(target)

    return summarize(note, bench.rounds(PROXIES, start_and_measure), RATIOS)
