//! Command lines for the system's ssh.

use std::path::PathBuf;
use std::process::{Output, Stdio};
use std::sync::Arc;
use std::time::Duration;

use tokio::process::{Child, Command};
use tokio::sync::Semaphore;

use super::hosts_file::RemoteHost;
use super::login_failure::{last_words, was_turned_away};
use super::{HostsFile, Trouble};

/// How long a login may take.
pub const LOGIN_PATIENCE: Duration = Duration::from_secs(30);
/// With which ssh tells its own failure from the remote command's.
const SSH_FAILED: i32 = 255;
/// Hosts may share a jump host, whose sshd by default drops logins past ten at once.
const LOGINS_AT_ONCE: usize = 5;
/// The waits before a login that was turned away is tried again.
const RETRY_AFTER_MS: [u64; 5] = [250, 500, 1_000, 2_000, 4_000];

#[derive(Clone)]
pub struct Ssh {
    pub host: RemoteHost,
    config: Option<PathBuf>,
    pub timeout: Duration,
    logins: Arc<Semaphore>,
}

impl Ssh {
    pub fn to_each(file: &HostsFile) -> Vec<Self> {
        let logins = Arc::new(Semaphore::new(LOGINS_AT_ONCE));
        let to = |host: &RemoteHost| Self {
            host: host.clone(),
            config: file.ssh_config.clone(),
            timeout: file.timeout,
            logins: logins.clone(),
        };
        file.hosts.iter().map(to).collect()
    }

    /// Makes `attempt` when few other logins are under way, and again if the server turns it away.
    pub async fn log_in<T, F: Future<Output = Result<T, Trouble>>>(
        &self,
        attempt: impl Fn() -> F,
    ) -> Result<T, Trouble> {
        // It is kept between attempts, so that a busy server gets fewer of them.
        let _turn = self.logins.acquire().await;
        for wait in RETRY_AFTER_MS.map(Duration::from_millis) {
            match attempt().await {
                Err(trouble) if was_turned_away(&trouble.cause) => tokio::time::sleep(wait).await,
                outcome => return outcome,
            }
        }
        attempt().await
    }

    /// Runs a one-line `script` under `sh`, whatever the login shell, with the host's folder as
    /// `$1` and `words` after it. All three streams are piped.
    pub fn start(&self, flags: &[String], script: &str, words: &[&str]) -> Result<Child, Trouble> {
        let line = ["exec", "sh", "-c", script, "sh", &self.host.options.folder];
        let line = shlex::try_join(line.into_iter().chain(words.iter().copied()))
            .expect("the hosts file refuses control characters");
        let seconds = self.timeout.as_secs();
        let mut command = Command::new("ssh");
        if let Some(config) = &self.config {
            command.arg("-F").arg(config);
        }
        command
            // ssh keeps the first value that it is given for an option.
            .args(flags)
            // The user's own forwards are not needed, and fail where their ports are taken.
            .args(["-oClearAllForwardings=yes", "-oExitOnForwardFailure=no"])
            .args(["-T", "-oBatchMode=yes", "-oRemoteCommand=none"])
            .arg(format!("-oConnectTimeout={}", seconds.max(10)))
            // So that ssh ends by itself if both its launcher and its host are gone.
            .args(["-oServerAliveInterval=1"])
            .arg(format!("-oServerAliveCountMax={}", seconds + 2))
            .args(["--", &self.host.destination, &line]);
        // A group of its own keeps Ctrl-C from it: the launcher stops the run in order.
        command.process_group(0).kill_on_drop(true);
        command.stdin(Stdio::piped());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command.spawn().map_err(|error| {
            Trouble::new(
                format!("cannot start ssh: {error}"),
                "install OpenSSH's client",
            )
        })
    }

    /// The standard output of a script that succeeds within `patience`. `failure` says what else
    /// it means, unless ssh itself failed.
    pub async fn finish(
        &self,
        child: Child,
        patience: Duration,
        failure: Trouble,
    ) -> Result<String, Trouble> {
        let Output {
            status,
            stdout,
            stderr,
        } = match tokio::time::timeout(patience, child.wait_with_output()).await {
            Ok(Ok(output)) => output,
            Ok(Err(error)) => return Err(self.unreachable(&error.to_string())),
            Err(_) => return Err(self.unreachable(&format!("no answer in {patience:?}"))),
        };
        let words = last_words(&String::from_utf8_lossy(&stderr), status);
        match status.code() {
            Some(0) => Ok(String::from_utf8_lossy(&stdout).into_owned()),
            Some(SSH_FAILED) | None => Err(self.unreachable(&words)),
            Some(_) => Err(Trouble {
                cause: format!("{}: {words}", failure.cause),
                ..failure
            }),
        }
    }

    pub fn unreachable(&self, words: &str) -> Trouble {
        let config = self.config.as_ref();
        let config = config.map(|config| format!("-F {} ", config.display()));
        let remedy = if was_turned_away(words) {
            "its sshd, or its jump host's, keeps dropping new logins: raise MaxStartups there, \
             or check that it has not banned this machine"
                .to_owned()
        } else {
            format!(
                "make `ssh {}{} true` work without a prompt: accept the host's key, and load yours into ssh-agent",
                config.unwrap_or_default(),
                self.host.destination
            )
        };
        let cause = format!("ssh cannot reach host {}: {words}", self.host.name());
        Trouble::new(cause, remedy)
    }
}
