use std::collections::HashMap;
use std::fs::Permissions;
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub type Row = HashMap<String, String>;

/// The overhead that each request may have, at its median over the runs.
const ON_TIME_MS: Range<f64> = -0.002..1.5;
/// A measured time goes by its median over so many runs.
const RUNS: usize = 7;

/// The simulator, and real runs under planned and under live control.
pub const MODES: [&str; 3] = ["simulate", "run", "live"];

const THREE_SITES: &str =
    "site,lat,lon,servers\nOslo,59.9,10.8,1\nRome,41.9,12.5,1\nLima,-12.0,-77.0,1\n";
const THREE_USERS: &str = "user,zone\nolga,Oslo\nrita,Rome\nluis,Lima\n";
const SCENARIO: &str = r#"
[workload]
requests = "requests.csv"
users = "users.csv"
[network]
sites = "sites.csv"
groups = "sites"
[cache]
size = "unlimited"
"#;

static MACHINE: RwLock<()> = RwLock::new(());

/// A scratch folder, and the machine to itself: tests that ran side by side would spoil each
/// other's times.
pub struct Case {
    folder: TempDir,
    alone: Option<RwLockWriteGuard<'static, ()>>,
    among_light_ones: Option<RwLockReadGuard<'static, ()>>,
}

impl Case {
    pub fn empty() -> Self {
        Self {
            alone: Some(MACHINE.write().unwrap_or_else(PoisonError::into_inner)),
            among_light_ones: None,
            folder: TempDir::new().unwrap(),
        }
    }

    /// For a few requests on booked links. Such runs sleep for nearly all their time, so they may
    /// share the machine with each other.
    pub fn light() -> Self {
        Self {
            alone: None,
            among_light_ones: Some(MACHINE.read().unwrap_or_else(PoisonError::into_inner)),
            folder: TempDir::new().unwrap(),
        }
    }

    pub fn three_sites(requests: &str) -> Self {
        Self::empty().with_three_sites(requests)
    }

    /// `scenario.toml`, with one surrogate and one user in each of Oslo (the origin's site), Rome
    /// and Lima. `requests` are rows of `time,user,object`.
    pub fn with_three_sites(self, requests: &str) -> Self {
        self.write("sites.csv", THREE_SITES);
        self.write("users.csv", THREE_USERS);
        self.write("requests.csv", &format!("time,user,object\n{requests}"));
        self.write("scenario.toml", SCENARIO);
        self
    }

    /// Lets other tests run, for one that mostly waits and that a few milliseconds cannot fail.
    pub fn beside_others(mut self) -> Self {
        (self.alone, self.among_light_ones) = (None, None);
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn write_script(&self, name: &str, text: &str) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        self.write(name, text);
        std::fs::set_permissions(self.path(name), Permissions::from_mode(0o755)).unwrap();
    }

