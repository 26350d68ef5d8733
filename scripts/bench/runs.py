"""Makes one emulated run, and watches it from outside."""

import csv
import json
import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench import machine

Settings = dict[str, object]


@dataclass
class Peaks:
    """The most that the samples saw. Memory is PSS in KiB, by role."""

    memory: Counter[str] = field(default_factory=Counter)
    descriptors: Counter[str] = field(default_factory=Counter)

    def sample(self, processes: list[tuple[str, int]]) -> None:
        memory: Counter[str] = Counter()
        for role, pid in processes:
            if footprint := machine.footprint(pid):
                memory[role] += footprint[0]
                self.descriptors[role] = max(self.descriptors[role], footprint[1])
            # Spread out, so that measuring makes no response late.
            time.sleep(0.005)
        self.memory = max(self.memory, memory, key=Counter.total)

    def __str__(self) -> str:
        roles = ", ".join(f"{role} {kib / 1024:.0f}" for role, kib in self.memory.most_common())
        most = ", ".join(f"{role} {count}" for role, count in self.descriptors.most_common())
        return f"PSS {self.memory.total() / 1024:.0f} MiB ({roles}); most descriptors: {most}"


@dataclass
class Run:
    folder: Path
    summary: dict[str, Any]
    ready_s: float
    total_s: float
    busy_s: float
    peaks: Peaks

    @property
    def transfers(self) -> int:
        """Each time that an object crossed a socket."""
        return sum(self.summary[count] for count in ["completed", "misses", "copies"])

    @property
    def rate(self) -> float:
        return self.transfers / float(self.summary["wall_s"])

    @property
    def overhead(self) -> dict[str, float]:
        return dict(self.summary["fidelity"]["overhead_ms"])

    @property
    def beside_twin(self) -> str:
        return "; ".join(
            f"{mode} {figures['response_ms']['mean']:.3f} ms, {figures['hit_ratio']:.3%} hits"
            for mode, figures in [("measured", self.summary), ("simulated", self.summary["twin"])]
        )

    def requests(self) -> list[dict[str, str]]:
        return read_table(self.folder / "requests.csv")

    def __str__(self) -> str:
        fidelity = self.summary["fidelity"]
        verdict = fidelity["verdict"] + (f" ({fidelity['cause']})" if fidelity["cause"] else "")
        return (
            f"{self.transfers} transfers in {self.summary['wall_s']:.1f} s: {self.rate:.0f}/s,"
            f" {1e3 * self.busy_s / self.transfers:.3f} ms of CPU each;"
            f" overhead {self.overhead['p50']:.2f} ms median, {self.overhead['p99']:.2f} p99;"
            f" {self.summary['failed']} failed; {verdict}"
        )


@dataclass
class Bench:
    programs: Path
    folder: Path

    def write(self, name: str, lines: Iterable[str]) -> Path:
        path = self.folder / name
        path.write_text("".join(f"{line}\n" for line in lines))
        return path

    def scenario_of(self, requests: Iterable[str]) -> str:
        """Takes rows of time, user and object."""
        self.write("requests.csv", ["time,user,object", *requests])
        lines = ['workload.requests = "requests.csv"', 'cache.size = "unlimited"']
        return str(self.write("scenario.toml", lines))

    def run(
        self,
        name: str,
        scenario: str,
        settings: Settings,
        *,
        sample_every_s: float | None = None,
        meanwhile: Callable[[], None] | None = None,
        environment: dict[str, str] | None = None,
    ) -> Run:
        """`meanwhile` is called once the replay has begun."""
        out, output = self.folder / name, self.folder / f"{name}.log"
        command = [str(self.programs / "tailcast"), "run", scenario, f"--out={out}"]
        command += [f"--set={key}={value}" for key, value in settings.items()]
        began, peaks = time.monotonic(), Peaks()
        with output.open("w") as log:
            variables = os.environ | (environment or {})
            launcher = subprocess.Popen(command, stdout=log, stderr=log, env=variables)
        try:
            while not (logs := logs_of_replay(out)):
                if has_ended(launcher, 0.02) and not logs_of_replay(out):
                    sys.exit(output.read_text())
            ready_s, ticks = time.monotonic() - began, machine.Ticks.now()
            if meanwhile:
                meanwhile()
            roster = read_table(logs / "processes.csv")
            # The run may end during a sample, which had better miss some surrogates than a whole role.
            roster.sort(key=lambda row: row["role"] == "surrogate")
            # Surrogates that share a process have a row each.
            pids = dict.fromkeys((row["role"], int(row["pid"])) for row in roster)
            processes = [("launcher", launcher.pid), *pids]
            while sample_every_s and not has_ended(launcher, sample_every_s):
                peaks.sample(processes)
            if launcher.wait() != 0:
                sys.exit(output.read_text())
        finally:
            launcher.kill()
        busy_s = machine.Ticks.now().busy_seconds_since(ticks)
        summary = json.loads((logs.parent / "summary.json").read_text())
        return Run(logs.parent, summary, ready_s, time.monotonic() - began, busy_s, peaks)


def logs_of_replay(out: Path) -> Path | None:
    logs = out.glob("runs/*/logs/controller.log")
    return next((log.parent for log in logs if "replaying" in log.read_text()), None)


def has_ended(process: subprocess.Popen[bytes], within_s: float) -> bool:
    deadline = time.monotonic() + within_s
    while process.poll() is None and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(left, 0.25))
    return process.poll() is not None


def read_table(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))
