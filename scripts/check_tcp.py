"""Hold packet links and the model of TCP to what nginx takes over the kernel's TCP.

    check_tcp.py --bin FOLDER --table FILE    against nginx's times in a table
    check_tcp.py --bin FOLDER                 against a real nginx, at other sizes and round trips

A table's columns are bytes, client_rtt_ms, source_rtt_ms, connections, hit_ms and miss_ms. The real
nginx needs root: a client, a cache and a source each get a network namespace. In some cases the source
is a shield, with the origin in a fourth.
"""

import argparse
import csv
import functools
import http.client
import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

SIZES = [5_000, 60_000, 400_000, 3_000_000]
# To the cache, from there to its source, and from a source that is a shield to the origin.
ROUND_TRIPS = [(4, 120, 0), (20, 50, 0), (90, 15, 0), (10, 30, 80)]
CONNECTIONS = ["warm", "idle", "new"]
TRIES = 5
# A run's tries go side by side, so one stall of the host spoils them all. A case that is out of
# bounds is run again after the others, and then goes by the median of all its runs.
MOST_RUNS = 9
RATE = 100_000_000
RATE_MAY_MISS = 0.01
BULK_BYTES = 50_000_000
CACHE, SOURCE, BEHIND_SHIELD = "10.77.0.12", "10.77.0.13", "10.77.0.1"
# Linux halves an idle connection's window for each retransmission timeout that passes.
PAUSE_S = 3.5
# Fetched until a connection's window has filled its path.
OPENING_BYTES = 30_000_000
# Over the shortest paths, the programs' own time is over a tenth of all, and no model has that.
PROGRAMS_MS = 3

NGINX = """
daemon off;
user root;
pid nginx.pid;
error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    proxy_cache_path cache keys_zone=cache:1m;
    proxy_cache_valid 1h;
    proxy_http_version 1.1;
    proxy_set_header Connection "";
    upstream kept {{ server {source}; keepalive 1; }}
    server {{ listen {address}; sendfile on; {locations} }}
}}
"""
AT_CACHE = """
    proxy_cache cache;
    proxy_cache_key $request_uri;
    location /warm/ {{ proxy_pass http://kept; }}
    location /idle/ {{ proxy_pass http://kept; }}
    location /new/ {{ proxy_pass http://{source}; }}
"""

SCENARIO = """
[workload]
requests = "requests.csv"
objects = "objects.csv"
[network]
sites = "sites.csv"
groups = "groups.csv"
rtt = "rtt.csv"
links = "packet"
[cache]
size = "unlimited"
"""


class Setting(NamedTuple):
    client_rtt_ms: int
    source_rtt_ms: int
    connections: str
    # It is 0 where the source is the origin, and no shield.
    origin_rtt_ms: int = 0


# By size: the median milliseconds of a hit and of a miss.
Times = dict[int, tuple[float, float]]


def read_table(path: Path) -> dict[Setting, Times]:
    table: dict[Setting, Times] = defaultdict(dict)
    for row in csv.DictReader(path.read_text().splitlines()):
        setting = Setting(int(row["client_rtt_ms"]), int(row["source_rtt_ms"]), row["connections"])
        table[setting][int(row["bytes"])] = (float(row["hit_ms"]), float(row["miss_ms"]))
    return table


def tailcast_times(tailcast: Path, command: str, setting: Setting, sizes: list[int]) -> Times:
    """Each object is asked for twice, a minute apart."""
    objects = [(f"{size}-{nth}", size) for size in sizes for nth in range(TRIES)]
    asked = [name for name, _ in objects for _ in range(2)]
    files = {
        "scenario.toml": SCENARIO,
        "sites.csv": "site,lat,lon,servers\nSource,0,0,0\nCache,0,1,1\n",
        "groups.csv": "group,lat,lon\nClients,0,2\n",
        "rtt.csv": f"from,to,rtt_ms\nClients,Cache,{setting[0]}\nCache,Source,{setting[1]}\n",
        "objects.csv": "object,size\n" + "".join(f"{name},{size}\n" for name, size in objects),
        "requests.csv": "time,user,object\n"
        + "".join(f"{60 * nth},user,{name}\n" for nth, name in enumerate(asked)),
    }
    keys = [f"--set=network.{leg}_connections={setting[2]}" for leg in ["client", "server"]]
    if setting.origin_rtt_ms:
        files["sites.csv"] = "site,lat,lon,servers\nOrigin,0,-1,0\nSource,0,0,1\nCache,0,1,1\n"
        files["rtt.csv"] += f"Source,Origin,{setting.origin_rtt_ms}\n"
        keys.append("--set=network.shields=Source")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        line = [str(tailcast), command, "scenario.toml", "--out=out", *keys]
        ran = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
        if ran.returncode:
            sys.exit(ran.stderr)
        (log,) = Path(folder).glob("out/runs/*/requests.csv")
        rows = list(csv.DictReader(log.read_text().splitlines()))

    def median(size: int, outcome: str) -> float:
        alike = (row for row in rows if (int(row["bytes"]), row["outcome"]) == (size, outcome))
        return statistics.median(float(row["response_ms"]) for row in alike)

    return {size: (median(size, "hit"), median(size, "miss")) for size in sizes}


