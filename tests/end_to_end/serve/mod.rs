//! `tailcast serve`, as HTTP clients see it. Bob's mutual followers are in Paris and Athens, and the
//! policy copies his posts to Athens. Sid, in Sydney, is a stranger to him.

mod client;
mod files;
mod freshness;
mod guards;
mod layers;
mod memory;
mod mock;
mod outside_tools;
mod privacy;
mod proxying;
mod results;
mod sharing;
mod upstream;
mod video;
mod warm;

use std::io::{BufRead, BufReader};
use std::process::Command;

use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustix::process::Signal;

use crate::harness::{Case, Finished, Started};
use client::Answer;

const POLICY: &str = "social-prefetcher";
const FAST_LINKS: &str = "--set network.bandwidth=10Gbit/s --set network.rtt=2ms";

fn bobs_case() -> Case {
    let case = Case::empty().beside_others();
    case.copy_in("tests/cases/bob");
    std::fs::create_dir(case.path("files")).unwrap();
    case
}

fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

/// Puts a file in the folder that is served, and returns its bytes.
fn add_file(case: &Case, name: &str, seed: u64, length: usize) -> Vec<u8> {
    let bytes = noise(seed, length);
    std::fs::write(case.path("files").join(name), &bytes).unwrap();
    bytes
}

struct Gateway {
    launcher: Started,
    address: String,
}

impl Gateway {
    fn command(case: &Case, args: &str) -> Command {
        let policy = if args.contains("policy.name") {
            String::new()
        } else {
            format!("--set policy.name={POLICY}")
        };
        case.command(
            "tailcast",
            &format!("serve scenario.toml --listen 127.0.0.1:0 --out out {policy} {args}"),
        )
    }

    fn start(case: &Case, args: &str) -> Self {
        Self::spawn(&mut Self::command(case, args))
    }

    fn spawn(command: &mut Command) -> Self {
        let mut launcher = Started::from(command.spawn().unwrap());
        let mut line = String::new();
        BufReader::with_capacity(1, launcher.child().stdout.as_mut().unwrap())
            .read_line(&mut line)
            .unwrap();
        match line.trim().strip_prefix("Serving on http://") {
            Some(address) => Self {
                address: address.trim_end_matches('/').to_owned(),
                launcher,
            },
            None => panic!("{:?}", launcher.finish()),
        }
    }

    /// Returns once the head has come.
    fn ask(&self, method_and_target: &str, headers: &[&str], body: &str) -> Answer {
        client::ask(&self.address, method_and_target, headers, body)
    }

    fn get(&self, target: &str) -> Answer {
        self.ask(&format!("GET {target}"), &[], "")
    }

    #[track_caller]
    fn expect(&self, target: &str, cache_status: &str, bytes: &[u8]) {
        let answer = self.get(target);
        assert_eq!(
            (answer.status, answer.header("cache-status")),
            (200, format!("tailcast; {cache_status}").as_str()),
            "{target}"
        );
        assert!(answer.body().unwrap() == bytes, "{target} has other bytes");
    }

    fn post(&self, user: &str, object: &str) -> Answer {
        self.ask(
            "POST /events",
            &[],
            &serde_json::json!({ "user": user, "object": object, "kind": "post" }).to_string(),
        )
    }

    fn stop(mut self) -> Finished {
        self.launcher.signal(Signal::INT);
        self.launcher.finish().expect_status(0)
    }
}
