"""Fig. 3 of Traverso et al., "TailGate", WWW 2012, from a run of `planetlab` over sockets."""

import csv
from collections.abc import Callable
from pathlib import Path

from .claims import table

# The paper asks for videos whatever their views. Ours would otherwise seldom be from the long tail.
SCENARIO = [
    "planetlab",
    "--set=workload.synthetic.requests=5000",
    "--set=workload.synthetic.views_correlation=0",
]
CLASSES: dict[str, Callable[[int], bool]] = {
    "All videos": lambda _: True,
    "Popular": lambda views: views >= 500_000,
    "Long tail": lambda views: views <= 1_100,
}


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def first_reads(run: Path) -> dict[tuple[str, str], float]:
    """By site and video, the buffering time of the first read. A video's own site has it by upload."""
    uploads: dict[str, str] = {}
    times: dict[tuple[str, str], float] = {}
    for row in rows(run / "requests.csv"):
        if uploads.setdefault(row["object"], row["group"]) != row["group"]:
            times.setdefault((row["group"], row["object"]), float(row["buffering_ms"]))
    return times


def ratios(folder: Path) -> str:
    cold, scheduled = (first_reads(folder / "runs" / name) for name in ("pull", "tailgate"))
    views = {row["object"]: int(row["views"]) for row in rows(folder / "workload/objects.csv")}

    def cell(site: str, is_in_class: Callable[[int], bool]) -> str:
        reads = [read for read in cold if read[0] == site and is_in_class(views[read[1]])]
        quicker = sum(cold[read] >= 2 * scheduled[read] for read in reads)
        return f"{quicker / len(reads):.0%} of {len(reads)}" if reads else "None read"

    sites = sorted({site for site, _ in cold})
    return table(
        ["Site", *CLASSES],
        [[site, *(cell(site, test) for test in CLASSES.values())] for site in sites],
    )
