"""Start three real caches and an origin on loopback, and show that a post warms a follower's cache.

warm_demo.py [--bin FOLDER] [--varnish]
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from fleet import Kind, Warm, ask, caches

SCENARIO = Path(__file__).resolve().parent.parent / "examples/serve/scenario.toml"
# In that scenario, `poster` is followed from Tokyo and has nothing to do with Sydney.
SITES = {"poster": "Lisbon", "follower": "Tokyo", "stranger": "Sydney"}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--bin", type=Path, default=Path("target/release"))
    parser.add_argument("--varnish", action="store_true", help="in place of nginx")
    args = parser.parse_args()
    os.environ["PATH"] += ":/usr/sbin"

    kind: Kind = "varnish" if args.varnish else "nginx"
    with (
        tempfile.TemporaryDirectory() as name,
        caches(Path(name), [*SITES.values()], kind) as fleet,
    ):
        folder, film = Path(name), os.urandom(2_000_000)
        (folder / "files/film.mp4").write_bytes(film)
        with Warm(args.bin / "tailcast", SCENARIO, folder) as warm:
            print(f"poster posts film.mp4 in Lisbon: {warm.post('poster', 'film.mp4')}")
            for user, expected in [("follower", "HIT"), ("stranger", "MISS")]:
                status, body = ask(fleet[SITES[user]].port, "GET", "/film.mp4")
                print(f"{user} is the first to ask the {kind} in {SITES[user]}: {status}")
                if status != expected or body != film:
                    sys.exit(f"that should have been a {expected}, with the film's bytes")
            warm.await_requests(2)
        print(
            "tailcast counted: {requests} logged requests, {copies} copies".format(**warm.totals())
        )


if __name__ == "__main__":
    main()
