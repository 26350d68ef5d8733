"""A link's rate and fairness beside the kernel's `tbf`, and an unshaped stream beside iperf3."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from bench.runs import Bench, Settings

SECONDS = 5
LARGE_OBJECT = 64_000_000
ONE_SURROGATE: Settings = {"network.groups": "sites", "network.rtt": "0ms"}


def jain(rates: list[float]) -> float:
    return sum(rates) ** 2 / (len(rates) * sum(rate**2 for rate in rates))


def one_link(bench: Bench) -> Settings:
    sites = bench.write("sites.csv", ["site,lat,lon,servers", "here,0,0,1"])
    return ONE_SURROGATE | {"network.sites": sites}


def emulated(bench: Bench, mbit: int, transfers: int) -> tuple[float, float]:
    """Returns the rate in Mbit/s of simultaneous hits, by the client's clock, and their fairness."""
    size = mbit * 125_000 * SECONDS // transfers
    scenario = bench.scenario_of(["0,ann,a"] + [f"{10 * SECONDS},ann,a"] * transfers)
    settings = one_link(bench) | {
        "network.bandwidth": f"{mbit}Mbit/s",
        "workload.object_size": size,
        "cache.store": "regenerate",
    }
    rows = bench.run(f"{mbit}-{transfers}", scenario, settings).requests()[1:]
    seconds = [float(row["response_ms"]) / 1e3 for row in rows]
    megabits = sum(int(row["bytes"]) for row in rows) * 8 / 1e6
    return megabits / max(seconds), jain([size / taken for taken in seconds])


def call(command: str) -> str:
    return subprocess.check_output(command.split(), text=True)


@contextmanager
def two_hosts() -> Iterator[tuple[str, str]]:
    """Yields the prefixes that run a command on the sender, and on the receiver at 10.78.0.2."""
    sender, receiver = (f"tailcast-bench-{os.getpid()}-{end}" for end in ["a", "b"])
    with ExitStack() as clean_up:
        for host in sender, receiver:
            call(f"ip netns add {host}")
            clean_up.callback(call, f"ip netns delete {host}")
        call(f"ip -n {sender} link add name eth0 type veth peer name eth0 netns {receiver}")
        for number, host in enumerate([sender, receiver], 1):
            call(f"ip -n {host} address add 10.78.0.{number}/24 dev eth0")
            call(f"ip -n {host} link set eth0 up")
            call(f"ip -n {host} link set lo up")
        yield f"ip netns exec {sender}", f"ip netns exec {receiver}"


@contextmanager
def iperf3(at_server: str, at_client: str, address: str, flags: str) -> Iterator[dict[str, Any]]:
    """Runs beside the body, and then fills what it yields with the client's report."""
    report: dict[str, Any] = {}
    port = 20_000 + os.getpid() % 10_000
    serve = f"{at_server} iperf3 --server --one-off --forceflush --bind {address} --port {port}"
    send = f"{at_client} iperf3 --client {address} --port {port} --json {flags}"
    with ExitStack() as clean_up:

        def start(command: str) -> subprocess.Popen[str]:
            process = subprocess.Popen(command.split(), stdout=subprocess.PIPE, text=True)
            clean_up.enter_context(process)
            clean_up.callback(process.kill)
            return process

        server = start(f"{serve} --interval 0")
        if not any("listening" in line for line in server.stdout or []):
            raise SystemExit(f"iperf3 cannot listen on port {port}")
        client = start(send)
        yield report
        report.update(json.loads(client.communicate(timeout=120)[0]))


def shaped_by_tbf(mbit: int, transfers: int) -> tuple[float, float]:
    """Returns the rate in Mbit/s by tbf's own count, headers included, and iperf3's fairness."""
    # A bucket of 2 ms, so that a late timer loses no tokens.
    burst = max(mbit * 250, 3028)
    with two_hosts() as (sender, receiver):

        def sent() -> tuple[float, int]:
            before = time.monotonic()
            queues = json.loads(call(f"{sender} tc -s -j qdisc show dev eth0"))
            return (before + time.monotonic()) / 2, queues[0]["bytes"]

        call(f"{sender} tc qdisc add dev eth0 root tbf rate {mbit}mbit burst {burst} latency 200ms")
        with iperf3(receiver, sender, "10.78.0.2", f"-P {transfers} -t {SECONDS + 2}") as report:
            # Past the connections' handshakes.
            deadline = time.monotonic() + 30
            while sent()[1] < mbit * 125_000 and time.monotonic() < deadline:
                time.sleep(0.1)
            first = sent()
            time.sleep(SECONDS)
            last = sent()
    rates = [stream["receiver"]["bits_per_second"] for stream in report["end"]["streams"]]
    return (last[1] - first[1]) * 8 / 1e6 / (last[0] - first[0]), jain(rates)


def against_tbf(bench: Bench) -> None:
    print("Mbit/s  transfers    tailcast: error, Jain         tbf: error, Jain")
    for mbit in 1, 100, 1000:
        for transfers in 1, 10, 100:
            both = [emulated(bench, mbit, transfers), shaped_by_tbf(mbit, transfers)]
            cells = "".join(f"{rate / mbit - 1:+17.3%} {fair:7.4f}" for rate, fair in both)
            print(f"{mbit:6} {transfers:10}{cells}", flush=True)


def against_iperf3(bench: Bench) -> None:
    with iperf3("", "", "127.0.0.1", f"-t {SECONDS}") as report:
        pass
    baseline = report["end"]["sum_received"]["bits_per_second"] / 1e9
    print(f"iperf3 on loopback: {baseline:.1f} Gbit/s")

    scenario = bench.scenario_of(f"{second / 4},ann,a" for second in [0, *range(4, 35)])
    for store in "memory", "regenerate":
        settings = one_link(bench) | {
            "network.bandwidth": "1Tbit/s",
            "workload.object_size": LARGE_OBJECT,
            "replay.pace": "realtime",
            "cache.store": store,
        }
        rows = bench.run(store, scenario, settings).requests()[1:]
        rate = LARGE_OBJECT * 8 / 1e6 / statistics.median(float(r["response_ms"]) for r in rows)
        print(f"tailcast, store {store}: {rate:.1f} Gbit/s, {rate / baseline:.2f} of iperf3")
