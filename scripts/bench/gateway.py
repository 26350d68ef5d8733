"""Hits through `tailcast serve` with links unshaped, beside an nginx proxy before an nginx cache."""

import json
import os
import re
import signal
import socket
import statistics
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench import machine
from bench.runs import Bench, read_table

SIZES = {"4KiB": 4 << 10, "128KiB": 128 << 10, "1MiB": 1 << 20}
CONNECTIONS = 32
ROUNDS = 5
ROUND_S = 5
SOAK_MINUTES = 10

SCENARIO = """
[network]
sites = "sites.csv"
groups = "sites"
bandwidth = "1000 Gbit/s"
rtt = "0 ms"
[cache]
size = "100 MB"
"""

# One worker in each, as each of tailcast's roles is one thread. Connections are kept, nothing is
# logged, and a response passes the proxy in one buffer.
NGINX = """
daemon off;
user {user};
worker_processes 1;
pid nginx.pid;
error_log stderr;
events {{}}
http {{
    access_log off;
    sendfile on;
    keepalive_requests 1000000000;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    proxy_http_version 1.1;
    proxy_set_header Connection "";
    proxy_buffer_size 256k;
    proxy_buffers 8 256k;
    proxy_busy_buffers_size 512k;
    proxy_max_temp_file_size 0;
    upstream next {{ server 127.0.0.1:{next}; keepalive 64; keepalive_requests 1000000000; }}
    {servers}
}}
"""
PROXY = "server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass http://next; }} }}"
CACHE = """
    proxy_cache_path cache keys_zone=objects:1m;
    server {{
        listen 127.0.0.1:{port};
        open_file_cache max=16;
        add_header X-Cache $upstream_cache_status;
        location / {{ proxy_pass http://next; proxy_cache objects; proxy_cache_valid 1h; }}
    }}
    server {{ listen 127.0.0.1:{next}; root {files}; }}
"""


@dataclass
class Load:
    requests: int
    rate: float
    p99_ms: float


def load(url: str, seconds: int, *flags: str) -> Load:
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--latency", *flags, url]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    found = re.search(
        r"99%\s+([\d.]+)(us|ms|s).*?(\d+) requests.*Requests/sec:\s+(\S+)", said, re.DOTALL
    )
    if not found or "Non-2xx" in said or "Socket errors" in said:
        raise RuntimeError(said)
    scale = {"us": 1e-3, "ms": 1, "s": 1e3}[found[2]]
    return Load(int(found[3]), float(found[4]), float(found[1]) * scale)


def warm(url: str, file: Path, header: str) -> None:
    """Fails unless the second request is a hit with the file's bytes."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    direct.open(url).read()
    with direct.open(url) as response:
        if "hit" not in response.headers[header].lower() or response.read() != file.read_bytes():
            raise RuntimeError(f"{url} is not a hit with the right bytes")


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in held]


@contextmanager
def nginx(folder: Path, servers: str, port: int, following: int, files: Path) -> Iterator[None]:
    folder.mkdir()
    servers = servers.format(port=port, next=following, files=json.dumps(str(files)))
    text = NGINX.format(user=folder.owner(), next=following, servers=servers)
    (folder / "nginx.conf").write_text(text)
    with subprocess.Popen(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            while not (folder / "nginx.pid").exists() and process.poll() is None:
                time.sleep(0.05)
            yield
        finally:
            process.terminate()


@contextmanager
def serving(bench: Bench, *flags: str) -> Iterator[str]:
    """Gives the URL that the files are under. The results are in `out` afterwards."""
    (bench.folder / "files").mkdir()
    for name, size in SIZES.items():
        (bench.folder / "files" / name).write_bytes(os.urandom(size))
    (bench.folder / "sites.csv").write_text("site,lat,lon,servers\nOslo,59.9,10.8,1\n")
    (bench.folder / "scenario.toml").write_text(SCENARIO)
    arguments = ["serve", "scenario.toml", "--listen", "127.0.0.1:0", "--out", "out"]
    arguments += flags or ["--content", "files"]
    with subprocess.Popen(
        [bench.programs / "tailcast", *arguments],
        cwd=bench.folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        try:
            assert process.stdout
            yield process.stdout.readline().split()[-1] + "group/Oslo"
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate()


def memory_of(bench: Bench) -> dict[str, float]:
    """Each role's proportional share, in MiB. There is one process of each."""
    (table,) = bench.folder.glob("out/runs/*/logs/processes.csv")
    footprints = {row["role"]: machine.footprint(int(row["pid"])) for row in read_table(table)}
    return {name: footprint[0] / 1024 for name, footprint in footprints.items() if footprint}


def against_nginx(bench: Bench) -> None:
    proxy, cache, origin = free_ports(3)
    files = bench.folder / "files"
    with (
        serving(bench) as ours,
        nginx(bench.folder / "cache", CACHE, cache, origin, files),
        nginx(bench.folder / "proxy", PROXY, proxy, cache, files),
    ):
        for name in SIZES:
            urls = {"tailcast": f"{ours}/{name}", "nginx": f"http://127.0.0.1:{proxy}/{name}"}
            warm(urls["tailcast"], files / name, "Cache-Status")
            warm(urls["nginx"], files / name, "X-Cache")
            # In turns, so that both meet the same moods of the machine.
            rounds = [[load(url, ROUND_S) for url in urls.values()] for _ in range(ROUNDS)]
            for server, loads in zip(urls, zip(*rounds, strict=True), strict=True):
                rate = statistics.median(one.rate for one in loads)
                p99 = statistics.median(one.p99_ms for one in loads)
                print(f"{name}, {server}: {rate:.0f} hits/s, p99 {p99:.1f} ms")
            ratios = sorted(one.rate / other.rate for one, other in rounds)
            middle = statistics.median(ratios)
            print(
                f"{name}: {middle:.2f} of nginx ({ratios[0]:.2f} to {ratios[-1]:.2f})", flush=True
            )


def soak(bench: Bench) -> None:
    run = bench.folder / "out/runs/pull"
    with serving(bench) as ours:
        url, requests = f"{ours}/128KiB", 0
        warm(url, bench.folder / "files/128KiB", "Cache-Status")
        for minute in range(1, SOAK_MINUTES + 1):
            made = load(url, 60)
            requests += made.requests
            pss = sum(memory_of(bench).values())
            print(f"minute {minute}: {made.rate:.0f} hits/s, PSS {pss:.1f} MiB", flush=True)
        stopped = time.monotonic()
    hits = json.loads((run / "summary.json").read_text())["hits"]
    took = time.monotonic() - stopped
    print(f"wrk counted {requests} responses; the results have {hits} hits, and took {took:.0f} s")
