"""Kills processes and cuts links at random during runs across three local hosts. Needs root.

python3 scripts/chaos.py --bin target/release            # seeds 0 to 49
python3 scripts/chaos.py --bin target/release --first 17 --count 1 --keep failures

With --pauses it pauses one process of a run on this machine instead, which needs no root.

python3 scripts/chaos.py --bin target/release --pauses   # seeds 0 to 95
python3 scripts/chaos.py --bin target/release --pauses --only packet crowd
"""

import argparse
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pauses
from bench.runs import logs_of_replay, read_table
from promises import Broken, comes_true, require

HOSTS = {"alpha": "10.77.0.11", "beta": "10.77.0.12", "gamma": "10.77.0.13"}
SITES = {
    "Oslo": "59.9,10.8",
    "Rome": "41.9,12.5",
    "Lyon": "45.8,4.8",
    "Riga": "56.9,24.1",
    "Cork": "51.9,-8.5",
    "Graz": "47.1,15.4",
}
SCENARIO = """
workload = { requests = "requests.csv", users = "users.csv" }
network = { sites = "sites.csv", groups = "sites" }
cache.size = "unlimited"
replay.timeout = "1 s"
"""
# One transfer of this size keeps a run going, at either pace, until well after its fault.
FILM_BYTES = 40_000_000
LATEST_FAULT_S = 1.5
HOST_TIMEOUT_S = 3
HANG_S = 30
CLEAR_UP_S = 2 * HOST_TIMEOUT_S + 2

Row = dict[str, str]


@dataclass
class Fault:
    what: str
    # An `incomplete` verdict must give one of these as its cause; any cause, if there are none.
    causes: tuple[str, ...] = ()
    must_be_incomplete: bool = True
    # The run must go on to issue the whole trace.
    is_survived: bool = False
    leaves_results: bool = True


def namespace(host: str) -> str:
    return f"{os.environ['TEST_NAMESPACE']}-{host}"


def set_firewall(host: str, rules: str) -> None:
    """Replaces the rules for the packets that reach `host`."""
    chain = f"chain input {{ type filter hook input priority 0; {rules}\n}}"
    subprocess.run(
        ["ip", "netns", "exec", namespace(host), "nft", "-f", "-"],
        input=f"flush ruleset\ntable inet chaos {{\n{chain}\n}}\n",
        text=True,
        check=True,
    )


def processes_of_runs() -> dict[int, str]:
    """Those of tailcast and ssh in the four namespaces. A zombie is in none."""
    found = {}
    for name in [os.environ["TEST_NAMESPACE"], *map(namespace, HOSTS)]:
        for pid in subprocess.check_output(["ip", "netns", "pids", name], text=True).split():
            try:
                program = Path(f"/proc/{pid}/comm").read_text().strip()
            except OSError:
                continue
            if program == "ssh" or program.startswith("tailcast"):
                found[int(pid)] = f"{program} in {name}"
    return found


