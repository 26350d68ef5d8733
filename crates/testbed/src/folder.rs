//! Claims a folder for results without harming earlier ones.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::Context;
use tailcast_model::InputError;

/// What to do about results that the folder already holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Earlier {
    Refuse,
    Resume,
    Overwrite,
}

/// Returns `asked`, or else a new folder under `results/`, with a `runs/` in it, and a
/// lock that keeps another testbed from overwriting it meanwhile.
pub fn claim(
    asked: Option<&Path>,
    scenario: &Path,
    earlier: Earlier,
) -> anyhow::Result<(PathBuf, File)> {
    let Some(folder) = asked else {
        let folder = claim_new(scenario)?;
        let lock = lock(&folder)?;
        return Ok((folder, lock));
    };
    let unusable = |error| {
        InputError::new(
            format!("cannot write results here: {error}"),
            "choose another --out",
        )
        .in_file(folder)
    };
    std::fs::create_dir_all(folder).map_err(unusable)?;
    let lock = lock(folder)?;
    let overwrite = earlier == Earlier::Overwrite;
    if overwrite {
        remove_results(folder).map_err(unusable)?;
    }
    let resumable = earlier == Earlier::Resume && folder.join("runs").is_dir();
    if !try_claim(folder).map_err(unusable)? && !resumable {
        let remedy = if overwrite {
            "its runs/ holds files that are not tailcast's; choose another --out"
        } else {
            "choose another --out, go on with them under --resume, or replace them with --overwrite"
        };
        return Err(InputError::new("this folder already holds results", remedy)
            .in_file(folder)
            .into());
    }
    Ok((folder.to_owned(), lock))
}

/// Some network file systems cannot lock, which is no reason not to run.
pub fn lock(folder: &Path) -> anyhow::Result<File> {
    let file = File::open(folder).with_context(|| format!("cannot open {}", folder.display()))?;
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        let in_use = InputError::new(
            "another tailcast is writing here",
            "wait for it, or choose another --out",
        );
        return Err(in_use.in_file(folder).into());
    }
    Ok(file)
}

fn claim_new(scenario: &Path) -> anyhow::Result<PathBuf> {
    let stem = scenario.file_stem().unwrap_or_default().to_string_lossy();
    let name = format!("{stem}-{}", jiff::Zoned::now().strftime("%Y%m%d-%H%M%S"));
    let mut folder = Path::new("results").join(&name);
    let mut attempt = 1;
    while !try_claim(&folder).with_context(|| {
        format!(
            "cannot create {}; name a folder with --out",
            folder.display()
        )
    })? {
        attempt += 1;
        folder.set_file_name(format!("{name}-{attempt}"));
    }
    Ok(folder)
}

/// Creating `runs/` is atomic, so of two testbeds that start together only one gets a folder.
fn try_claim(folder: &Path) -> io::Result<bool> {
    std::fs::create_dir_all(folder)?;
    if folder.join("results.csv").exists() {
        return Ok(false);
    }
    match std::fs::create_dir(folder.join("runs")) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        created => created.map(|()| true),
    }
}

/// Removes nothing unless all of `runs/` is tailcast's.
fn remove_results(folder: &Path) -> io::Result<()> {
    let runs = folder.join("runs");
    if runs.exists() {
        for run in runs.read_dir()? {
            if !run?.path().join("scenario.toml").is_file() {
                return Ok(());
            }
        }
        std::fs::remove_dir_all(runs)?;
    }
    tailcast_page::clear(folder)?;
    for file in ["results.csv", "intervals.csv"].map(|name| folder.join(name)) {
        if file.exists() {
            std::fs::remove_file(file)?;
        }
    }
    Ok(())
}
