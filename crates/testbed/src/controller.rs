//! The controller as the launcher's child.

use std::path::Path;
use std::process::{ExitStatus, Stdio};

use anyhow::Context;
use rustix::process::{Pid, Signal, kill_process};
use tailcast_cluster::{Role, TextLines, programs};
use tailcast_controller::Status;
use tailcast_gateway::TOKEN_VARIABLE;
use tailcast_workload::World;
use tokio::io::AsyncWriteExt;
use tokio::process::{Child, ChildStderr, ChildStdout};

use crate::deployment::Plan;
use crate::serve::Serving;

pub struct Controller {
    child: Child,
    statuses: TextLines<ChildStdout>,
    log: TextLines<ChildStderr>,
}

pub enum Said {
    Status(Status),
    Logged(String),
    /// After all else.
    Exited(ExitStatus),
}

impl Controller {
    pub fn start(
        folder: &Path,
        world: &World,
        plan: &Plan,
        serving: Option<&Serving>,
    ) -> anyhow::Result<Self> {
        let folder = std::path::absolute(folder)?;
        let encoded = tailcast_controller::encode_world(world)?;
        let mut child = programs::command(Role::Controller, plan.credentials())?
            .arg("--launched")
            .args(serving.map(|serving| format!("--serve={}", serde_json::json!(serving.options))))
            .envs(serving.and_then(|serving| Some((TOKEN_VARIABLE, serving.made_token.as_ref()?))))
            .arg(format!("--listen={}", plan.controller_address()))
            .arg("--out")
            .arg(&folder)
            .arg(folder.join("scenario.toml"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .context("cannot start tailcast-controller")?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let ((mut input, output), log) = pipes
            .zip(child.stderr.take())
            .context("no pipes to the controller")?;
        // If the controller dies while reading, its status says more than a broken pipe would.
        tokio::spawn(async move { input.write_all(&encoded).await });
        Ok(Self {
            child,
            statuses: TextLines::new(output),
            log: TextLines::new(log),
        })
    }

    pub fn pid(&self) -> u32 {
        self.child.id().unwrap_or_default()
    }

    /// Safe to cancel.
    pub async fn next(&mut self) -> anyhow::Result<Said> {
        Ok(tokio::select! {
            biased;
            Some(line) = self.statuses.next() => {
                Said::Status(serde_json::from_str(&line).context("the controller is of another version")?)
            }
            Some(line) = self.log.next() => Said::Logged(line),
            else => Said::Exited(self.child.wait().await?),
        })
    }

    /// It then writes what was measured.
    pub fn ask_to_stop(&self) {
        if let Some(pid) = self.child.id().and_then(|pid| Pid::from_raw(pid as i32)) {
            let _ = kill_process(pid, Signal::TERM);
        }
    }

    pub fn kill(&mut self) {
        let _ = self.child.start_kill();
    }
}
