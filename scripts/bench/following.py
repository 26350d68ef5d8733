"""How many lines of a log `tailcast warm` follows on one core, and in how much memory."""

import os
import random
import time

from fleet import Warm, wait_until

from bench import machine
from bench.runs import Bench

SITES, LINES, ROUNDS = 8, 1_000_000, 10
POLICIES = ["pull", "expected-gain"]
# A new object takes the place of an old one at every so many lines, so that the catalogue never ends.
NEW_EVERY, LIVE_OBJECTS = 10, 50_000
LINE = '192.0.2.{} - - [03/Mar/2021:10:00:00 +0000] "GET /videos/{}/segment.ts HTTP/1.1" 200 500000 "https://example.com/" "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0" {} 0.012 "-"\n'


def draw_lines(dice: random.Random, first: int) -> list[str]:
    """The newest objects are the most asked for, and a site's first request for one is a miss."""
    logs: list[list[str]] = [[] for _ in range(SITES)]
    seen = set()
    for nth in range(first, first + LINES):
        site = dice.randrange(SITES)
        video = nth // NEW_EVERY - int(LIVE_OBJECTS ** dice.random())
        logs[site].append(LINE.format(nth % 250, video, "HIT" if (site, video) in seen else "MISS"))
        seen.add((site, video))
    return ["".join(log) for log in logs]


def follow(bench: Bench) -> None:
    sites = [f"S{nth}" for nth in range(SITES)]
    bench.write(
        "sites.csv", ["site,lat,lon,servers", *(f"{s},0,{20 * n},1" for n, s in enumerate(sites))]
    )
    scenario = bench.write(
        "scenario.toml",
        ['[network]\nsites = "sites.csv"\ngroups = "sites"\n[cache]\nsize = "5 GB"'],
    )
    for policy in POLICIES:
        folder, dice = bench.folder / policy, random.Random(1)
        folder.mkdir()
        entry = '[[cache]]\nsite = "{0}"\nurl = "http://127.0.0.1:1"\nlog = "{0}.log"\n'
        (folder / "caches.toml").write_text("".join(entry.format(site) for site in sites))
        flags = [
            "--dry-run",
            "--holdout=10%",
            f"--set=policy.name={policy}",
            "--set=results.request_log=false",
        ]
        with Warm(bench.programs / "tailcast", scenario, folder, *flags) as warm:
            for thread in os.listdir(f"/proc/{warm.process.pid}/task"):
                os.sched_setaffinity(int(thread), {0})
            for done in range(0, ROUNDS * LINES, LINES):
                for site, lines in zip(sites, draw_lines(dice, done), strict=True):
                    (folder / f"new-{site}").write_text(lines)
                began = time.monotonic()
                for site in sites:
                    (folder / f"new-{site}").rename(folder / f"{site}.log")
                wait_until("it has read them", lambda: warm.totals()["lines"] >= done + LINES)  # noqa: B023
                rate, footprint = (
                    LINES / (time.monotonic() - began),
                    machine.footprint(warm.process.pid),
                )
                assert footprint
                print(
                    f"{policy}, {done + LINES} lines: {rate:.0f} a second, PSS {footprint[0] / 1024:.0f} MiB",
                    flush=True,
                )
            stopped = time.monotonic()
        print(f"{policy}: the results took {time.monotonic() - stopped:.0f} s")
