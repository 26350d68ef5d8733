"""Check `tailcast warm` against real nginx caches on loopback.

    check_warm.py [--bin FOLDER] [--pheme FOLDER] [--seed N]

It kills a cache and rotates its log, and warms slices through a shield. With --pheme, it replays
that trace, and sets the hit ratio beside `simulate`'s and the holdout beside the true gain.
"""

import argparse
import csv
import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import fleet
from fleet import Warm, ask, caches, wait_until

OBJECT_BYTES = 20_000
# A holdout needs many objects, so the replay has the first few requests of every cascade.
REQUESTS_OF_A_CASCADE, REPLAY_SITES, GAP_S, HOLDOUT = 12, 8, 0.012, "30%"
MOST_POINTS_APART = 2

SCENARIO = """
[network]
sites = "sites.csv"
groups = "sites"
redirection = "origin"
rtt = "1 ms"
group_rtt = "0 ms"
bandwidth = "1 Gbit/s"
[cache]
size = "1 GB"
[policy]
name = "{policy}"
budget = "60%"
"""


class Request(NamedTuple):
    time: float
    user: str
    object: str
    size: int


def expect(what: str, found: object, expected: object) -> None:
    print(f"{what}: {found}")
    if found != expected:
        sys.exit(f"that should be {expected}")


def write_scenario(folder: Path, sites: list[str], policy: str) -> Path:
    rows = [f"{site},0,{nth},1\n" for nth, site in enumerate(sites)]
    (folder / "sites.csv").write_text("site,lat,lon,servers\n" + "".join(rows))
    (folder / "scenario.toml").write_text(SCENARIO.format(policy=policy))
    return folder / "scenario.toml"


def check_docs() -> None:
    docs = (Path(__file__).resolve().parent.parent / "docs/warm.md").read_text()
    lines = [fleet.LOG_FORMAT, fleet.NCSA_FORMAT, fleet.SUBROUTINES]
    expect("Lines that the docs lack", [line for line in lines if line not in docs], [])


def check_restart_and_rotation(tailcast: Path, folder: Path) -> None:
    scenario, made = write_scenario(folder, ["A", "B"], "push"), 0
    with caches(folder, ["A", "B"]) as servers, Warm(tailcast, scenario, folder) as warm:
        cache, log = servers["A"], servers["A"].log

        def ask_some() -> None:
            nonlocal made
            for made in range(made + 1, made + 21):  # noqa: B020
                (folder / f"files/{made}").write_bytes(bytes(1_000))
                ask(cache.port, "GET", f"/{made}")
            # nginx logs a request after it has answered, and one that is killed then never does.
            ask(cache.port, "HEAD", "/ready")

        ask_some()
        cache.stop(signal.SIGKILL)
        cache.start_nginx()
        ask_some()
        log.rename(log.with_suffix(".log.1"))
        ask_some()
        cache.processes[0].send_signal(signal.SIGUSR1)
        wait_until("nginx opens a new log", log.exists)
        ask_some()
        warm.await_requests(made)
        ask_some()
        shutil.copy(log, log.with_suffix(".log.2"))
        os.truncate(log, 0)
        ask_some()
        wait_until("each object is copied", lambda: warm.totals()["copies"] >= made)
        statuses = Counter(ask(servers["B"].port, "HEAD", f"/{n + 1}")[0] for n in range(made))
    expect(
        f"Of {made} requests through a kill and two rotations, it read",
        warm.summary()["completed"],
        made,
    )
    expect("At the other cache", statuses, {"HIT": made})


def check_slices_and_shield(tailcast: Path, folder: Path) -> None:
    sites, film = ["A", "B", "C"], os.urandom(250_000)
    scenario = write_scenario(folder, sites, "push")
    keys = ["--set=cache.slice=65536", "--set=network.shields=B"]
    with caches(folder, sites, shield="B", slice_bytes=65_536, by_syslog="C") as servers:
        (folder / "files/film").write_bytes(film)
        with Warm(tailcast, scenario, folder, *keys) as warm:
            ask(servers["C"].port, "GET", "/film")
            warm.await_requests(1)
            wait_until("the film is copied", lambda: warm.totals()["copies"] >= 1)
            time.sleep(1)
            at_shield = servers["B"].log.read_text()
            expect(
                "Slices that the shield passed on for us",
                at_shield.count("tailcast-warm/") >= 4,
                True,
            )
            is_same = ask(servers["A"].port, "GET", "/film") == ("HIT", film)
            expect(
                "The film is then a hit, with no pull",
                (is_same, servers["B"].log.read_text() == at_shield),
                (True, True),
            )
            warm.await_requests(2)
    expect("Requests that were demand", warm.summary()["completed"], 2)


