"""Simulate one paper's scenario, and print its table."""

import argparse
import subprocess
import sys
from pathlib import Path

from . import chapter, psar, tailgate
from .claims import SEEDS, Runs, markdown

PAPERS = {
    "chapter": ("chapter", chapter.claims),
    "tailgate": ("tailgate-paper", tailgate.claims),
    "psar": ("psar-paper", psar.claims),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/papers.sh")
    parser.add_argument("tailcast", help=argparse.SUPPRESS)
    parser.add_argument("paper", choices=PAPERS)
    parser.add_argument("folder", nargs="?", type=Path)
    args = parser.parse_args()
    scenario, claims = PAPERS[args.paper]
    folder = args.folder or Path(f"results/papers-{args.paper}")
    command = [args.tailcast, "simulate", scenario, "--repeat", str(SEEDS), "--resume"]
    if args.paper == "tailgate":
        command += ["--set", tailgate.PRICE]
    if status := subprocess.call([*command, "--out", str(folder)], stdout=sys.stderr):
        sys.exit(status)
    print(markdown(claims(Runs(folder))))
    if args.paper == "tailgate":
        print(f"\n{tailgate.bills(Runs(folder))}")


if __name__ == "__main__":
    main()
