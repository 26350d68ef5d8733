"""The memory of `tailcast serve` under ever-new URLs, and under clients that take nothing."""

import os
import socket
import time
import urllib.parse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from bench.gateway import free_ports, load, memory_of, nginx, serving
from bench.runs import Bench

CHURN_MINUTES = int(os.environ.get("CHURN_MINUTES", "60"))
CHURN_POLICY = os.environ.get("CHURN_POLICY", "expected-gain")
STALLED_CLIENTS = 1_000
LARGE_OBJECTS = 100
STALL_S = 20

# Any path is one file, which is named by what comes before its first dash.
ORIGIN = """
    server {{
        listen 127.0.0.1:{port};
        root {files};
        expires 1h;
        location ~ ^/([^-]+)- {{ try_files /$1 =404; }}
    }}
"""
NEW_URLS = """
made = 0
request = function()
  made = made + 1
  return wrk.format(nil, wrk.path .. "-" .. made)
end
"""


@contextmanager
def before_nginx(bench: Bench, *keys: str) -> Iterator[str]:
    (port,) = free_ports(1)
    flags = [word for key in keys for word in ("--set", key)]
    with (
        nginx(bench.folder / "origin", ORIGIN, port, port, bench.folder / "files"),
        serving(bench, "--upstream", f"http://127.0.0.1:{port}", *flags) as url,
    ):
        yield url


def report(bench: Bench, when: str) -> None:
    each = memory_of(bench)
    parts = ", ".join(f"{name} {size:.0f}" for name, size in each.items())
    print(f"{when}: PSS {sum(each.values()):.0f} MiB ({parts})", flush=True)


def churn(bench: Bench) -> None:
    script = bench.folder / "new.lua"
    script.write_text(NEW_URLS)
    with before_nginx(bench, f"policy.name={CHURN_POLICY}", "results.request_log=false") as url:
        urls = 0
        for minute in range(1, CHURN_MINUTES + 1):
            flags = ("--script", str(script), "--timeout", "60s")
            urls += load(f"{url}/4KiB-{minute}", 60, *flags).requests
            report(bench, f"minute {minute}, {urls} URLs")


def stalls(bench: Bench) -> None:
    with before_nginx(bench, "cache.size=50MB") as url:
        (bench.folder / "files/20MB").write_bytes(os.urandom(20_000_000))
        gateway = urllib.parse.urlsplit(url)
        report(bench, "idle")
        for clients, objects in ((STALLED_CLIENTS, 1), (LARGE_OBJECTS, LARGE_OBJECTS)):
            with ExitStack() as sockets:
                for nth in range(clients):
                    client = sockets.enter_context(
                        socket.create_connection(("127.0.0.1", gateway.port))
                    )
                    request = f"GET {gateway.path}/20MB-{nth % objects} HTTP/1.1\r\n\r\n"
                    client.sendall(request.encode())
                    if not client.recv(12).endswith(b"200"):
                        raise RuntimeError("a client was refused")
                time.sleep(STALL_S)
                report(bench, f"{clients} stalled clients on {objects} objects")
