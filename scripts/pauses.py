"""The trials of `chaos.py --pauses`, which test the verdict itself.

A pause of one process may cost a run its `trusted`. A run that keeps it must have the mean response
of a calm run, or else it has reported a wrong number that looks right.
"""

import json
import math
import os
import random
import shutil
import signal
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from bench.runs import has_ended, logs_of_replay, read_table
from promises import Broken, comes_true, require

ALLOWED_SHARE = 0.05
ALLOWED_MS = 1.0
CALM_RUNS = 3
# A shared machine stalls, so some calm runs are rightly distrusted.
MOST_CALM_TRIES = 8
# The verdict refuses any stall of 500 ms, so only shorter ones can slip past it.
PAUSE_S = (0.002, 0.45)
LONGEST_PERIOD_S = 1.2
FIRST_PAUSE_S = (0.1, 0.6)
HANG_S = 60

# Each site has its place and its number of surrogates. Lyon has no users, so its surrogates are
# idle, and their punctual timers can drown those of a busy one in an average. It takes about 300
# of them to hide a pause of 400 ms in every second.
SITES = {
    "few": {"Oslo": "59.9,10.8,1", "Rome": "41.9,12.5,1", "Riga": "56.9,24.1,1"},
    "crowd": {"Oslo": "59.9,10.8,1", "Lyon": "45.8,4.8,299"},
}
IDLE_SITE = "Lyon"
# The waits are short, so that a short pause is enough to shift their mean.
SCENARIO = """
workload = { requests = "requests.csv", users = "users.csv", object_size = "16 kB" }
network = { sites = "sites.csv", groups = "sites", rtt = "2 ms" }
cache.size = "unlimited"
"""


@dataclass(frozen=True)
class Setup:
    sites: str
    links: str
    control: str
    pace: str

    @property
    def words(self) -> tuple[str, ...]:
        return self.sites, self.links, self.control, self.pace

    @property
    def busy_sites(self) -> list[str]:
        return [site for site in SITES[self.sites] if site != IDLE_SITE]

    def __str__(self) -> str:
        return " ".join(self.words)

    def request_times(self) -> list[float]:
        """Enough for a replay of about two seconds."""
        if self.pace == "realtime":
            return [nth / 100 for nth in range(250)]
        # Requests this far apart are episodes of their own, so the pacer sets their rate.
        return [float(nth) for nth in range(1500 if self.links == "booked" else 500)]

    def write(self, folder: Path) -> None:
        """The trace is the same for every seed, so that one calm mean serves them all."""
        dice = random.Random(0)
        requests = ["time,user,object"]
        for nth, at in enumerate(self.request_times()):
            # Misses go on to the end, so that the origin and the directory always have work.
            name = f"new{nth}" if dice.random() < 0.25 else f"clip{dice.randrange(5)}"
            requests.append(f"{at},user-{dice.choice(self.busy_sites)},{name}")
        files = {
            "sites.csv": ["site,lat,lon,servers", *map(",".join, SITES[self.sites].items())],
            "users.csv": ["user,zone", *(f"user-{site},{site}" for site in self.busy_sites)],
            "requests.csv": requests,
            "scenario.toml": [SCENARIO],
        }
        folder.mkdir()
        for name, lines in files.items():
            (folder / name).write_text("\n".join(lines) + "\n")


# The seeds take these in turn, so that any sixteen in a row try them all.
SETUPS = [
    Setup(sites, links, control, pace)
    for sites in SITES
    for links, control in [
        ("booked", "planned"),
        ("booked", "live"),
        ("packet", "live"),
        ("native", "live"),
    ]
    for pace in ["fast", "realtime"]
]
WORDS = list(dict.fromkeys(word for setup in SETUPS for word in setup.words))


def setup_of(seed: int) -> Setup:
    return SETUPS[seed % len(SETUPS)]


def log_uniform(dice: random.Random, least: float, most: float) -> float:
    return math.exp(dice.uniform(math.log(least), math.log(most)))


