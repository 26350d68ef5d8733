//! Runs shares on hosts that ssh reaches. The launcher holds one ssh session to each, with an
//! agent at its far end, and either side gives up when the other falls silent.

mod agent;
mod beacon;
mod fleet;
mod hosts_file;
mod install;
mod link;
mod login_failure;
mod messages;
mod preflight;
mod ssh;
mod survey;

pub use agent::{AgentArgs, serve};
pub use fleet::{Cluster, Fleet, News};
pub use hosts_file::HostsFile;
pub use preflight::preflight;

/// What is wrong with a host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trouble {
    pub cause: String,
    pub remedy: String,
}

impl Trouble {
    pub fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            remedy: remedy.into(),
        }
    }
}

impl std::fmt::Display for Trouble {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}\n  remedy: {}", self.cause, self.remedy)
    }
}

impl std::error::Error for Trouble {}
