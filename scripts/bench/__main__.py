import argparse
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from bench import following, gateway, links, machine, memory, resolution, scale, throughput
from bench.runs import Bench

STEPS = {
    "throughput": throughput.against_bare_tonic,
    "tls": throughput.under_tls,
    "busy-loop": throughput.beside_a_busy_loop,
    "links": links.against_tbf,
    "stream": links.against_iperf3,
    "gateway": gateway.against_nginx,
    "soak": gateway.soak,
    "churn": memory.churn,
    "stalls": memory.stalls,
    "follow": following.follow,
    "start-up": scale.start_up,
    "scale": scale.ten_times,
    "repeats": resolution.repeats,
    "cells": resolution.sweep_cells,
    "paper": scale.paper,
    "paper-packed": scale.paper_packed,
}
TOOLS = {
    "iperf3": {"links", "stream"},
    "nginx": {"gateway", "churn", "stalls"},
    "wrk": {"gateway", "soak", "churn"},
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench.sh")
    parser.add_argument("--bin", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--keep", type=Path, help="a new folder for the runs' inputs and results")
    parser.add_argument("steps", nargs="*", metavar="STEP", help=", ".join(STEPS))
    args = parser.parse_args()
    steps = args.steps or list(STEPS)
    for step in steps:
        if step not in STEPS:
            parser.error(f"there is no step `{step}`; choose from {', '.join(STEPS)}")
    for tool, needed_by in TOOLS.items():
        if needed_by & set(steps) and not shutil.which(tool):
            parser.error(f"{tool} was not found; install it")
    if "links" in steps and os.geteuid() != 0:
        parser.error("only root can make the namespaces of `links`; use sudo, or name other steps")
    if args.keep and args.keep.exists():
        parser.error(f"{args.keep} exists; give --keep a new folder")

    print(machine.describe())
    with tempfile.TemporaryDirectory() as scratch:
        for nth, step in enumerate(steps):
            repeat = steps[:nth].count(step)
            name = f"{step}-{repeat + 1}" if repeat else step
            folder = (args.keep or Path(scratch)).resolve() / name
            folder.mkdir(parents=True, exist_ok=True)
            print(f"\n== {step}", flush=True)
            began, ticks = time.monotonic(), machine.Ticks.now()
            STEPS[step](Bench(args.bin.resolve(), folder))
            stolen = machine.Ticks.now().stolen_share_since(ticks)
            print(f"({time.monotonic() - began:.0f} s; the hypervisor took {stolen:.1%})")
            sys.stdout.flush()


main()