def switch_of(controller: int) -> int:
    """The roster does not list it, as the controller starts it."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            parent = int((process / "stat").read_text().rpartition(")")[2].split()[1])
            if parent == controller and b"\0switch\0" in (process / "cmdline").read_bytes():
                return int(process.name)
    raise Broken("the controller has no switch")


class Pauses:
    def __init__(self, seed: int) -> None:
        dice, setup = random.Random(seed), setup_of(seed)
        # A surrogate is the likeliest victim, as it is the only kind that can hide among its like.
        roles = ["surrogate"] * 3 + ["origin", "client-gen", "controller"]
        self.role = dice.choice(roles + ["switch"] * (setup.links == "packet"))
        self.surrogate = f"{dice.choice(setup.busy_sites)}-1"
        self.first_s = dice.uniform(*FIRST_PAUSE_S)
        self.length_s = log_uniform(dice, *PAUSE_S)
        period_s = log_uniform(dice, 2 * self.length_s, LONGEST_PERIOD_S)
        self.period_s = dice.choice([None, period_s, period_s])

    def __str__(self) -> str:
        victim = f"surrogate {self.surrogate}" if self.role == "surrogate" else f"the {self.role}"
        when = f"of every {self.period_s * 1e3:.0f}" if self.period_s else "once"
        return f"pause {victim} for {self.length_s * 1e3:.0f} ms {when}"

    def victim(self, logs: Path) -> int:
        roster = read_table(logs / "processes.csv")
        role = "controller" if self.role == "switch" else self.role
        rows = [row for row in roster if row["role"] == role]
        if role == "surrogate":
            rows = [row for row in rows if row["name"] == self.surrogate]
        require(rows, f"the roster lacks the {role}")
        pid = int(min(rows, key=lambda row: row["name"])["pid"])
        return switch_of(pid) if self.role == "switch" else pid

    def inflict(self, logs: Path, launcher: subprocess.Popen[bytes]) -> float:
        """Returns when the first pause began, on the monotonic clock."""
        # Unlike a pid, this cannot come to mean another process once the victim has ended.
        victim = os.pidfd_open(self.victim(logs))
        try:
            time.sleep(self.first_s)
            began = time.monotonic()
            with suppress(ProcessLookupError):
                while time.monotonic() < began + HANG_S:
                    try:
                        signal.pidfd_send_signal(victim, signal.SIGSTOP)
                        time.sleep(self.length_s)
                    finally:
                        signal.pidfd_send_signal(victim, signal.SIGCONT)
                    if not self.period_s or has_ended(launcher, self.period_s - self.length_s):
                        break
            return began
        finally:
            os.close(victim)


@dataclass
class Outcome:
    verdict: str
    cause: str | None
    mean_ms: float


def run(setup: Setup, programs: Path, folder: Path, pauses: Pauses | None) -> Outcome:
    setup.write(folder)
    out = folder / "out"
    command = [str(programs / "tailcast"), "run", "scenario.toml", "--out=out"]
    command += [f"--set=network.links={setup.links}", f"--set=replay.control={setup.control}"]
    command += [f"--set=replay.pace={setup.pace}"]
    with (folder / "launcher.log").open("w") as log:
        launcher = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    paused_after_s = None
    try:
        comes_true(lambda: logs_of_replay(out) or launcher.poll() is not None, HANG_S)
        began = time.monotonic()
        if not (logs := logs_of_replay(out)):
            raise Broken(f"the replay never began\n{(folder / 'launcher.log').read_text()}")
        if pauses:
            paused_after_s = pauses.inflict(logs, launcher) - began
        require(has_ended(launcher, HANG_S), "it hangs")
    finally:
        launcher.kill()
        launcher.wait()
    summary = json.loads((logs.parent / "summary.json").read_text())
    if paused_after_s is not None:
        require(paused_after_s < summary["wall_s"], "the replay was over before the first pause")
    fidelity, mean_ms = summary["fidelity"], summary["response_ms"]["mean"]
    return Outcome(fidelity["verdict"], fidelity["cause"], math.nan if mean_ms is None else mean_ms)


def calm_mean_ms(setup: Setup, programs: Path, folder: Path) -> float:
    folder.mkdir()
    means, cause = [], None
    for tries in range(1, MOST_CALM_TRIES + 1):
        outcome = run(setup, programs, folder / str(tries), None)
        if outcome.verdict == "trusted":
            means.append(outcome.mean_ms)
        else:
            cause = outcome.cause
        if len(means) == CALM_RUNS:
            listed = ", ".join(f"{mean:.2f}" for mean in means)
            print(f"calm  {setup}: {len(means)} of {tries} trusted, at {listed} ms", flush=True)
            return statistics.median(means)
    raise Broken(f"only {len(means)} of {MOST_CALM_TRIES} calm runs were trusted: {cause}")


@contextmanager
def reporting_failure(title: str, folder: Path, keep: Path | None) -> Iterator[None]:
    try:
        yield
    except (Broken, OSError) as broken:
        print(f"FAIL  {title}: {broken}", flush=True)
        if keep:
            shutil.copytree(folder, keep / folder.name, dirs_exist_ok=True)


def try_seeds(seeds: list[int], programs: Path, keep: Path | None) -> bool:
    """Returns whether all passed. A seed whose set-up has no calm mean has failed."""
    passed: set[int] = set()
    trusted = 0
    # Each set-up's trials follow its calm runs at once, so that both meet the same machine.
    in_order = sorted(seeds, key=lambda seed: SETUPS.index(setup_of(seed)))
    with tempfile.TemporaryDirectory() as work:
        for setup, own in groupby(in_order, setup_of):
            folder, calm_ms = Path(work) / "-".join(["calm", *setup.words]), None
            with reporting_failure(str(setup), folder, keep):
                calm_ms = calm_mean_ms(setup, programs, folder)
            if calm_ms is None:
                continue
            for seed in own:
                folder, pauses = Path(work) / f"pauses-{seed}", Pauses(seed)
                title = f"seed {seed}, {setup}, {pauses}"
                with reporting_failure(title, folder, keep):
                    outcome = run(setup, programs, folder, pauses)
                    found = f"{outcome.verdict}, {outcome.mean_ms:.2f} ms, calm {calm_ms:.2f} ms"
                    if outcome.verdict == "trusted":
                        trusted += 1
                        allowed_ms = max(ALLOWED_MS, ALLOWED_SHARE * calm_ms)
                        require(abs(outcome.mean_ms - calm_ms) <= allowed_ms, found)
                    print(f"ok    {title}: {found}", flush=True)
                    passed.add(seed)
    failed = [seed for seed in seeds if seed not in passed]
    print(f"pauses: {len(passed)} passed, {len(failed)} failed, {trusted} stayed trusted")
    if failed:
        print("failed seeds:", *failed)
    return not failed
