"""Replay a seeded trace through real nginx caches and through tailcast, and compare every request.

    check_nginx.py [--bin FOLDER] [--seed N]

Each fleet has an origin and a cache at each of three sites, all on loopback. Requests go one at a
time, in bursts. Each request's outcome must be the same, and so must the bytes that each layer sent.
"""

import argparse
import contextlib
import csv
import http.client
import json
import random
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from fleet import NGINX

SITES = ["A", "B", "C"]
OBJECTS, BURSTS, REQUESTS_IN_A_BURST = 12, 5, 60
# nginx rounds its times to seconds, and a burst takes a while. So an entry is fresh throughout the
# burst after its own and expired in the next, each by over a second.
BURST_EVERY_S, LONGEST_BURST_S, TTL_S = 6, 1.5, 9
MODES = {
    "simulated": ["simulate"],
    "planned": ["run"],
    "live": ["run", "--set=replay.control=live"],
}

LOG_FORMAT = "log_format sent '$http_x_request $body_bytes_sent';"
ORIGIN = "server {{ listen 127.0.0.1:{port}; root files; access_log origin.log sent; }}"
# The key is the path, so that a shield's users and its surrogates share its entries.
CACHE = """
    proxy_cache_path cache-{site} keys_zone={site}:1m inactive=1h;
    server {{
        listen 127.0.0.1:{port};
        access_log {site}.log sent;
        location / {{
            proxy_pass http://127.0.0.1:{source};
            proxy_http_version 1.1;
            proxy_cache {site};
            proxy_cache_key $uri$slice_range;
            proxy_cache_valid 200 206 {ttl}s;
            proxy_cache_min_uses {min_uses};
            proxy_set_header X-Request "$http_x_request,{site}";
            {slicing}
        }}
    }}
"""
SLICING = "slice {}; proxy_set_header Range $slice_range;"

SCENARIO = """
[workload]
requests = "requests.csv"
users = "users.csv"
[network]
sites = "sites.csv"
groups = "sites"
redirection = "origin"
rtt = "1 ms"
bandwidth = "1 Gbit/s"
[cache]
size = "unlimited"
"""


class Fleet(NamedTuple):
    shield: str | None = None
    slice: int | None = None
    ttl: int | None = None
    min_uses: int | None = None

    def flags(self) -> list[str]:
        keys = ["network.shields", "cache.slice", "cache.ttl", "cache.min_uses"]
        values = [self.shield, self.slice, self.ttl and f"{self.ttl}s", self.min_uses]
        return [f"--set={key}={value}" for key, value in zip(keys, values) if value]


# A ttl behind a shield is left out, as there we differ on purpose: docs/operators.md says how.
FLEETS = [
    Fleet(),
    Fleet(shield="B"),
    Fleet(slice=65_536),
    Fleet(shield="B", slice=65_536),
    Fleet(ttl=TTL_S),
    Fleet(slice=65_536, ttl=TTL_S),
    Fleet(min_uses=2),
    Fleet(slice=65_536, min_uses=3),
    Fleet(shield="B", slice=65_536, min_uses=2),
    Fleet(slice=65_536, ttl=TTL_S, min_uses=2),
]


class Request(NamedTuple):
    time: float
    user: str
    object: str
    size: int
    offset: int
    length: int


class Result(NamedTuple):
    hits: list[bool]
    delivered: int
    from_origin: int
    between_surrogates: int


def draw_trace(seed: int, has_ranges: bool) -> list[Request]:
    dice = random.Random(seed)
    sizes = [dice.randint(1_000, 600_000) for _ in range(OBJECTS)]
    trace = []
    for nth in range(BURSTS * REQUESTS_IN_A_BURST):
        (film,) = dice.choices(range(OBJECTS), [1 / (rank + 1) for rank in range(OBJECTS)])
        size, (burst, turn) = sizes[film], divmod(nth, REQUESTS_IN_A_BURST)
        offset = dice.choice([0, dice.randrange(size)])
        length = dice.choice([size - offset, dice.randint(1, size - offset)])
        when = round(burst * BURST_EVERY_S + turn * LONGEST_BURST_S / REQUESTS_IN_A_BURST, 3)
        part = (offset, length) if has_ranges else (0, size)
        trace.append(Request(when, dice.choice(SITES), f"film{film}", size, *part))
    return trace


