//! Gives a host the five programs.

use std::path::Path;

use tokio::io::AsyncWriteExt;

use super::Trouble;
use super::ssh::{LOGIN_PATIENCE, Ssh};
use super::survey::{PROGRAMS, Survey, VERSION};

/// A copy that is cut short never takes the program's name, and a running program is not disturbed.
const RECEIVE: &str = "mkdir -p \"$1\" && cd \"$1\" || exit 1; part=\".$2.$$\"; \
    cat >\"$part\" && test \"$(cksum <\"$part\")\" = \"$3\" && chmod 755 \"$part\" && \
    mv -f \"$part\" \"$2\" && exit 0; rm -f \"$part\"; exit 1";
const PIECE: usize = 64 << 10;

pub struct Installed {
    pub survey: Survey,
    pub copied: usize,
}

/// Copies the programs that differ from those in `folder`, which `here` describes.
pub async fn install(ssh: &Ssh, folder: &Path, here: &Survey) -> Result<Installed, Trouble> {
    let (name, options) = (ssh.host.name(), &ssh.host.options);
    let mut survey = Survey::of(ssh).await?;
    let own_build = format!(
        "put the five programs of tailcast {VERSION}, built for that host, in its folder {}",
        options.folder
    );
    let (theirs, ours) = (survey.system(), here.system());
    if !theirs.starts_with("Linux ") {
        let cause = format!("host {name} runs {theirs}");
        return Err(Trouble::new(cause, "use a Linux host"));
    }
    if options.copy && theirs != ours {
        let cause = format!("host {name} is {theirs}, and the programs here are for {ours}");
        let remedy = format!("{own_build}, and set copy = false");
        return Err(Trouble::new(cause, remedy));
    }

    let mut copied = 0;
    for program in PROGRAMS.into_iter().filter(|_| options.copy) {
        let checksum = here.checksum(program);
        if checksum.is_none() || checksum != survey.checksum(program) {
            ssh.log_in(|| copy(ssh, folder, program, checksum.unwrap_or_default()))
                .await?;
            copied += 1;
        }
    }
    if copied > 0 {
        survey = Survey::of(ssh).await?;
    }
    let Some(fault) = survey.faulty_program() else {
        return Ok(Installed { survey, copied });
    };
    let remedy = if options.copy {
        "start the run from the static programs of the release tarball, and choose a `folder` where programs may run"
    } else {
        &own_build
    };
    Err(Trouble::new(format!("on host {name}, {fault}"), remedy))
}

async fn copy(ssh: &Ssh, folder: &Path, program: &str, checksum: &str) -> Result<(), Trouble> {
    let path = folder.join(program);
    let bytes = std::fs::read(&path).map_err(|error| {
        let cause = format!("cannot read {}: {error}", path.display());
        Trouble::new(cause, "check its permissions")
    })?;
    let mut child = ssh.start(&["-C".to_owned()], RECEIVE, &[program, checksum])?;
    let mut input = child.stdin.take().expect("ssh's streams are piped");
    for piece in bytes.chunks(PIECE) {
        // Where a write fails, ssh's exit says why.
        let written = tokio::time::timeout(LOGIN_PATIENCE, input.write_all(piece)).await;
        if !matches!(written, Ok(Ok(()))) {
            break;
        }
    }
    drop(input);
    let (name, target) = (ssh.host.name(), &ssh.host.options.folder);
    let failure = Trouble::new(
        format!("cannot copy {program} to {target} on host {name}"),
        "free some space there, or choose another `folder`",
    );
    // Megabytes may still be in ssh's buffers.
    let copied = ssh.finish(child, 4 * LOGIN_PATIENCE, failure).await;
    copied.map(drop)
}
