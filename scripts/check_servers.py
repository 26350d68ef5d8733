"""Start real web servers on loopback, make known requests, and check that tailcast reads their logs right.

    check_servers.py [--bin FOLDER] [SERVER ...]

Each server logs in its default format, or in that of Debian's configuration. The requests come
from three addresses, to two hosts.
"""

import argparse
import contextlib
import csv
import http.client
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fleet import Server, wait_until

SIZES = {"/a.ts": 5_000, "/b.ts": 70_000}
# A log that counts a reply's head has up to this many more bytes.
HEAD_BYTES = 600
# The client, the method, the host and the target. Only the first four count.
REQUESTS = [
    ("127.0.0.11", "GET", "one.example", "/a.ts"),
    ("127.0.0.12", "GET", "two.example", "/a.ts"),
    ("127.0.0.13", "GET", "one.example", "/b.ts?v=1"),
    ("127.0.0.11", "GET", "one.example", "/a.ts"),
    ("127.0.0.12", "HEAD", "one.example", "/b.ts"),
    ("127.0.0.13", "GET", "one.example", "/missing"),
]
COUNTED = 4

APACHE_FORMAT = r'LogFormat "%h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-Agent}i\"" combined'
APACHE = """
ServerName localhost
ServerRoot {folder}
PidFile pid
ErrorLog errors
Listen 127.0.0.1:{port}
LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
DocumentRoot {files}
{format}
CustomLog access.log combined
"""
LIGHTTPD = """
server.modules = ("mod_accesslog")
server.document-root = "{files}"
server.bind = "127.0.0.1"
server.port = {port}
accesslog.filename = "{folder}/access.log"
"""
CADDY = """
{{
    admin off
    auto_https off
}}
:{port} {{
    bind 127.0.0.1
    root * {files}
    file_server
    log
}}
"""
HAPROXY = """
global
    log stderr local0
defaults
    mode http
    log global
    option httplog
    option dontlognull
    timeout connect 5s
    timeout client 5s
    timeout server 5s
listen web
    bind 127.0.0.1:{port}
    server origin 127.0.0.1:{source}
"""
SQUID = """
http_port 127.0.0.1:{port} accel
cache_peer 127.0.0.1 parent {source} 0 no-query no-digest no-netdb-exchange originserver
never_direct allow all
http_access allow all
access_log stdio:{folder}/access.log
cache_log /dev/null
pid_filename none
pinger_enable off
dns_nameservers 127.0.0.1
udp_incoming_address 127.0.0.1
visible_hostname localhost
shutdown_lifetime 0 seconds
"""


class Kind(NamedTuple):
    configuration: str
    # The configuration's path comes last.
    command: list[str]
    # An object's name, from its host and its target.
    name: Callable[[str, str], str] = lambda _, target: target
    log: str = "access.log"


KINDS = {
    "nginx": Kind("", []),
    "apache": Kind(APACHE, ["apache2", "-DFOREGROUND", "-f"]),
    "lighttpd": Kind(LIGHTTPD, ["lighttpd", "-D", "-f"], lambda host, target: host + target),
    "caddy": Kind(
        CADDY,
        ["caddy", "run", "--adapter", "caddyfile", "--config"],
        lambda host, target: host + target,
        "stderr",
    ),
    "haproxy": Kind(HAPROXY, ["haproxy", "-db", "-f"], log="stderr"),
    "varnish": Kind("", [], lambda host, target: f"http://{host}{target}"),
    # It cuts off each query.
    "squid": Kind(
        SQUID,
        ["squid", "-N", "-n", f"check{os.getpid()}", "-f"],
        lambda host, target: f"http://{host}{target.removesuffix('v=1')}",
    ),
}


def serve_files(server: Server, files: Path) -> None:
    server.start_nginx(
        f"server {{ listen 127.0.0.1:{server.port}; root {files}; access_log access.log; }}"
    )


def make_requests(port: int) -> None:
    for client, method, host, target in REQUESTS:
        connection = http.client.HTTPConnection("127.0.0.1", port, 30, (client, 0))
        with contextlib.closing(connection):
            connection.request(method, target, headers={"Host": host, "User-Agent": 'A "b" c'})
            connection.getresponse().read()


def read_log(tailcast: Path, log: Path, *flags: str) -> list[tuple[str, str, int]]:
    """Each request's user, object and bytes, as a simulation has them."""
    out = log.parent / "out"
    command = [str(tailcast), "simulate", str(log), f"--out={out}", "--overwrite", *flags]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    if ran.returncode:
        sys.exit(f"{log.read_text()}{ran.stderr}")
    (table,) = out.glob("runs/*/requests.csv")
    rows = csv.DictReader(table.read_text().splitlines())
    return [(row["user"], row["object"], int(row["bytes"])) for row in rows]


def check(name: str, tailcast: Path, origin: Server, files: Path) -> bool:
    kind, server = KINDS[name], Server(files.with_name(name))
    # Squid gives up root.
    server.folder.chmod(0o777)
    log = server.folder / kind.log
    try:
        if name == "nginx":
            serve_files(server, files)
        elif name == "varnish":
            server.start_varnish(origin.port, log_format=None)
        else:
            keys = {"folder": server.folder, "files": files, "format": APACHE_FORMAT}
            path = server.folder / "configuration"
            path.write_text(kind.configuration.format(port=server.port, source=origin.port, **keys))
            server.start([*kind.command, str(path)])
        make_requests(server.port)
        wait_until(f"{name} has logged", lambda: "/missing" in log.read_text())
    finally:
        server.stop()

    expected = sorted(
        (client, kind.name(host, target), SIZES[target.split("?")[0]])
        for client, _, host, target in REQUESTS[:COUNTED]
    )
    readings = [read_log(tailcast, log)]
    if name == "apache":
        readings.append(read_log(tailcast, log, f"--set=workload.log_format={APACHE_FORMAT}"))
    is_right = all(
        len(found) == COUNTED
        and all(
            one[:2] == other[:2] and 0 <= one[2] - other[2] <= HEAD_BYTES
            for one, other in zip(sorted(found), expected, strict=True)
        )
        for found in readings
    )
    print(f"{name}: {'read right' if is_right else json.dumps(readings) + log.read_text()}")
    return is_right


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--bin", type=Path, default=Path("target/release"))
    parser.add_argument("servers", nargs="*", metavar="SERVER", help=", ".join(KINDS))
    args = parser.parse_args()
    if unknown := set(args.servers) - set(KINDS):
        parser.error(f"{', '.join(unknown)} is not among {', '.join(KINDS)}")
    os.environ["PATH"] += ":/usr/sbin"

    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        folder.chmod(0o755)
        # Caddy would keep its state in the home folder.
        os.environ |= {"XDG_DATA_HOME": name, "XDG_CONFIG_HOME": name}
        files, origin = folder / "files", Server(folder / "origin")
        files.mkdir()
        for path, size in {**SIZES, "/ready": 1}.items():
            (files / path[1:]).write_bytes(bytes(size))
        stack.callback(origin.stop)
        serve_files(origin, files)
        tailcast = args.bin.resolve() / "tailcast"
        results = [check(server, tailcast, origin, files) for server in args.servers or KINDS]
    if not all(results):
        sys.exit("some logs are misread")


if __name__ == "__main__":
    main()
