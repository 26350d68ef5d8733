"""Figures over seeds, and the rules by which a paper's claim is held or not."""

import csv
import json
import statistics
from dataclasses import dataclass
from pathlib import Path

SEEDS = 5
# Student's t for a 95% interval over that many.
T = 2.7764
# Effects count as the same where the smaller is this share of the larger, and other figures this.
SAME_SIZE = 0.75
SAME_LEVEL = 0.9

Sample = list[float]


class Runs:
    """The runs in a result folder."""

    def __init__(self, folder: Path) -> None:
        with (folder / "results.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))
        self.runs = []
        for row in rows:
            label, summary = (
                json.loads((folder / "runs" / row["run"] / name).read_text())
                for name in ("run.json", "summary.json")
            )
            # The table has no columns for these.
            row["peer_local_ratio"] = summary["sources"]["peers"]["local_ratio"]
            for hops, served in enumerate(summary["sources"]["peers_by_social_hops"], 1):
                row[f"peers_at_{hops}_hops"] = served
            self.runs.append((label["settings"], row))

    def figure(self, column: str, wanted: dict[str, str | None]) -> Sample:
        """By seed, of the one variant with these settings. None stands for a key that is not set."""
        found = sorted(
            (int(settings["seed"]), float(row[column]))
            for settings, row in self.runs
            if all(settings.get(key) == value for key, value in wanted.items())
        )
        if len(found) != SEEDS:
            raise SystemExit(f"{len(found)} runs have {wanted}, where {SEEDS} should")
        return [value for _, value in found]


def change(new: Sample, old: Sample) -> Sample:
    """In percent, seed by seed."""
    return [100 * (one / other - 1) for one, other in zip(new, old, strict=True)]


def difference(new: Sample, old: Sample) -> Sample:
    return [one - other for one, other in zip(new, old, strict=True)]


def scaled(sample: Sample, factor: float) -> Sample:
    return [factor * value for value in sample]


def margin(sample: Sample) -> float:
    return float(T * statistics.stdev(sample) / len(sample) ** 0.5)


def written(sample: Sample, unit: str, digits: int = 1, sign: str = "+") -> str:
    mean = f"{statistics.fmean(sample):{sign}z.{digits}f}".replace("-", "\N{MINUS SIGN}")
    return f"{mean} ± {margin(sample):.{digits}f}{unit}"


def effect(ours: Sample, papers: float, *, sign_only: bool = False) -> str:
    """The verdict on a difference. With `sign_only`, the paper gives its direction and no size."""
    mean = statistics.fmean(ours)
    if abs(mean) <= margin(ours):
        return "Not held: within noise"
    if mean * papers < 0:
        return "Not held: reversed"
    if sign_only or SAME_SIZE <= mean / papers <= 1 / SAME_SIZE:
        return "Held"
    return "Held, but smaller" if mean / papers < 1 else "Held, but larger"


def level(ours: Sample, papers: float) -> str:
    """The verdict on a figure that is no difference."""
    ratio = statistics.fmean(ours) / papers
    return "Held" if SAME_LEVEL <= ratio <= 1 / SAME_LEVEL else "Not held"


@dataclass
class Claim:
    what: str
    paper: str
    ours: str
    verdict: str
    differs: str = ""


def markdown(claims: list[Claim]) -> str:
    rows = [[row.what, row.paper, row.ours, row.verdict, row.differs] for row in claims]
    return table(["Figure", "The paper", "Ours", "Verdict", "What still differs"], rows)


def table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
