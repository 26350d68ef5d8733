//! What a machine is, and which of the five programs it has.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::Path;

use anyhow::Context;

use super::Trouble;
use super::ssh::{LOGIN_PATIENCE, Ssh};

pub const PROGRAMS: [&str; 5] = [
    "tailcast",
    "tailcast-controller",
    "tailcast-origin",
    "tailcast-surrogate",
    "tailcast-client-gen",
];
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Its lines are marked, as login scripts may print their own.
const SCRIPT: &str = "echo; echo \"tailcast:system:$(uname -sm)\"; \
    echo \"tailcast:connection:$SSH_CONNECTION\"; cd \"$1\" 2>/dev/null || exit 0; shift; \
    for p; do test -f \"$p\" || continue; echo \"tailcast:sum $p:$(cksum <\"$p\")\"; \
    echo \"tailcast:version $p:$(\"./$p\" --version 2>&1 </dev/null | head -n 1)\"; done";

pub struct Survey(BTreeMap<String, String>);

impl Survey {
    pub fn of_this_machine(folder: &Path) -> anyhow::Result<Self> {
        let output = std::process::Command::new("sh")
            .args(["-c", SCRIPT, "sh"])
            .arg(folder)
            .args(PROGRAMS)
            .output()
            .context("cannot start sh")?;
        Ok(Self::parse(&String::from_utf8_lossy(&output.stdout)))
    }

    pub async fn of(ssh: &Ssh) -> Result<Self, Trouble> {
        let failure = Trouble::new(
            format!("host {} cannot run a shell script", ssh.host.name()),
            "use a Linux host, and an account that has a shell",
        );
        let survey = || async {
            let child = ssh.start(&[], SCRIPT, &PROGRAMS)?;
            ssh.finish(child, LOGIN_PATIENCE, failure.clone()).await
        };
        let output = ssh.log_in(survey).await?;
        Ok(Self::parse(&output))
    }

    fn parse(output: &str) -> Self {
        let fact = |line: &str| {
            let (key, value) = line.strip_prefix("tailcast:")?.split_once(':')?;
            Some((key.to_owned(), value.trim().to_owned()))
        };
        Self(output.lines().filter_map(fact).collect())
    }

    /// As in `Linux x86_64`.
    pub fn system(&self) -> &str {
        self.0.get("system").map_or("an unknown system", |s| s)
    }

    pub fn checksum(&self, program: &str) -> Option<&str> {
        let sum = self.0.get(&format!("sum {program}"));
        sum.map(String::as_str).filter(|sum| !sum.is_empty())
    }

    /// The two ends of the ssh connection as the host sees them: the launcher's, then its own.
    pub fn connection(&self) -> Option<(IpAddr, IpAddr)> {
        let words: Vec<_> = self.0.get("connection")?.split(' ').collect();
        let address = |nth: usize| Some(words.get(nth)?.parse::<IpAddr>().ok()?.to_canonical());
        address(0).zip(address(2))
    }

    /// The first program that is missing, does not run or is another version, and how so.
    pub fn faulty_program(&self) -> Option<String> {
        PROGRAMS.into_iter().find_map(|program| {
            let Some(said) = self.0.get(&format!("version {program}")) else {
                return Some(format!("{program} is missing"));
            };
            match said.strip_prefix(&format!("{program} ")) {
                Some(VERSION) => None,
                Some(other) => Some(format!("{program} is version {other}, and not {VERSION}")),
                None => Some(format!("{program} does not run ({said})")),
            }
        })
    }
}

/// Tells builds of one version apart, by the five programs beside this one.
pub fn build_checksum() -> anyhow::Result<u32> {
    let this = std::env::current_exe()?;
    let mut checksum = crc32fast::Hasher::new();
    for path in PROGRAMS.map(|program| this.with_file_name(program)) {
        let bytes = std::fs::read(&path);
        checksum.update(&bytes.with_context(|| format!("cannot read {}", path.display()))?);
    }
    Ok(checksum.finalize())
}