    /// One of the five programs. Arguments are separated by spaces.
    pub fn command(&self, program: &str, args: &str) -> Command {
        let mut command =
            Command::new(Path::new(env!("CARGO_BIN_EXE_tailcast")).with_file_name(program));
        command
            .current_dir(self.folder.path())
            .args(args.split_whitespace());
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn start(&self, program: &str, args: &str) -> Started {
        Started(Some(self.command(program, args).spawn().unwrap()))
    }

    pub fn tailcast(&self, args: &str) -> Finished {
        self.start("tailcast", args).finish()
    }

    /// Runs `scenario.toml` into `out/`, and expects it to succeed.
    pub fn run(&self, args: &str) -> Finished {
        self.tailcast(&format!("run scenario.toml --out out {args}"))
            .expect_status(0)
    }

    /// As [`Case::run`], for a case worked out by hand: every run of this name must go as planned,
    /// and each request must take the time that its links allow.
    #[track_caller]
    pub fn run_on_time(&self, name: &str, args: &str) -> Vec<Row> {
        assert_on_time(|| {
            self.run_as_foreseen(name, args);
            overheads(&self.requests(name))
        });
        self.requests(name)
    }

    /// Each operation must have the outcome, the source and the evictions that the simulator gave it.
    #[track_caller]
    pub fn run_as_foreseen(&self, name: &str, args: &str) {
        self.run(&format!("--overwrite {args}"));
        let unforeseen = &self.summary(name)["fidelity"]["unforeseen"];
        assert_eq!(unforeseen, 0, "{args}: {:#?}", self.requests(name));
    }

    /// The requests of a case worked out by hand, under one of `MODES`.
    #[track_caller]
    pub fn rows_in(&self, mode: &str, name: &str, args: &str) -> Vec<Row> {
        match mode {
            "run" => return self.run_on_time(name, args),
            "live" => self.run_as_foreseen(name, &format!("--set replay.control=live {args}")),
            _ => {
                let line = format!("{mode} scenario.toml --out out --overwrite {args}");
                self.tailcast(&line).expect_status(0);
            }
        }
        self.requests(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Copies in what a folder of the repository holds.
    pub fn copy_in(&self, folder: &str) {
        let mut copy = Command::new("cp");
        copy.arg("-R").arg(in_repository(folder).join("."));
        assert!(copy.arg(self.folder.path()).status().unwrap().success());
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        read_table(&self.path(name))
    }

    pub fn requests(&self, run: &str) -> Vec<Row> {
        self.table(&format!("out/runs/{run}/requests.csv"))
    }

    pub fn summary(&self, run: &str) -> Value {
        self.json(&format!("out/runs/{run}/summary.json"))
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&std::fs::read(self.path(name)).unwrap()).unwrap()
    }

    /// Waits until the run's replay has begun, and returns its processes by name.
    pub fn await_replay(&self, run: &str) -> HashMap<String, Pid> {
        let log = self.path(&format!("out/runs/{run}/logs/controller.log"));
        wait_until("the replay begins", || {
            std::fs::read_to_string(&log).is_ok_and(|log| log.contains("replaying"))
        });
        let rows = self.table(&format!("out/runs/{run}/logs/processes.csv"));
        rows.iter()
            .map(|row| {
                (
                    row["name"].clone(),
                    Pid::from_raw(row["pid"].parse().unwrap()).unwrap(),
                )
            })
            .collect()
    }
}

/// Killed if the test ends first.
pub struct Started(Option<Child>);

impl From<Child> for Started {
    fn from(child: Child) -> Self {
        Self(Some(child))
    }
}

impl Started {
    pub fn child(&mut self) -> &mut Child {
        self.0.as_mut().unwrap()
    }

    pub fn signal(&mut self, signal: Signal) {
        kill_process(Pid::from_child(self.child()), signal).unwrap();
    }

    pub fn finish(mut self) -> Finished {
        let Output {
            status,
            stdout,
            stderr,
        } = self.0.take().unwrap().wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Finished {
            status: status.code(),
            stdout: text(stdout),
            stderr: text(stderr),
        }
    }
}

impl Drop for Started {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

#[derive(Debug)]
pub struct Finished {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn expect_status(self, status: i32) -> Self {
        assert_eq!(
            self.status,
            Some(status),
            "{}\n{}",
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn expect_message(self, words: &str) -> Self {
        assert!(
            self.stderr.contains(words),
            "no `{words}` in:\n{}",
            self.stderr
        );
        self
    }
}

pub fn read_table(path: &Path) -> Vec<Row> {
    csv::Reader::from_path(path)
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

pub fn column<'a>(rows: &'a [Row], name: &str) -> Vec<&'a str> {
    rows.iter().map(|row| row[name].as_str()).collect()
}

pub fn number(row: &Row, name: &str) -> f64 {
    row[name].parse().unwrap()
}

pub fn in_repository(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// How much longer than modelled each completed request took, in milliseconds.
pub fn overheads(rows: &[Row]) -> Vec<f64> {
    let completed = rows.iter().filter(|row| row["outcome"] != "failed");
    let overhead = |row| number(row, "response_ms") - number(row, "modelled_ms");
    completed.map(overhead).collect()
}

/// `run` gives how late each of its measurements was. None may ever be early.
#[track_caller]
pub fn assert_on_time(mut run: impl FnMut() -> Vec<f64>) {
    assert_medians_within(&[ON_TIME_MS], || {
        let late = run();
        assert!(
            late.iter().all(|&ms| ms > ON_TIME_MS.start),
            "too early: {late:?}"
        );
        late
    });
}

/// Holds the median of each measurement, over `RUNS` calls of `run`, to its bounds, which repeat if
/// there are fewer. It stops once the remaining runs could not move any median out of them.
#[track_caller]
pub fn assert_medians_within(bounds: &[Range<f64>], mut run: impl FnMut() -> Vec<f64>) {
    let mut runs = vec![run()];
    let measurements = Vec::from_iter(bounds.iter().cycle().take(runs[0].len()).enumerate());
    let is_settled = |runs: &[Vec<f64>]| {
        measurements.iter().all(|&(nth, bounds)| {
            runs.iter().filter(|run| bounds.contains(&run[nth])).count() > RUNS / 2
        })
    };
    while runs.len() < RUNS && !is_settled(&runs) {
        runs.push(run());
    }
    for (nth, bounds) in measurements {
        let median = median(runs.iter().map(|run| run[nth]));
        assert!(
            bounds.contains(&median),
            "measurement {nth} is {median}, and not in {bounds:?}: {runs:?}"
        );
    }
}

/// Most of `RUNS` calls of `run` must give a summary that is `trusted`, as a stall rightly costs some that.
#[track_caller]
pub fn assert_mostly_trusted(mut run: impl FnMut() -> Value) {
    assert_medians_within(&[1.0..2.0], || {
        let fidelity = &run()["fidelity"];
        println!("{fidelity}");
        vec![f64::from(fidelity["verdict"] == "trusted")]
    });
}

/// A request every 50 ms from each of Oslo and Rome.
pub fn steady_requests(seconds: u32) -> String {
    let row = |tick| format!("{0},olga,clip\n{0},rita,clip\n", f64::from(tick) / 20.0);
    (0..seconds * 20).map(row).collect()
}

#[track_caller]
pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !done() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A process whose parent was killed may linger as a zombie, which runs nothing.
pub fn is_running(pid: Pid) -> bool {
    std::fs::read_to_string(format!("/proc/{}/stat", pid.as_raw_nonzero()))
        .is_ok_and(|stat| !stat.contains(") Z "))
}
