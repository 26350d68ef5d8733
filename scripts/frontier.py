"""Set `expected-gain`, over its budgets, against every policy without foresight, over its thresholds.

Usage: frontier.py TAILCAST FOLDER SCENARIO [--set KEY=VALUE]...

Simulates into FOLDER, keeping the runs that it holds, and prints a Markdown table. It names the run of
another policy that does best against the curve, and fails if any budget is slower than `pull`.
`tailcast report FOLDER/*` draws them all.
"""

import csv
import subprocess
import sys
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

BUDGETS = "policy.budget=2%,5%,10%,15%,30%,60%,120%,400%"
SPREADS = "policy.copy_on=posts-and-shares"
# Each is a list of --vary.
GRIDS = {
    "yardsticks": ["policy.name=pull,oracle"],
    "curve": ["policy.name=expected-gain", BUDGETS],
    "no-graph": ["policy.name=expected-gain", "policy.use_graph=false", "policy.budget=15%,30%"],
    "plain": ["policy.name=push,popularity-replication,random-replication"],
    "regional": ["policy.name=regional-popularity", "policy.fill_objects=1,5,20,100"],
}
WITH_A_GRAPH = {
    "push": ["policy.name=push", "policy.push_to=followers"],
    "psar": ["policy.name=psar", "policy.reduce_replicas=true,false"],
    "social": ["policy.name=social-prefetcher,efficient-timing", SPREADS, "policy.top_zones=0,1,5"],
    "authority": ["policy.name=social-prefetcher", "policy.authority_threshold=0.02,p99,p100"],
    "predictive": [
        "policy.name=predictive",
        SPREADS,
        "policy.top_zones=1,5,20",
        "policy.prediction_threshold=0,0.03,0.3",
    ],
    "tailgate": [
        "policy.name=tailgate",
        "policy.reads_per_day=10,200",
        "policy.click_rate=0.01,0.1,1",
    ],
}
# A budget must be this many points of the way behind `pull` to count as slower.
NOISE = 0.5


@dataclass
class Point:
    name: str
    policy: str
    wait_ms: float
    # Percent of pull's bytes, and of the way from pull's wait to the bound.
    extra: float
    way: float


def simulate(grid: str, varied: list[str]) -> list[dict[str, str]]:
    tailcast, folder, *scenario = sys.argv[1:]
    out = Path(folder, grid)
    command = [tailcast, "simulate", *scenario, "--set", "results.request_log=false", "--resume"]
    command += ["--out", str(out), *(word for key in varied for word in ("--vary", key))]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if grid in WITH_A_GRAPH and "no follow edges" in done.stderr:
        return []
    if done.returncode:
        sys.exit(done.stderr)
    with (out / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def way_on(curve: list[Point], extra: float) -> float:
    """Between budgets, by a straight line; past the last, the best of all."""
    for low, high in pairwise(curve):
        if low.extra <= extra < high.extra:
            return low.way + (high.way - low.way) * (extra - low.extra) / (high.extra - low.extra)
    return max(point.way for point in curve if point.extra <= max(extra, 0))


def main() -> None:
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    rows = {grid: simulate(grid, varied) for grid, varied in (GRIDS | WITH_A_GRAPH).items()}
    pull, oracle = rows.pop("yardsticks")

    def moved(row: dict[str, str]) -> int:
        return int(row["bytes_from_origin"]) + int(row["bytes_between_surrogates"])

    def point(row: dict[str, str]) -> Point:
        wait, start = float(row["response_ms_mean"]), float(pull["response_ms_mean"])
        way = 100 * (start - wait) / (start - float(oracle["bound_ms"]))
        return Point(row["run"], row["policy"], wait, 100 * (moved(row) / moved(pull) - 1), way)

    own = [point(row) for grid in ("curve", "no-graph") for row in rows[grid]]
    curve = sorted([point(pull), *map(point, rows.pop("curve"))], key=lambda it: it.extra)
    del rows["no-graph"]
    rivals = [point(row) for grid in rows.values() for row in grid]

    def lead(rival: Point) -> float:
        return way_on(curve, rival.extra) - rival.way

    policies = dict.fromkeys(rival.policy for rival in rivals)
    quickest = [
        min((it for it in rivals if it.policy == name), key=lambda it: it.wait_ms)
        for name in policies
    ]
    print(
        f"The bound is {float(oracle['bound_ms']):.2f} ms. Of each other policy, its quickest run:\n"
    )
    print("| Run | Mean response, ms | Extra bytes, % | Way, % | The curve's way there, % |")
    print("|---|---|---|---|---|")
    for it in [point(pull), *own, *quickest]:
        print(
            f"| {it.name} | {it.wait_ms:.2f} | {it.extra:.1f} | {it.way:.1f} | {way_on(curve, it.extra):.1f} |"
        )
    closest = min(rivals, key=lead)
    print(
        f"\nOf {len(rivals)} runs, the curve leads {closest.name} least: by {lead(closest):.1f} points, at {closest.extra:.1f}% more bytes."
    )
    if min(it.way for it in own) < -NOISE:
        sys.exit("expected-gain is slower than pull")


if __name__ == "__main__":
    main()
