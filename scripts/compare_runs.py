"""Fail unless a run over several hosts agrees with the same run on one machine.

Usage: compare_runs.py ONE_MACHINE/summary.json SEVERAL_HOSTS/summary.json [PERCENT]

Their mean response times may differ by PERCENT, or by 5%.
"""

import json
import sys
from pathlib import Path

HIT_RATIO_POINTS = 1.0


def main() -> None:
    one, several = (json.loads(Path(path).read_text()) for path in sys.argv[1:3])
    most_percent = float(sys.argv[3]) if sys.argv[3:] else 5.0
    for name, run in [("one machine", one), ("several hosts", several)]:
        print(
            f"{name}: {run['completed']} of {run['requests']} requests,"
            f" hit ratio {run['hit_ratio']:.2%}, mean {run['response_ms']['mean']:.2f} ms,"
            f" {run['fidelity']['verdict']}"
        )
        if run["fidelity"]["verdict"] == "incomplete" or run["completed"] != one["requests"]:
            sys.exit(f"the run on {name} is incomplete")
    points = abs(several["hit_ratio"] - one["hit_ratio"]) * 100
    percent = abs(several["response_ms"]["mean"] / one["response_ms"]["mean"] - 1) * 100
    print(f"they differ by {points:.2f} points and {percent:.2f}%")
    if not (points <= HIT_RATIO_POINTS and percent <= most_percent):
        sys.exit(f"that is over {HIT_RATIO_POINTS} points or {most_percent}%")


if __name__ == "__main__":
    main()
