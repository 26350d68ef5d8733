#!/usr/bin/env python3
"""Has Chromium play an HLS stream through `tailcast serve`, and sets its start-up beside the simulator's.

A miss costs the browser some time to its first frame. The simulator is given the requests that the
browser made before that frame, and must find the same cost. It needs Chromium 142 or later, and ffmpeg.
"""

import argparse
import csv
import json
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

VIDEOS = 7
MOST_ERROR = 0.15
SCENARIO = """
[workload]
users = "users.csv"
[network]
sites = "sites.csv"
groups = "sites"
origin = "New York"
[cache]
size = "unlimited"
"""
# The first video only warms the browser up. Each of the others is played as a miss, and then as a hit.
PAGE = """<body><script>
const firstFrame = (source) => new Promise((done, fail) => {
  const video = Object.assign(document.createElement("video"), { muted: true, autoplay: true });
  const began = performance.now();
  video.onerror = () => fail(video.error.message);
  video.requestVideoFrameCallback(() => {
    done(performance.now() - began);
    setTimeout(() => { video.removeAttribute("src"); video.load(); video.remove(); }, 500);
  });
  document.body.append(video);
  video.src = source;
});
(async () => {
  const times = [];
  for (let nth = 0; nth <= VIDEOS; nth++) {
    for (const user of ["first", "second"]) {
      times.push(await firstFrame(`/user/${user}/v${nth}/film.m3u8`));
      await new Promise((go) => setTimeout(go, 800));
    }
  }
  return times;
})().then((times) => console.log("RESULT" + JSON.stringify(times) + "RESULT"), (why) => console.log(`FAILED ${why}`));
</script>"""


def prepare(work: Path) -> None:
    (work / "sites.csv").write_text(
        "site,lat,lon,servers\nNew York,40.71,-74.01,1\nSydney,-33.87,151.21,1\n"
    )
    (work / "users.csv").write_text("user,zone\nfirst,Sydney\nsecond,Sydney\n")
    (work / "scenario.toml").write_text(SCENARIO)
    first = work / "files/v0"
    first.mkdir(parents=True)
    encode = (
        "ffmpeg -v error -nostdin -f lavfi -i testsrc2=duration=2:size=640x360 -c:v libx264"
        " -pix_fmt yuv420p -b:v 1M -hls_time 2 -hls_playlist_type vod film.m3u8"
    )
    subprocess.run(encode.split(), cwd=first, check=True)
    for nth in range(1, VIDEOS + 1):
        shutil.copytree(first, work / f"files/v{nth}")
    (work / "files/page.html").write_text(PAGE.replace("VIDEOS", str(VIDEOS)))


def first_frames(work: Path, url: str) -> list[float]:
    """Returns the milliseconds to the first frame of each play."""
    flags = [
        "--headless",
        "--no-sandbox",
        "--enable-logging=stderr",
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        f"--user-data-dir={work / 'browser'}",
    ]
    log, deadline = work / "browser.log", time.monotonic() + 120
    with log.open("w") as out:
        browser = subprocess.Popen(["chromium", *flags, url], stdout=out, stderr=out)
    try:
        while "RESULT" not in (text := log.read_text()):
            if "FAILED" in text or time.monotonic() > deadline:
                sys.exit(f"error: Chromium did not play the stream:\n{text}")
            time.sleep(0.5)
    finally:
        browser.terminate()
        browser.wait()
    return [float(ms) for ms in json.loads(text.split("RESULT")[1])]


def simulated_waits(table: Path, video: int) -> tuple[float, float]:
    """Returns the time that the video's requests add up to, for the first viewer and for the second."""
    with table.open() as file:
        rows = [r for r in csv.DictReader(file) if r["object"].startswith(f"v{video}/")]

    def wait_of(user: str) -> float:
        return sum(float(row["response_ms"]) for row in rows if row["user"] == user)

    return wait_of("first"), wait_of("second")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, default=Path("target/release"))
    tailcast = parser.parse_args().bin.resolve() / "tailcast"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        work = Path(folder)
        prepare(work)
        serve = "serve scenario.toml --content files --listen 127.0.0.1:0 --out served"
        with subprocess.Popen(
            [tailcast, *serve.split()],
            cwd=work,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        ) as gateway:
            try:
                assert gateway.stdout is not None
                address = gateway.stdout.readline().split()[-1].rstrip("/")
                times = first_frames(work, f"{address}/user/first/page.html")
            finally:
                gateway.send_signal(signal.SIGINT)
                gateway.communicate()
        simulate = "simulate served/workload/scenario.toml --out twin"
        subprocess.run([tailcast, *simulate.split()], cwd=work, check=True, capture_output=True)
        table = work / "twin/runs/pull/requests.csv"
        twins = [simulated_waits(table, nth) for nth in range(1, VIDEOS + 1)]

    miss, hit = statistics.median(times[2::2]), statistics.median(times[3::2])
    simulated = statistics.median(first - second for first, second in twins)
    error = (miss - hit) / simulated - 1
    print(f"Chromium's first frame: {miss:.0f} ms on a miss, {hit:.0f} ms on a hit")
    print(f"A miss costs {miss - hit:.0f} ms; simulated, {simulated:.0f} ms: {error:+.1%}")
    if abs(error) > MOST_ERROR:
        sys.exit(f"error: they differ by over {MOST_ERROR:.0%}")


if __name__ == "__main__":
    main()
