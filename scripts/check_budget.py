"""Check over a seeded grid that `expected-gain` does no harm, and keeps its budget.

Usage: check_budget.py TAILCAST FOLDER [--data DIR] [--only TRACE]... [--seed N] [--set KEY=VALUE]...

Simulates into FOLDER, and prints each trace's worst figures and every run that is out of bounds.
`--data` holds the public traces, which are left out without it.
"""

import argparse
import csv
import random
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

BUDGETS = (1, 5, 15, 60)
# An unlimited cache evicts nothing, so it needs only one scheme.
CACHES = [(size, scheme) for size in ("0.5%", "2%", "10%") for scheme in ("lru", "gdsf")]
CACHES.append(("unlimited", "lru"))
NETWORKS = {"tailgate": 4, "limelight": 423}
# In percent of pull's wait, points over the budget, and percent of pull's origin bytes at a budget of 5%.
MOST_SLOWER, MOST_OVER, MOST_FROM_ORIGIN = 0.2, 1.0, 25.0

PUBLIC = {
    "pheme": {
        "requests": "pheme/requests.csv.gz",
        "follows": "pheme/follows.csv.gz",
        "users": "pheme/users.csv.gz",
    },
    "android": {
        "requests": "stackexchange-android/cascades.txt",
        "follows": "stackexchange-android/edges.txt",
    },
    "youtube": {"requests": "youtube/youtube.parsed.061807.24.dat.gz"},
}
BUILT_IN = ("quickstart", "paper")
# Popularity never changes in these, so a copy has little to gain. Each has the zones of its users, the
# number of its objects, the exponent of their popularity, and the mean seconds between requests.
AMERICA = ["Eastern Time (US & Canada)"] * 3 + ["Pacific Time (US & Canada)"]
WORLD = [*AMERICA, "London", "Paris", "Tokyo", "Sydney", "Brasilia", "New Delhi"]
STEADY = {
    "steady-near": (AMERICA, 1_000, 0.8, 30.0),
    "steady-wide": (WORLD, 5_000, 1.0, 30.0),
    "steady-busy": (WORLD, 2_000, 0.7, 0.03),
}


@dataclass
class Result:
    name: str
    budget: int
    # Each in percent of pull's.
    wait: float
    moved: float
    from_origin: float

    def is_out_of_bounds(self) -> bool:
        return (
            self.wait > MOST_SLOWER
            or self.moved > self.budget + MOST_OVER
            or (self.budget == 5 and self.from_origin > MOST_FROM_ORIGIN)
        )


def tailcast(options: argparse.Namespace, *words: str | Path) -> None:
    done = subprocess.run([options.tailcast, *words], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)


def rows_of(path: Path) -> Iterator[dict[str, str]]:
    with path.open(newline="") as file:
        yield from csv.DictReader(file)


def write(path: Path, heading: str, lines: Iterator[str]) -> None:
    path.write_text("\n".join([heading, *lines, ""]))


def make_trace(options: argparse.Namespace, name: str, folder: Path) -> Path:
    """Returns its scenario."""
    scenario, dice = folder / "scenario.toml", random.Random(f"{name} {options.seed}")
    if name in BUILT_IN:
        tailcast(options, "generate", name, "--set", f"seed={options.seed}", "--out", folder)
        return scenario
    folder.mkdir()
    if name in PUBLIC:
        keys = {key: str(options.data.resolve() / path) for key, path in PUBLIC[name].items()}
        if name == "youtube":
            keys["requests_columns"] = "time=1, user=3, object=5"
    else:
        zones, objects, exponent, gap = STEADY[name]
        weights = [1 / rank**exponent for rank in range(1, objects + 1)]
        time, lines = 0.0, []
        for wanted in dice.choices(range(objects), weights, k=10_000):
            time += dice.expovariate(1 / gap)
            lines.append(f"{time:.3f},u{dice.randrange(300)},o{wanted}")
        write(folder / "requests.csv", "time,user,object", iter(lines))
        write(folder / "users.csv", "user,zone", (f"u{n},{dice.choice(zones)}" for n in range(300)))
        keys = {"requests": "requests.csv", "users": "users.csv"}
    write(scenario, "[workload]", (f"{key} = '{value}'" for key, value in keys.items()))
    return scenario


