"""Real caches on loopback, before an nginx origin, with `tailcast warm` following their logs."""

import contextlib
import http.client
import json
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

Kind = Literal["nginx", "varnish"]

# These three are what docs/warm.md tells operators to add.
LOG_FORMAT = """log_format warm '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
                '"$http_referer" "$http_user_agent" $upstream_cache_status $request_time '
                '"$sent_http_content_range" "$sent_http_cache_control"';"""
NCSA_FORMAT = '%h %l %u %t "%r" %s %b "%{Referer}i" "%{User-agent}i" %{Varnish:handling}x %{Varnish:time_firstbyte}x "%{Content-Range}o"'
SUBROUTINES = """sub vcl_backend_response {
    if (bereq.http.User-Agent ~ "^tailcast-warm/") { set beresp.do_stream = false; }
}
sub vcl_deliver {
    if (obj.hits > 0) { set resp.http.X-Cache-Status = "HIT"; } else { set resp.http.X-Cache-Status = "MISS"; }
}"""

NGINX = """
daemon off;
master_process off;
pid nginx.pid;
error_log stderr crit;
events {{}}
http {{
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    {servers}
}}
"""
ORIGIN = "server {{ listen 127.0.0.1:{port}; root ../files; expires 1h; access_log access.log; }}"
CACHE = """
    {log_format}
    proxy_cache_path cache keys_zone=objects:8m inactive=1h;
    server {{
        listen 127.0.0.1:{port};
        access_log {log} warm;
        add_header X-Cache-Status $upstream_cache_status;
        location / {{
            proxy_pass http://127.0.0.1:{source};
            proxy_http_version 1.1;
            proxy_bind 127.0.0.2;
            proxy_cache objects;
            proxy_cache_key $request_uri$slice_range;
            {slicing}
        }}
    }}
"""
SLICING = "slice {}; proxy_set_header Range $slice_range; proxy_cache_valid 200 206 1h;"
VCL = 'vcl 4.1;\nbackend origin {{ .host = "127.0.0.1"; .port = "{source}"; }}\n{subroutines}\n'


