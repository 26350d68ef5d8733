//! Starts the roles one by one, with no launcher.

use std::io::{BufRead, BufReader};

use tailcast_wire::access::CREDENTIALS_FILE_VARIABLE;
use tonic::transport::Endpoint;

use crate::harness::{Case, Started};

/// Reads a role's log up to its first `address=`.
pub fn announced_address(role: &mut Started) -> String {
    let mut log = BufReader::new(role.child().stderr.as_mut().unwrap()).lines();
    let line = log
        .find_map(|line| Some(line.unwrap().split_once("address=")?.1.to_owned()))
        .unwrap();
    line.split(' ').next().unwrap().trim_matches('"').to_owned()
}

/// Runs `scenario.toml` into `run/`. Also returns the flag with which roles attach to it.
pub fn start_controller(case: &Case, args: &str) -> (Started, String) {
    let args = format!("scenario.toml --out run --listen 127.0.0.1:0 {args}");
    let mut controller = case.start("tailcast-controller", &args);
    let attach = format!("--controller {}", announced_address(&mut controller));
    (controller, attach)
}

pub fn plain(address: &str) -> Endpoint {
    Endpoint::from_shared(format!("http://{address}")).unwrap()
}

/// A run that waits ten minutes for its last request.
pub struct IdleRun {
    pub controller: String,
    pub origin: String,
    /// Oslo's.
    pub surrogate: String,
    _roles: [Started; 4],
}

impl IdleRun {
    pub fn case() -> Case {
        Case::three_sites("0,rita,a\n600,rita,a\n")
    }

    /// With no credentials if `bundle` is empty.
    pub fn start(case: &Case, bundle: &str) -> Self {
        Self::start_with(case, bundle, "--set replay.pace=realtime")
    }

    pub fn start_with(case: &Case, bundle: &str, settings: &str) -> Self {
        let start = |program, args: &str| {
            let mut command = case.command(program, args);
            Started::from(
                command
                    .env(CREDENTIALS_FILE_VARIABLE, bundle)
                    .spawn()
                    .unwrap(),
            )
        };
        let _ = std::fs::remove_dir_all(case.path("idle"));
        let mut conductor = start(
            "tailcast-controller",
            &format!("scenario.toml {settings} --out idle --listen 127.0.0.1:0"),
        );
        let controller = announced_address(&mut conductor);
        let attach = format!("--controller {controller}");
        let mut origin = start("tailcast-origin", &attach);
        let mut surrogates = start("tailcast-surrogate", &format!("{attach} --count 3"));
        let clients = start("tailcast-client-gen", &attach);
        Self {
            controller,
            origin: announced_address(&mut origin),
            surrogate: announced_address(&mut surrogates),
            _roles: [conductor, origin, surrogates, clients],
        }
    }
}