def make_sizes(options: argparse.Namespace, scenario: Path) -> dict[str, Path]:
    """Heavy-tailed sizes are Pareto's with a shape of 1.2, from 30 kB to 100 MB."""
    folder, dice = scenario.parent, random.Random(options.seed)
    tailcast(options, "simulate", scenario, "--vary", "policy.name=pull", "--out", folder / "names")
    names = sorted({row["object"] for row in rows_of(folder / "names/runs/pull/requests.csv")})
    sizes = {
        "equal": (131_072 for _ in names),
        "heavy": (int(min(30e3 * dice.paretovariate(1.2), 100e6)) for _ in names),
    }
    for kind, each in sizes.items():
        lines = (f"{name},{size}" for name, size in zip(names, each, strict=True))
        write(folder / f"{kind}.csv", "object,size", lines)
    return {kind: folder / f"{kind}.csv" for kind in sizes}


def simulate(options: argparse.Namespace, scenario: Path, sets: list[str]) -> list[dict[str, str]]:
    """Returns the row of `pull`, and then one for each budget."""
    grid, out = scenario.with_name("grid.toml"), scenario.with_name("out")
    budgets = ", ".join(f"'{budget}%'" for budget in BUDGETS)
    runs = "[[vary]]\npolicy.name = ['pull']\n[[vary]]\npolicy.name = ['expected-gain']\n"
    grid.write_text(f"{scenario.read_text()}\n{runs}policy.budget = [{budgets}]\n")
    sets = [*sets, f"seed={options.seed}", "results.request_log=false", *options.set]
    flags = [word for key in sets for word in ("--set", key)]
    tailcast(options, "simulate", grid, *flags, "--out", out, "--overwrite")
    return list(rows_of(out / "results.csv"))


def figures(row: dict[str, str]) -> list[float]:
    from_origin = float(row["bytes_from_origin"])
    moved = from_origin + float(row["bytes_between_surrogates"])
    return [float(row["response_ms_mean"]), moved, from_origin]


def results_of(options: argparse.Namespace, name: str) -> Iterator[Result]:
    folder = options.folder.resolve() / name
    shutil.rmtree(folder, ignore_errors=True)
    scenario = make_trace(options, name, folder)
    for kind, objects in make_sizes(options, scenario).items():
        for sites, surrogates in NETWORKS.items():
            for size, scheme in CACHES:
                sets = [f"workload.objects={objects}", f"network.sites={sites}"]
                sets += [f"cache.size={size}", f"cache.eviction={scheme}"]
                pull, *runs = map(figures, simulate(options, scenario, sets))
                for budget, run in zip(BUDGETS, runs, strict=True):
                    changes = (100 * (new / old - 1) for new, old in zip(run, pull, strict=True))
                    yield Result(f"{name} {kind} {surrogates} {size} {scheme}", budget, *changes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tailcast")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--only", action="append", choices=[*PUBLIC, *STEADY, *BUILT_IN])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    if not options.data and set(options.only or []) & set(PUBLIC):
        parser.error("a public trace needs --data")
    options.folder.mkdir(parents=True, exist_ok=True)

    print("| Trace | Runs | Wait: mean | worst | Most over budget | Origin's bytes at 5%: worst |")
    print("|---|---|---|---|---|---|")
    every: list[Result] = []
    for name in options.only or [*(PUBLIC if options.data else []), *STEADY, *BUILT_IN]:
        results = list(results_of(options, name))
        every += results
        waits = [it.wait for it in results]
        over = max(it.moved - it.budget for it in results)
        from_origin = max(it.from_origin for it in results if it.budget == 5)
        cells = (sum(waits) / len(waits), max(waits), over, from_origin)
        print(
            f"| {name} | {len(results)} | {' | '.join(f'{it:+.2f}' for it in cells)} |", flush=True
        )

    lines = (
        f"{it.name},{it.budget},{it.wait:.3f},{it.moved:.3f},{it.from_origin:.3f}" for it in every
    )
    write(options.folder / "grid.csv", "run,budget,wait,moved,from_origin", lines)
    wrong = [it for it in every if it.is_out_of_bounds()]
    for it in wrong:
        changes = f"wait {it.wait:+.2f}%, bytes {it.moved:+.2f}%, origin {it.from_origin:+.1f}%"
        print(f"{it.name} at {it.budget}%: {changes}")
    if wrong:
        sys.exit(f"{len(wrong)} of {len(every)} runs are out of bounds")


if __name__ == "__main__":
    main()
