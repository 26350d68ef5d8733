"""Run one paper's experiment, and print its table."""

import argparse
import subprocess
import sys
from pathlib import Path

from . import buffering, chapter, psar, tailgate
from .claims import SEEDS, Runs, markdown

SCENARIOS = Path(__file__).parents[2] / "scenarios"
PAPERS = {
    "chapter": ("chapter", chapter.MORE, chapter.claims),
    "tailgate": ("tailgate-paper", tailgate.MORE, tailgate.claims),
    "psar": ("psar-paper", psar.MORE, psar.claims),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/papers.sh")
    parser.add_argument("tailcast", help=argparse.SUPPRESS)
    parser.add_argument("paper", choices=[*PAPERS, "buffering"])
    parser.add_argument("folder", nargs="?", type=Path)
    args = parser.parse_args()
    folder = args.folder or Path(f"results/papers-{args.paper}")

    def tailcast(*words: str | Path) -> None:
        if status := subprocess.call([args.tailcast, *words], stdout=sys.stderr):
            sys.exit(status)

    def simulate(scenario: str | Path, out: Path) -> Runs:
        price = ["--set", tailgate.PRICE] if args.paper == "tailgate" else []
        tailcast("simulate", scenario, *price, "--repeat", str(SEEDS), "--resume", "--out", out)
        return Runs(out)

    if args.paper == "buffering":
        tailcast("run", *buffering.SCENARIO, "--strict", "--resume", "--out", folder)
        if not (folder / "workload").exists():
            tailcast("generate", *buffering.SCENARIO, "--out", folder / "workload")
        print(buffering.ratios(folder))
        return

    scenario, grid, claims = PAPERS[args.paper]
    runs = simulate(scenario, folder)
    # More keys in a released scenario's grids would rename its runs, so these are made apart.
    more = folder / "more.toml"
    more.write_text((SCENARIOS / f"{scenario}.toml").read_text().split("[[vary]]")[0] + grid)
    print(markdown(claims(runs, simulate(more, folder / "more"))))
    if args.paper == "tailgate":
        print(f"\n{tailgate.bills(runs)}")


if __name__ == "__main__":
    main()