class Trial:
    def __init__(self, seed: int, programs: Path, folder: Path) -> None:
        self.dice = random.Random(seed)
        self.folder = folder
        self.policy = self.dice.choice(["pull", "push"])
        self.pace = self.dice.choice(["fast", "realtime"])
        self.host, self.other = self.dice.sample(list(HOSTS), 2)
        self.run = folder / "out" / "runs" / self.policy
        self.sizes = self.write_scenario()

        tunnel = self.dice.choice(["false", "false", "true"])
        ports = self.dice.choice(["", 'ports = "7500-7520"'])
        own_hosts = Path(os.environ["TEST_HOSTS"]) / "chaos.toml"
        # The hosts share this machine's disk, and copying would take longer than the trials.
        lines = [
            'ssh_config = "ssh_config"',
            "copy = false",
            f"folder = {json.dumps(str(programs))}",
        ]
        lines += [f"timeout_s = {HOST_TIMEOUT_S}", f"tunnel = {tunnel}", ports]
        own_hosts.write_text("\n".join(lines + [f'[[host]]\nname = "{name}"' for name in HOSTS]))
        command = [str(programs / "tailcast"), "run", "scenario.toml", "--out=out"]
        command += [f"--set=policy.name={self.policy}", f"--set=replay.pace={self.pace}"]
        with (folder / "launcher.log").open("w") as log:
            self.launcher = subprocess.Popen(
                [*command, f"--hosts={own_hosts}"], cwd=folder, stdout=log, stderr=log
            )

    def write_scenario(self) -> list[int]:
        """Returns the requests' sizes. Request n is made at n × 10 ms, which tells rows apart."""
        objects = [("film", FILM_BYTES)]
        for _ in range(300):
            clip = int(self.dice.expovariate(1 / 15))
            objects.append((f"clip{clip}", 20_000 * (1 + clip % 10)))
        sites = list(SITES)
        tables = {
            "sites.csv": ["site,lat,lon,servers", *(f"{s},{at},2" for s, at in SITES.items())],
            "users.csv": ["user,zone", *(f"user-{site},{site}" for site in sites)],
            "requests.csv": ["time,user,object,size"]
            + [
                f"{nth / 100},user-{self.dice.choice(sites)},{name},{size}"
                for nth, (name, size) in enumerate(objects)
            ],
            "scenario.toml": [SCENARIO],
        }
        self.folder.mkdir()
        for name, lines in tables.items():
            (self.folder / name).write_text("\n".join(lines) + "\n")
        return [size for _, size in objects]

    def await_replay(self) -> None:
        out = self.folder / "out"
        comes_true(lambda: logs_of_replay(out) or self.launcher.poll() is not None, 2 * HANG_S)
        require(logs_of_replay(out), "the replay never began")

    def kill(self, role: str) -> Row:
        roster = read_table(self.run / "logs" / "processes.csv")
        # Hosts answer in any order, and a seed must always choose the same victim.
        roster.sort(key=lambda row: (row["machine"], row["name"]))
        victim = self.dice.choice([row for row in roster if row["role"] == role])
        os.kill(int(victim["pid"]), signal.SIGKILL)
        return victim

    def kill_surrogate(self) -> Fault:
        name = self.kill("surrogate")["name"]
        return Fault(f"kill surrogate {name}", (name,), is_survived=True)

    def kill_origin(self) -> Fault:
        self.kill("origin")
        return Fault("kill the origin", ("origin",))

    def kill_client_gen(self) -> Fault:
        return Fault(f"kill a client-gen on {self.kill('client-gen')['machine']}", ("client-gen",))

    def kill_controller(self) -> Fault:
        self.kill("controller")
        return Fault("kill the controller", ("the controller died",))

    def kill_supervisor(self) -> Fault:
        host = self.kill("supervisor")["name"]
        return Fault(f"kill the supervisor on {host}", (f"host {host} was lost",))

    def kill_ssh(self) -> Fault:
        host = self.kill("ssh")["name"]
        return Fault(f"kill ssh to {host}", (f"host {host} was lost",))

    def kill_launcher(self) -> Fault:
        set_firewall(self.host, "iifname eth0 drop")
        self.launcher.kill()
        return Fault(f"cut off {self.host} and kill the launcher", leaves_results=False)

    def cut_off_host(self) -> Fault:
        set_firewall(self.host, "iifname eth0 drop")
        return Fault(f"cut off {self.host}", (f"host {self.host} was lost",))

    def part_two_hosts(self) -> Fault:
        set_firewall(self.host, f"ip saddr {HOSTS[self.other]} drop")
        set_firewall(self.other, f"ip saddr {HOSTS[self.host]} drop")
        what = f"part {self.host} from {self.other}"
        return Fault(what, must_be_incomplete=False, is_survived=True)

    def part_and_heal(self) -> Fault:
        fault, seconds = self.part_two_hosts(), self.dice.uniform(0.2, 2)
        time.sleep(seconds)
        heal()
        fault.what += f" for {seconds:.1f} s"
        return fault

    def check(self, fault: Fault) -> str:
        """Returns how the run ended."""
        began = time.monotonic()
        require(comes_true(lambda: self.launcher.poll() is not None, HANG_S), "it hangs")
        ended = f"ended {time.monotonic() - began:.1f} s later"
        is_clear = comes_true(lambda: not processes_of_runs(), CLEAR_UP_S)
        require(is_clear, f"it left {processes_of_runs()}")
        for log in self.folder.rglob("*.log"):
            for words in ["panicked", "wrong byte", "wrong length"]:
                require(words not in log.read_text(), f"{log.name} says `{words}`")
        if not fault.leaves_results:
            return ended

        for result in [self.run / "summary.json", self.folder / "out" / "report.html"]:
            require(result.exists(), f"there is no {result.name}")
        summary = json.loads((self.run / "summary.json").read_text())
        rows = read_table(self.run / "requests.csv")
        failed = self.check_requests(rows, fault)
        counts = [summary[field] for field in ["requests", "completed", "failed"]]
        require(counts == [len(rows), len(rows) - failed, failed], f"the summary counts {counts}")
        self.check_verdict(summary["fidelity"]["verdict"], summary["fidelity"]["cause"], fault)
        if summary["fidelity"]["verdict"] != "incomplete":
            require(failed == 0, f"{failed} requests failed, yet the run is not incomplete")
        if summary["fidelity"]["verdict"] == "trusted":
            stall = max(float(row["response_ms"]) - float(row["modelled_ms"]) for row in rows)
            require(stall <= 500, f"trusted, with a stall of {stall:.0f} ms")
        return f"{ended}, {summary['fidelity']['verdict']}, {failed} of {len(rows)} failed"

    def check_requests(self, rows: list[Row], fault: Fault) -> int:
        """Returns how many failed."""
        numbers = [round(float(row["time"]) * 100) for row in rows]
        require(numbers == sorted(set(numbers)), "requests are repeated or out of order")
        require(0 in numbers, "the first request, which was under way, has no row")
        if self.pace == "realtime":
            # This pace issues requests in the trace's order, so a gap is one unaccounted for.
            require(numbers == list(range(len(rows))), "a request that was issued has no row")
        if fault.is_survived:
            require(len(rows) == len(self.sizes), f"it stopped after {len(rows)} requests")
        for number, row in zip(numbers, rows, strict=True):
            require("wrong" not in row["failure"], f"a wrong byte: {row}")
            is_whole = int(row["bytes"]) == self.sizes[number]
            require(is_whole or row["outcome"] == "failed", f"a partial object: {row}")
        return sum(row["outcome"] == "failed" for row in rows)

    def check_verdict(self, verdict: str, cause: str | None, fault: Fault) -> None:
        is_incomplete = verdict == "incomplete"
        require(is_incomplete or not fault.must_be_incomplete, f"the verdict is {verdict}")
        is_true = not fault.causes or any(words in (cause or "") for words in fault.causes)
        require(is_true, f"the cause is given as: {cause}")
        status = self.launcher.returncode
        require(status == int(is_incomplete), f"{verdict}, with exit status {status}")
        row = read_table(self.folder / "out" / "results.csv")[0]
        require(row["verdict"] == verdict, "results.csv has another verdict")


