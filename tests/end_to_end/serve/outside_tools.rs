//! Clients that we did not write.

use std::process::Command;

use super::mock::Mock;
use super::{Gateway, add_file, bobs_case};
use crate::harness::{Case, wait_until};

fn output_of(case: &Case, program: &str, args: &[&str]) -> String {
    let output = Command::new(program)
        .args(args)
        .current_dir(case.path(""))
        .env("no_proxy", "*")
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_decodes_the_same_frames_from_an_hls_stream_and_after_a_seek() {
    let case = bobs_case();
    let ffmpeg = |args: &str| {
        output_of(
            &case,
            "ffmpeg",
            &Vec::from_iter(format!("-v error -nostdin {args}").split(' ')),
        )
    };
    // With its index at the end, so that even opening it is a seek.
    ffmpeg("-f lavfi -i testsrc2=duration=20:size=640x360 -c:v mpeg4 -q:v 2 -g 25 files/film.mp4");
    ffmpeg(
        "-i files/film.mp4 -t 6 -c:v mpeg2video -g 25 -hls_time 2 -hls_list_size 0 files/film.m3u8",
    );
    let gateway = Gateway::start(&case, "--content files --set policy.name=pull");
    for (before, file) in [("", "film.m3u8"), ("-ss 17 ", "film.mp4")] {
        let frames = |place: &str| ffmpeg(&format!("{before}-i {place}/{file} -f framemd5 -"));
        let local = frames("files");
        assert!(local.lines().count() > 75);
        assert_eq!(
            frames(&format!("http://{}/user/sid", gateway.address)),
            local,
            "{file}"
        );
    }
    gateway.stop();
    let rows = case.requests("pull");
    assert!(
        rows.iter().any(|row| row["object"] == "film2.ts"),
        "{rows:?}"
    );
    assert!(
        rows.iter()
            .filter(|row| row["object"] == "film.mp4")
            .count()
            >= 3,
        "{rows:?}"
    );
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_follows_a_live_stream_and_misses_no_frame() {
    let (case, seconds) = (
        bobs_case(),
        std::env::var("LIVE_SECONDS").unwrap_or("10".to_owned()),
    );
    let files = case.path("files");
    let mock = Mock::start(move |asked, reply| {
        let lifetime = if asked.path.ends_with(".m3u8") {
            1
        } else {
            600
        };
        match std::fs::read(files.join(&asked.path)) {
            Ok(body) => reply.whole(200, &format!("Cache-Control: max-age={lifetime}"), body),
            Err(_) => reply.whole(404, "", ""),
        }
    });
    let gateway = mock.gateway(&case, "--set network.shields=Paris");
    let ffmpeg = |args: &str| {
        output_of(
            &case,
            "ffmpeg",
            &Vec::from_iter(format!("-v error -nostdin {args}").split(' ')),
        )
    };
    let frames = std::thread::scope(|scope| {
        let source = format!(
            "-re -f lavfi -i testsrc2=duration={seconds}:size=160x90 -c:v mpeg2video -g 25"
        );
        scope.spawn(move || {
            ffmpeg(&format!(
                "{source} -hls_time 1 -hls_list_size 4 -hls_flags temp_file files/live.m3u8"
            ))
        });
        wait_until("the stream begins", || {
            case.path("files/live.m3u8").exists()
        });
        ffmpeg(&format!(
            "-live_start_index 0 -i http://{}/user/sid/live.m3u8 -f framemd5 -",
            gateway.address
        ))
    });
    let count = frames.lines().filter(|line| !line.starts_with('#')).count();
    assert_eq!(count, 25 * seconds.parse::<usize>().unwrap());
}

/// Served from the folder, and so of the live page's own origin. It frames a copy of that page,
/// as the real one may not be framed.
const PROBE: &str = r##"<body><script>
const until = async (found) => { while (!found()) await new Promise((go) => setTimeout(go, 50)); return found(); };
(async () => {
  const frame = document.createElement("iframe");
  frame.style = "width: 480px; height: 900px";
  frame.srcdoc = "<base href=/>" + await (await fetch("/")).text();
  document.body.append(frame);
  const $ = (selector) => frame.contentDocument.querySelector(selector);
  const cells = (selector) => [...$(selector).cells].map((cell) => cell.textContent);
  await until(() => $("#copies tbody tr"));
  const drawn = { arcs: $("#arcs").children.length, land: $("#land").children.length > 10 };
  $("[name=who]").value = "alice";
  $("button").click();
  await until(() => $("#fetches tbody td:nth-child(7)") && $("#sites tbody tr:nth-child(3)"));
  const body = JSON.stringify({ user: "bob", object: "clip", kind: "post" });
  document.body.textContent = "FOUND" + JSON.stringify({
    ...drawn,
    copy: cells("#copies tbody tr:last-child"),
    fetched: cells("#fetches tbody tr").slice(0, 5),
    isTimed: parseFloat(cells("#fetches tbody tr")[6]) > 0,
    injected: !!$("b"),
    scrollsSideways: frame.contentDocument.documentElement.scrollWidth > 480,
    post: (await fetch("/events", { method: "POST", body })).status,
    purge: (await fetch("/objects/clip", { method: "DELETE" })).status,
  }) + "FOUND";
})();
</script>"##;

#[test]
#[ignore = "needs Chromium"]
fn the_live_page_shows_a_copy_and_times_a_fetch_and_no_page_can_post() {
    let case = bobs_case();
    for file in ["sites.csv", "users.csv"] {
        case.write(file, &case.read(file).replace("Athens", "<b>Athens"));
    }
    add_file(&case, "clip", 1, 125_000);
    case.write("files/probe.html", PROBE);
    let gateway = Gateway::start(&case, "--content files");
    gateway.post("bob", "clip");
    let (profile, url) = (
        format!("--user-data-dir={}", case.path("browser").display()),
        format!("http://{}/group/Sydney/probe.html", gateway.address),
    );
    let dom = output_of(
        &case,
        "chromium",
        &[
            "--headless",
            "--no-sandbox",
            "--dump-dom",
            "--virtual-time-budget=60000",
            "--disable-background-networking",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            &profile,
            &url,
        ],
    );
    let found = dom
        .split("FOUND")
        .nth(1)
        .unwrap()
        .replace("&lt;", "<")
        .replace("&gt;", ">");
    let expected = serde_json::json!({
        "arcs": 1, "land": true, "copy": ["clip", "New York", "<b>Athens", "125.0 kB"], "fetched": ["alice", "clip", "hit", "<b>Athens-1", "125.0 kB"],
        "isTimed": true, "injected": false, "scrollsSideways": false, "post": 403, "purge": 403,
    });
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&found).expect(&dom),
        expected
    );
}
