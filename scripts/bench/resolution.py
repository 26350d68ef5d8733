"""Whether measured means can tell apart schemes as close as the chapter's."""

import statistics

from bench.runs import Bench, Settings

REPEATS = 5
TENTH_OF_PAPER: Settings = {
    "workload.synthetic.users": 20_000,
    "workload.synthetic.objects": 150_000,
    "workload.synthetic.requests": 100_000,
    "workload.synthetic.days": 3,
    # As at full size, where the caches would not fit in memory.
    "cache.store": "regenerate",
    "policy.time_threshold": "all",
    "policy.closest_zones": 10,
}
# Those of `tailcast simulate paper-sweep` with the shortest and the longest mean response.
CELLS: dict[str, Settings] = {
    "best": {"cache.eviction": "lru", "policy.top_zones": 3},
    "worst": {"cache.eviction": "size", "policy.top_zones": 10},
}


def repeats(bench: Bench) -> None:
    means = []
    for nth in range(REPEATS):
        run = bench.run(f"run-{nth}", "quickstart", {"policy.name": "popular-items"})
        means.append(run.summary["response_ms"]["mean"])
        print(f"{means[-1]:.3f} ms, {run.summary['hit_ratio']:.3%} hits; {run}", flush=True)
    print(
        f"mean {statistics.mean(means):.3f} ms, standard deviation {statistics.stdev(means):.3f},"
        f" range {max(means) - min(means):.3f};"
        f" simulated {run.summary['twin']['response_ms']['mean']:.3f}"
    )


def sweep_cells(bench: Bench) -> None:
    for name, cell in CELLS.items():
        run = bench.run(name, "paper", TENTH_OF_PAPER | cell)
        print(f"{name}: {run}\n  {run.beside_twin}", flush=True)
