"""Compares tailcast's eviction schemes with libCacheSim's, request by request.

python scripts/check_eviction.py target/release/tailcast
"""

import csv
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import libcachesim

CAPACITY = 300_000
SCHEMES = {
    "lru": libcachesim.LRU,
    "fifo": libcachesim.FIFO,
    "sieve": libcachesim.Sieve,
    "gdsf": libcachesim.GDSF,
    "s3-fifo": libcachesim.S3FIFO,
}
# tailcast's S3-FIFO follows the paper's listing, from which libCacheSim's differs in details.
HIT_RATIO_MARGIN = {"s3-fifo": 0.005}
SCENARIO = f"""
workload.requests = "requests.csv"
network.sites = "sites.csv"
network.groups = "sites"
cache.size = {CAPACITY}
vary."cache.eviction" = {list(SCHEMES)}
"""


def make_trace() -> list[tuple[int, int]]:
    """Objects and their sizes, with Zipf popularity."""
    dice = random.Random(1)
    objects = [(name, dice.randint(100, 2_000)) for name in range(1, 5_001)]
    return dice.choices(objects, [name**-0.9 for name, _ in objects], k=100_000)


def tailcast_hits(program: Path, trace: list[tuple[int, int]]) -> dict[str, list[bool]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = (f"{time},u,o{name},{size}\n" for time, (name, size) in enumerate(trace))
        (folder / "requests.csv").write_text("time,user,object,size\n" + "".join(rows))
        (folder / "sites.csv").write_text("site,lat,lon,servers\nOslo,59.9,10.8,1\n")
        (folder / "scenario.toml").write_text(SCENARIO)
        command = [str(program), "simulate", "scenario.toml", "--out", "out"]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        logs = {scheme: (folder / "out/runs" / scheme / "requests.csv") for scheme in SCHEMES}
        return {
            scheme: [
                row["outcome"] == "hit" for row in csv.DictReader(log.read_text().splitlines())
            ]
            for scheme, log in logs.items()
        }


def main() -> int:
    trace = make_trace()
    failures = 0
    for scheme, ours in tailcast_hits(Path(sys.argv[1]).resolve(), trace).items():
        cache = SCHEMES[scheme](cache_size=CAPACITY, hashpower=14)
        theirs = [
            cache.get(libcachesim.Request(obj_size=size, obj_id=name)) for name, size in trace
        ]
        differing = sum(one != other for one, other in zip(ours, theirs, strict=True))
        ratios = sum(ours) / len(trace), sum(theirs) / len(trace)
        agrees = differing == 0 or abs(ratios[0] - ratios[1]) < HIT_RATIO_MARGIN.get(scheme, 0)
        failures += not agrees
        print(f"{scheme:8} hit ratio {ratios[0]:.2%} against {ratios[1]:.2%}; {differing} differ")
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())