def free_port(kind: int = socket.SOCK_STREAM) -> int:
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_until(what: str, is_done: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not is_done():
        if time.monotonic() > deadline:
            sys.exit(f"gave up waiting until {what}")
        time.sleep(0.02)


def ask(port: int, method: str, target: str, body: str | None = None) -> tuple[str, bytes]:
    """Returns the cache's status and the body, and fails unless the answer is a success."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as client:
        client.request(method, target, body)
        answer = client.getresponse()
        content = answer.read()
        if answer.status >= 300:
            sys.exit(f"{method} {target}: status {answer.status}: {content!r}")
        return answer.getheader("X-Cache-Status", "").split(", ")[-1], content


class Server:
    """One nginx or Varnish, in a folder of its own."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self.folder, self.port = folder, free_port()
        self.log = folder / "access.log"
        self.processes: list[subprocess.Popen[bytes]] = []

    def start_nginx(self, servers: str | None = None) -> None:
        if servers:
            (self.folder / "nginx.conf").write_text(NGINX.format(servers=servers))
        self.start(["nginx", "-e", "stderr", "-p", str(self.folder), "-c", "nginx.conf"])

    def start_varnish(self, source: int, log_format: str | None = NCSA_FORMAT) -> None:
        vcl, state = self.folder / "cache.vcl", str(self.folder / "state")
        vcl.write_text(VCL.format(source=source, subroutines=SUBROUTINES))
        flags = ["-F", "-j", "none", "-T", "none", "-s", "malloc,64m", "-n", state, "-f", str(vcl)]
        self.start(["varnishd", *flags, "-a", f"127.0.0.1:{self.port}"])
        with self.log.open("ab") as log:
            formatting = ["-F", log_format] if log_format else []
            logger = subprocess.Popen(["varnishncsa", "-n", state, *formatting], stdout=log)
        self.processes.append(logger)
        # The logger misses what comes before it has attached.
        wait_until(
            "Varnish logs", lambda: ask(self.port, "HEAD", "/ready") and self.log.read_bytes()
        )

    def start(self, command: list[str]) -> None:
        with (self.folder / "stderr").open("ab") as said:
            self.processes.append(subprocess.Popen(command, stdout=said, stderr=said))
        wait_until(f"{command[0]} listens", self.is_listening)

    def is_listening(self) -> bool:
        if self.processes[-1].poll() is not None:
            sys.exit((self.folder / "stderr").read_text())
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        while self.processes:
            process = self.processes.pop()
            process.send_signal(how)
            process.wait()


@contextlib.contextmanager
def caches(
    folder: Path,
    sites: list[str],
    kind: Kind = "nginx",
    shield: str | None = None,
    slice_bytes: int | None = None,
    by_syslog: str | None = None,
) -> Iterator[dict[str, Server]]:
    """Gives each site's cache, before an origin that serves `folder/files`. Writes `caches.toml`."""
    (folder / "files").mkdir(exist_ok=True)
    (folder / "files/ready").write_text("ready")
    origin = Server(folder / "origin")
    fleet = {site: Server(folder / f"cache-{nth}") for nth, site in enumerate(sites)}
    entries = []
    with contextlib.ExitStack() as stack:
        for server in [origin, *fleet.values()]:
            stack.callback(server.stop)
        origin.start_nginx(ORIGIN.format(port=origin.port))
        for site, cache in fleet.items():
            source = fleet[shield].port if shield and shield != site else origin.port
            log, entry = cache.log.name, f"log = {json.dumps(str(cache.log))}"
            if site == by_syslog:
                address = f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
                log, entry = f"syslog:server={address}", f'syslog = "{address}"'
            if site == shield:
                entry += '\nskip_clients = ["127.0.0.2"]'
            if kind == "varnish":
                cache.start_varnish(source)
            else:
                slicing = SLICING.format(slice_bytes) if slice_bytes else ""
                keys = {"log_format": LOG_FORMAT, "log": log, "slicing": slicing}
                cache.start_nginx(CACHE.format(port=cache.port, source=source, **keys))
            url = f"http://127.0.0.1:{cache.port}"
            entries.append(f'[[cache]]\nsite = "{site}"\nurl = "{url}"\n{entry}\n')
        (folder / "caches.toml").write_text("\n".join(entries))
        yield fleet


class Warm:
    """`tailcast warm`, until the end of a `with`. Its results are then in `folder/out`."""

    def __init__(self, tailcast: Path, scenario: Path, folder: Path, *flags: str) -> None:
        self.out, self.said = folder / "out", folder / "stderr"
        command: list[str | Path] = [tailcast, "warm", scenario, "--caches", folder / "caches.toml"]
        command += ["--listen", "127.0.0.1:0", "--out", self.out, *flags]
        with self.said.open("w") as said:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=said, text=True)
        assert self.process.stdout
        ready = self.process.stdout.readline()
        if not ready:
            sys.exit(self.said.read_text())
        self.port = int(ready.rsplit(":", 1)[1].strip("/\n"))

    def __enter__(self) -> "Warm":  # noqa: PYI034
        return self

    def __exit__(self, *_: object) -> None:
        self.process.send_signal(signal.SIGINT)
        self.table, _errors = self.process.communicate()
        if self.process.returncode:
            sys.exit(self.said.read_text())

    def post(self, user: str, path: str) -> Any:
        event = json.dumps({"user": user, "object": path, "kind": "post"})
        return json.loads(ask(self.port, "POST", "/events", event)[1])

    def totals(self) -> Any:
        """What it has done so far. That is written once a second."""
        wait_until("it writes its totals", (self.out / "warming.json").exists)
        return json.loads((self.out / "warming.json").read_text())

    def await_requests(self, count: int) -> None:
        wait_until(f"it has read {count} requests", lambda: self.totals()["requests"] >= count)

    def summary(self) -> Any:
        (path,) = self.out.glob("runs/*/summary.json")
        return json.loads(path.read_text())