# The seeds take these in turn, so that any ten in a row try them all.
FAULTS = [
    Trial.kill_surrogate,
    Trial.kill_origin,
    Trial.kill_client_gen,
    Trial.kill_controller,
    Trial.kill_supervisor,
    Trial.kill_ssh,
    Trial.kill_launcher,
    Trial.cut_off_host,
    Trial.part_two_hosts,
    Trial.part_and_heal,
]


def heal() -> None:
    for host in HOSTS:
        set_firewall(host, "")


def try_seed(seed: int, programs: Path, keep: Path | None) -> bool:
    trial = Trial(seed, programs, Path(os.environ["TEST_HOSTS"]) / f"seed-{seed}")
    title = f"seed {seed}, {trial.policy} at the {trial.pace} pace"
    try:
        trial.await_replay()
        time.sleep(trial.dice.uniform(0.2, LATEST_FAULT_S))
        fault = FAULTS[seed % len(FAULTS)](trial)
        title += f", {fault.what}"
        print(f"ok    {title}: {trial.check(fault)}", flush=True)
        return True
    except (Broken, OSError) as broken:
        log = (trial.folder / "launcher.log").read_text()
        print(f"FAIL  {title}: {broken}\n{log}", flush=True)
        if keep:
            shutil.copytree(trial.folder, keep / trial.folder.name, dirs_exist_ok=True)
        return False
    finally:
        heal()
        trial.launcher.kill()
        trial.launcher.wait()
        comes_true(lambda: not processes_of_runs(), CLEAR_UP_S)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bin", type=Path, required=True, help="folder of the five programs")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, help="how many seeds: 50, or 96 with --pauses")
    parser.add_argument("--jobs", type=int, help="sets of hosts to use at once: 3")
    parser.add_argument("--keep", type=Path, help="folder for the files of the runs that fail")
    parser.add_argument("--pauses", action="store_true", help="test the verdict, with pauses")
    parser.add_argument(
        "--only",
        nargs="+",
        default=[],
        choices=pauses.WORDS,
        help="with --pauses, leave out the seeds whose set-up lacks one of these words",
    )
    parser.add_argument("--job", type=int, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.pauses and args.jobs is not None:
        parser.error(
            "--pauses takes no --jobs, as runs side by side would spoil each other's times"
        )
    if args.only and not args.pauses:
        parser.error("--only needs --pauses")
    if args.count is None:
        args.count = 96 if args.pauses else 50
    if args.jobs is None:
        args.jobs = 3
    if min(args.count, args.jobs) < 1:
        parser.error("--count and --jobs must be at least 1")
    seeds = range(args.first, args.first + args.count)

    if args.pauses:
        chosen = [seed for seed in seeds if set(args.only) <= set(pauses.setup_of(seed).words)]
        if not chosen:
            parser.error(f"none of these seeds has a set-up with all of: {' '.join(args.only)}")
        return int(not pauses.try_seeds(chosen, args.bin.resolve(), args.keep))

    if args.job is not None:
        own = seeds[args.job :: args.jobs]
        return sum(not try_seed(seed, args.bin.resolve(), args.keep) for seed in own)

    def run_job(job: int) -> int:
        """Returns how many seeds passed."""
        with_hosts = str(Path(__file__).resolve().with_name("with-hosts.sh"))
        command = [with_hosts, sys.executable, *sys.argv, f"--job={job}"]
        passed = 0
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout or []:
                print(line, end="", flush=True)
                passed += line.startswith("ok    seed")
        return passed

    with ThreadPoolExecutor(args.jobs) as pool:
        passed = sum(pool.map(run_job, range(min(args.jobs, args.count))))
    print(f"chaos: {passed} passed, {len(seeds) - passed} failed")
    return int(passed < len(seeds))


if __name__ == "__main__":
    sys.exit(main())