def read_pheme(folder: Path) -> list[Request]:
    """Each user stands for their zone's site. The gaps between requests are made equal."""

    def rows(name: str) -> list[dict[str, str]]:
        with gzip.open(folder / f"{name}.csv.gz", "rt") as file:
            return list(csv.DictReader(file))

    zones = {row["user"]: row["zone"] for row in rows("users")}
    requests = [(zones.get(row["user"]), row["object"]) for row in rows("requests")]
    busiest = Counter(zone for zone, _ in requests if zone).most_common(REPLAY_SITES)
    sites = {zone: f"S{nth}" for nth, (zone, _) in enumerate(busiest)}
    seen: Counter[str] = Counter()
    trace: list[Request] = []
    for zone, cascade in requests:
        if zone in sites and seen[cascade] < REQUESTS_OF_A_CASCADE:
            seen[cascade] += 1
            trace.append(Request(round(len(trace) * GAP_S, 3), sites[zone], cascade, OBJECT_BYTES))
    return trace


def replay(
    tailcast: Path, folder: Path, trace: list[Request], flags: list[str] | None
) -> tuple[float, Any]:
    """Returns the hit ratio that the client saw, and the results unless there was no warming."""
    folder.mkdir()
    sites = sorted({request.user for request in trace})
    scenario, hits = write_scenario(folder, sites, "expected-gain"), 0
    with caches(folder, sites) as servers:
        for name in {request.object for request in trace}:
            (folder / "files" / name).write_bytes(bytes(OBJECT_BYTES))
        with nullcontext() if flags is None else Warm(tailcast, scenario, folder, *flags) as warm:
            due = time.monotonic()
            for request in trace:
                time.sleep(max(0, due - time.monotonic()))
                # After a stall of the machine, the requests keep their gaps and do not come in a burst.
                due = max(due, time.monotonic() - GAP_S / 2) + GAP_S
                hits += ask(servers[request.user].port, "GET", f"/{request.object}")[0] == "HIT"
            if warm:
                warm.await_requests(len(trace))
    return 100 * hits / len(trace), warm and warm.summary()


def simulate(tailcast: Path, folder: Path, trace: list[Request]) -> float:
    sites = sorted({request.user for request in trace})
    scenario = write_scenario(folder, sites, "expected-gain")
    (folder / "users.csv").write_text("user,zone\n" + "".join(f"{s},{s}\n" for s in sites))
    rows = [(*Request._fields, "kind"), *((*request, "view") for request in trace)]
    (folder / "requests.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    keys = [f"--set=workload.{name}={folder / name}.csv" for name in ["requests", "users"]]
    command = [str(tailcast), "simulate", str(scenario), *keys, f"--out={folder / 'out'}"]
    subprocess.run(command, check=True, capture_output=True)
    summary = json.loads((folder / "out/runs/expected-gain/summary.json").read_text())
    return float(100 * summary["hits"] / summary["completed"])


def check_replay(tailcast: Path, folder: Path, trace: list[Request], seed: int) -> None:
    plans = {"cold": None, "warmed": [], "holdout": [f"--holdout={HOLDOUT}", f"--set=seed={seed}"]}
    with ThreadPoolExecutor(len(plans)) as pool:
        runs = pool.map(lambda name: replay(tailcast, folder / name, trace, plans[name]), plans)
        (cold, _), (warmed, summary), (partly, held) = runs
    simulated = simulate(tailcast, folder, trace)
    print(
        f"{len(trace)} requests: {cold:.1f}% hit with no warming, {warmed:.1f}% with, and {simulated:.1f}% simulated"
    )
    expect(
        "Hits that it counted, in percent",
        round(100 * summary["hits"] / len(trace), 2),
        round(warmed, 2),
    )
    expect("The simulator is close", abs(warmed - simulated) <= MOST_POINTS_APART, True)
    holdout = held["warming"]["holdout"]
    low, high = holdout["hit_percent"]["interval"]
    # The caches are never full, so held-out objects fare the same in both replays.
    gain = (partly - cold) * len(trace) / holdout["warmed_requests"]
    print(f"The true gain is {gain:.1f} points, and the holdout's interval {low:.1f} to {high:.1f}")
    expect("It covers the gain, and not zero", 0 < low <= gain <= high, True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--bin", type=Path, default=Path("target/release"))
    parser.add_argument("--pheme", type=Path, help="with requests.csv.gz and users.csv.gz")
    parser.add_argument("--seed", type=int, default=1, help="which objects are held out")
    args = parser.parse_args()
    os.environ["PATH"] += ":/usr/sbin"
    tailcast = args.bin.resolve() / "tailcast"

    check_docs()
    for check in [check_restart_and_rotation, check_slices_and_shield]:
        with tempfile.TemporaryDirectory() as name:
            check(tailcast, Path(name))
    if args.pheme:
        with tempfile.TemporaryDirectory() as name:
            check_replay(tailcast, Path(name), read_pheme(args.pheme), args.seed)


if __name__ == "__main__":
    main()