def on_host(host: str, *command: str | Path) -> list[str]:
    """The host with no name is the one on which with-hosts.sh runs its command."""
    namespace = "-".join(filter(None, [os.environ["TEST_NAMESPACE"], host]))
    return ["ip", "netns", "exec", namespace, *map(str, command)]


def beside_hosts(connections: str, has_shield: bool) -> None:
    """Starts nginx on the hosts of with-hosts.sh, which ends it, and times it from alpha."""
    folder = Path(os.environ["TEST_HOSTS"])
    (folder / connections).mkdir()
    for size in [*SIZES, OPENING_BYTES]:
        (folder / connections / str(size)).write_bytes(os.urandom(size))
    for host in ["alpha", "beta", "gamma", ""]:
        route = ["route", "change", "default", "via", "10.77.0.254", "congctl", "cubic"]
        subprocess.run(on_host(host, "ip", *route), check=True)
        keys = ["tcp_no_metrics_save=1", f"tcp_slow_start_after_idle={int(connections != 'warm')}"]
        keys += [f"{key}=4096 16000000 16000000" for key in ["tcp_rmem", "tcp_wmem"]]
        subprocess.run(on_host(host, "sysctl", "-qw", *(f"net.ipv4.{k}" for k in keys)), check=True)
    chain = [("beta", CACHE), ("gamma", SOURCE)] + [("", BEHIND_SHIELD)] * has_shield
    for (host, address), (_, source) in zip(chain, chain[1:] + chain[-1:]):
        locations = f"root {folder};" if source == address else AT_CACHE.format(source=source)
        config = folder / host / "nginx.conf"
        config.write_text(NGINX.format(source=source, address=address, locations=locations))
        subprocess.Popen(on_host(host, "nginx", "-p", config.parent, "-c", config))
    time.sleep(0.5)
    subprocess.run(on_host("alpha", sys.executable, __file__, "--client", connections), check=True)


def client(connections: str) -> None:
    connection = http.client.HTTPConnection(CACHE, timeout=30)

    def fetch(size: int, name: str) -> float:
        if connections == "new":
            connection.close()
        time.sleep(PAUSE_S if connections == "idle" else 0.02)
        began = time.perf_counter()
        connection.request("GET", f"/{connections}/{size}?{name}")
        if len(connection.getresponse().read()) != size:
            sys.exit("nginx sent the wrong number of bytes")
        return 1_000 * (time.perf_counter() - began)

    for nth in range(3 if connections == "warm" else 1):
        fetch(OPENING_BYTES if connections == "warm" else SIZES[0], f"opening-{nth}")
    times = {}
    for size in SIZES:
        misses, hits = zip(*((fetch(size, str(n)), fetch(size, str(n))) for n in range(TRIES)))
        times[size] = (statistics.median(hits), statistics.median(misses))
    print(json.dumps(times))


def nginx_times(tailcast: Path, setting: Setting) -> Times:
    round_trips = f"{setting.client_rtt_ms},{setting.origin_rtt_ms},{setting.source_rtt_ms}"
    wan = ["--wan", str(tailcast), round_trips, "--rate", str(RATE)]
    inside = [sys.executable, __file__, "--beside-hosts", setting.connections]
    inside += ["--has-shield"] * bool(setting.origin_rtt_ms)
    line = [str(Path(__file__).with_name("with-hosts.sh")), *wan, *inside]
    printed = subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout
    return {int(size): (hit, miss) for size, (hit, miss) in json.loads(printed).items()}


