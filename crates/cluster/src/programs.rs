//! The programs of the four roles, which are found beside this one.

use std::fmt;
use std::path::PathBuf;
use std::process::Stdio;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use tailcast_access::{CREDENTIALS_FILE_VARIABLE, CREDENTIALS_VARIABLE};
use tokio::process::Command;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Role {
    Controller,
    Origin,
    Surrogate,
    ClientGen,
}

impl Role {
    pub const ALL: [Role; 4] = [
        Role::Controller,
        Role::Origin,
        Role::Surrogate,
        Role::ClientGen,
    ];
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Role::Controller => "controller",
            Role::Origin => "origin",
            Role::Surrogate => "surrogate",
            Role::ClientGen => "client-gen",
        })
    }
}

pub(crate) fn path_of(role: Role) -> anyhow::Result<PathBuf> {
    let this = std::env::current_exe().context("cannot tell where this program is")?;
    let program = this.with_file_name(format!("tailcast-{role}"));
    anyhow::ensure!(
        program.exists(),
        "{} is missing; install all five programs in one folder",
        program.display()
    );
    Ok(program)
}

pub fn check_installed() -> anyhow::Result<()> {
    Role::ALL
        .into_iter()
        .try_for_each(|role| path_of(role).map(drop))
}

/// The kernel kills the process when the thread that starts it ends, so start it from the main one.
pub fn command(role: Role, credentials: Option<&str>) -> anyhow::Result<Command> {
    let mut command = Command::new(path_of(role)?);
    command
        .arg("--die-with")
        .arg(std::process::id().to_string());
    if let Some(credentials) = credentials {
        command.env_remove(CREDENTIALS_FILE_VARIABLE);
        command.env(CREDENTIALS_VARIABLE, credentials);
    }
    // A group of its own keeps Ctrl-C from it: the launcher stops the run in order.
    command.process_group(0).kill_on_drop(true);
    command.stdin(Stdio::null()).stdout(Stdio::null());
    Ok(command)
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