@contextlib.contextmanager
def nginx(folder: Path, fleet: Fleet) -> Iterator[dict[str, int]]:
    """Runs the fleet, and gives each site's port."""
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(4)]
        ports = {name: held.getsockname()[1] for name, held in zip(["origin", *SITES], sockets)}
    servers = [LOG_FORMAT, ORIGIN.format(port=ports["origin"])]
    for site in SITES:
        source = fleet.shield if fleet.shield and fleet.shield != site else "origin"
        slicing = SLICING.format(fleet.slice) if fleet.slice else ""
        keys = {"ttl": fleet.ttl or 3_600, "min_uses": fleet.min_uses or 1, "slicing": slicing}
        servers.append(CACHE.format(site=site, port=ports[site], source=ports[source], **keys))
    (folder / "nginx.conf").write_text(NGINX.format(servers="\n".join(servers)))
    with subprocess.Popen(["nginx", "-e", "stderr", "-p", folder, "-c", "nginx.conf"]) as server:
        try:
            while not (folder / "nginx.pid").exists():
                if server.poll() is not None:
                    sys.exit("nginx did not start")
                time.sleep(0.05)
            yield ports
        finally:
            server.terminate()


def through_nginx(fleet: Fleet, trace: list[Request]) -> Result:
    """A request is a hit if it made its cache ask nobody."""
    with tempfile.TemporaryDirectory() as name:
        folder, delivered = Path(name), 0
        (folder / "files").mkdir()
        for film, size in {request.object: request.size for request in trace}.items():
            (folder / "files" / film).write_bytes(bytes(size))
        with nginx(folder, fleet) as ports:
            began = time.monotonic()
            for nth, request in enumerate(trace):
                if fleet.ttl:
                    time.sleep(max(0, began + request.time - time.monotonic()))
                    if time.monotonic() - began - request.time > 0.5:
                        sys.exit("the machine stalled, which spoils the expiries; run it again")
                headers = {"X-Request": str(nth)}
                if request.length < request.size:
                    last = request.offset + request.length - 1
                    headers["Range"] = f"bytes={request.offset}-{last}"
                client = http.client.HTTPConnection("127.0.0.1", ports[request.user], timeout=30)
                with contextlib.closing(client):
                    client.request("GET", f"/{request.object}", headers=headers)
                    delivered += len(client.getresponse().read())
                # A pull goes on after the range that caused it has been sent.
                time.sleep(0.01)

        def pulls_at(server: str) -> list[tuple[int, int]]:
            lines = (line.split() for line in (folder / f"{server}.log").read_text().splitlines())
            return [(int(via.split(",")[0]), int(sent)) for via, sent in lines if "," in via]

        at_origin, at_shield = pulls_at("origin"), pulls_at(fleet.shield) if fleet.shield else []
    misses = {nth for nth, _ in at_origin + at_shield}
    from_origin, between = (sum(sent for _, sent in pulls) for pulls in [at_origin, at_shield])
    return Result([nth not in misses for nth in range(len(trace))], delivered, from_origin, between)


def through_tailcast(command: list[str], trace: list[Request]) -> Result:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = {
            "scenario.toml": [SCENARIO],
            "sites.csv": ["site,lat,lon,servers", *(f"{s},0,{n},1" for n, s in enumerate(SITES))],
            "users.csv": ["user,zone", *(f"{site},{site}" for site in SITES)],
            "requests.csv": [",".join(map(str, row)) for row in [Request._fields, *trace]],
        }
        for file, lines in files.items():
            (folder / file).write_text("\n".join(lines) + "\n")
        line = [*command, "scenario.toml", "--out=out"]
        ran = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
        if ran.returncode:
            sys.exit(ran.stderr)
        (run,) = folder.glob("out/runs/*")
        rows = csv.DictReader((run / "requests.csv").read_text().splitlines())
        moved = json.loads((run / "summary.json").read_text())["bytes"]
        hits = [row["outcome"] == "hit" for row in rows]
    return Result(hits, *(moved[field] for field in Result._fields[1:]))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--bin", type=Path, default=Path("target/release"))
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()

    # Without slices, nginx passes a range on if it will not keep the answer, and we pull the whole.
    traces = [draw_trace(args.seed, bool(it.slice) or not it.min_uses) for it in FLEETS]
    with ThreadPoolExecutor(4) as pool:
        of_nginx = list(pool.map(through_nginx, FLEETS, traces))
    print(f"{'':10}{'hits':>5}", *(f"{field:>19}" for field in Result._fields[1:]))
    failures = 0
    for fleet, trace, expected in zip(FLEETS, traces, of_nginx):
        print(" ".join(flag.removeprefix("--set=") for flag in fleet.flags()) or "plain")
        results = {"nginx": expected}
        for mode, words in MODES.items():
            command = [str(args.bin.resolve() / "tailcast"), *words, *fleet.flags()]
            results[mode] = through_tailcast(command, trace)
        for who, result in results.items():
            failures += result != expected
            cells = (f"{count:19}" for count in result[1:])
            print(f"{who:>10}{sum(result.hits):5}", *cells, "DIFFERS" * (result != expected))
    if failures:
        sys.exit(f"{failures} runs differ from nginx's")


if __name__ == "__main__":
    main()