def is_near(ms: float, nginx_ms: float, share: float, least_ms: float) -> bool:
    return abs(ms - nginx_ms) <= max(least_ms, share * nginx_ms)


def packet_times(
    tailcast: Path, table: dict[Setting, Times], is_good: Callable[[float, float], bool]
) -> dict[Setting, Times]:
    """`is_good` is given our time, and the table's."""
    runs: dict[Setting, list[Times]] = defaultdict(list)
    medians: dict[Setting, Times] = {}

    def is_settled(setting: Setting) -> bool:
        pairs = (zip(medians[setting][size], times) for size, times in table[setting].items())
        return all(is_good(*pair) for pair in itertools.chain(*pairs))

    unsettled = list(table)
    for nth in range(MOST_RUNS):
        time.sleep(nth if unsettled else 0)
        for setting in unsettled:
            runs[setting].append(tailcast_times(tailcast, "run", setting, list(table[setting])))
            medians[setting] = {}
            for size in table[setting]:
                hits, misses = zip(*(run[size] for run in runs[setting]))
                medians[setting][size] = (statistics.median(hits), statistics.median(misses))
        unsettled = [setting for setting in unsettled if not is_settled(setting)]
    return medians


def compare(tailcast: Path, table: dict[Setting, Times], simulator_may_miss_ms: float) -> int:
    """Prints every case, and returns how many times are out of bounds."""
    is_good = functools.partial(is_near, share=0.05, least_ms=2)
    measured = packet_times(tailcast, table, is_good)
    print("   bytes  round trips                 nginx     packet links        simulator")
    failures = 0
    for setting, expected in table.items():
        ours = [measured[setting], tailcast_times(tailcast, "simulate", setting, list(expected))]
        for size, of_nginx in expected.items():
            for nth, outcome in enumerate(["hit", "miss"]):
                nginx, packet, simulated = of_nginx[nth], ours[0][size][nth], ours[1][size][nth]
                is_out = not is_good(packet, nginx)
                is_out |= not is_near(simulated, nginx, 0.1, simulator_may_miss_ms)
                failures += is_out
                cells = (f"{ms:8.1f} {ms / nginx - 1:+7.1%}" for ms in [packet, simulated])
                trips = f"{setting[0]:3} {setting[1]:3} {setting.origin_rtt_ms or '':3}"
                case = f"{size:8} {trips} {setting.connections:4} {outcome:4}"
                print(case, f"{nginx:8.1f}", *cells, "OUT" * is_out, flush=True)
    return failures


def share_of_rate(tailcast: Path) -> float:
    """What bulk TCP gets of a packet link."""
    setting, shares = Setting(10, 10, "warm"), []
    for _ in range(MOST_RUNS):
        hit_ms = tailcast_times(tailcast, "run", setting, [BULK_BYTES])[BULK_BYTES][0]
        shares.append(8 * BULK_BYTES / ((hit_ms - setting.client_rtt_ms) / 1_000) / RATE)
        if abs(statistics.median(shares) - 1) <= RATE_MAY_MISS:
            break
    return statistics.median(shares)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--bin", type=Path, default=Path("target/release"))
    parser.add_argument("--table", type=Path)
    for step in ["--beside-hosts", "--client"]:
        parser.add_argument(step, choices=CONNECTIONS, help=argparse.SUPPRESS)
    parser.add_argument("--has-shield", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.beside_hosts:
        return beside_hosts(args.beside_hosts, args.has_shield)
    if args.client:
        return client(args.client)

    tailcast = args.bin.resolve() / "tailcast"
    if args.table:
        table = read_table(args.table)
    else:
        settings = [Setting(a, b, kind, c) for kind in CONNECTIONS for a, b, c in ROUND_TRIPS]
        with ThreadPoolExecutor(3) as pool:
            table = dict(zip(settings, pool.map(lambda one: nginx_times(tailcast, one), settings)))
    failures = compare(tailcast, table, 0 if args.table else PROGRAMS_MS)

    share = share_of_rate(tailcast)
    print(f"bulk TCP gets {share:.2%} of the link's rate")
    if failures or abs(share - 1) > RATE_MAY_MISS:
        sys.exit("packet links must be within 5% or 2 ms, the simulator 10%, and the rate 1%")


if __name__ == "__main__":
    main()
