//! Writes a deployment's folder.

use std::fs;
use std::path::Path;

use anyhow::Context;
use rustix::process::{getegid, geteuid};
use tailcast_access as access;
use tailcast_model::InputError;

use crate::inputs::Inputs;
use crate::plan::{CREDENTIALS, File, INPUTS, RESULTS, SCENARIO};

/// The user and group that the written files belong to.
pub fn owner() -> (u32, u32) {
    (geteuid().as_raw(), getegid().as_raw())
}

pub fn refuse_used(folder: &Path) -> Result<(), InputError> {
    let is_empty = |mut entries: fs::ReadDir| entries.next().is_none();
    if folder.exists() && !folder.read_dir().is_ok_and(is_empty) {
        let refusal = InputError::new("it is not an empty folder", "give --out a new folder");
        return Err(refusal.in_file(folder));
    }
    Ok(())
}

pub fn fill(folder: &Path, inputs: &Inputs, files: &[File]) -> anyhow::Result<()> {
    let cannot_write = || format!("cannot write in {}", folder.display());
    let inputs_folder = folder.join(INPUTS);
    // Left to the engine, the results' folder would be root's.
    fs::create_dir_all(folder.join(RESULTS))
        .and_then(|()| fs::create_dir(&inputs_folder))
        .and_then(|()| fs::write(inputs_folder.join(SCENARIO), inputs.config.to_toml()))
        .and_then(|()| fs::write(folder.join(".gitignore"), format!("{CREDENTIALS}\n")))
        .with_context(cannot_write)?;
    for (original, copy) in &inputs.copies {
        let copy = inputs_folder.join(copy);
        fs::create_dir_all(copy.parent().unwrap_or(&inputs_folder))
            .and_then(|()| fs::copy(original, &copy))
            .with_context(|| format!("cannot copy {} to {}", original.display(), copy.display()))?;
    }
    access::write_secret(&folder.join(CREDENTIALS), &access::generate()?)?;
    // Last, so that a folder that is short of an input cannot be run.
    for File { name, text } in files {
        fs::write(folder.join(name), text).with_context(cannot_write)?;
    }
    Ok(())
}
