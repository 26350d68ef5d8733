//! Who may call a role: with credentials, those who hold the same; without, this machine alone.

mod credentials;
mod tls;

use std::io::{ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{LazyLock, Mutex, PoisonError};

use anyhow::Context;
use tailcast_model::InputError;

pub use credentials::{Credentials, HANDSHAKE_TIMEOUT, SERVER_NAME, generate};
pub use tls::crypto_provider;

/// Holds the path of a bundle, and goes before [`CREDENTIALS_VARIABLE`].
pub const CREDENTIALS_FILE_VARIABLE: &str = "TAILCAST_CREDENTIALS_FILE";
/// Holds the text of a bundle.
pub const CREDENTIALS_VARIABLE: &str = "TAILCAST_CREDENTIALS";

static INSTALLED: Mutex<Option<Credentials>> = Mutex::new(None);
static INHERITED: LazyLock<Result<Option<Credentials>, InputError>> = LazyLock::new(inherited);

/// Gives this process's later servers and connections these credentials, in place of any others.
pub fn install(pem: &str) -> anyhow::Result<()> {
    let credentials = Credentials::parse(pem)?;
    *INSTALLED.lock().unwrap_or_else(PoisonError::into_inner) = Some(credentials);
    Ok(())
}

/// This process's credentials, if it has any.
pub fn current() -> Result<Option<Credentials>, InputError> {
    let installed = INSTALLED
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .clone();
    installed.map_or_else(|| INHERITED.clone(), |installed| Ok(Some(installed)))
}

fn inherited() -> Result<Option<Credentials>, InputError> {
    if let Some(credentials) = Credentials::named_by(CREDENTIALS_FILE_VARIABLE)? {
        return Ok(Some(credentials));
    }
    std::env::var_os(CREDENTIALS_VARIABLE)
        .filter(|text| !text.is_empty())
        .map(|text| Credentials::parse(&text.to_string_lossy()))
        .transpose()
        .map_err(|error| error.given_in(CREDENTIALS_VARIABLE))
}

/// For a process with no credentials that was asked to `act` off loopback.
pub fn needed_to(act: &str) -> InputError {
    InputError::new(
        format!("cannot {act} without credentials, as it is not a loopback address"),
        format!(
            "run `tailcast credentials --out FILE` once, and start every role with \
             {CREDENTIALS_FILE_VARIABLE} set to a copy of that file"
        ),
    )
}

/// Writes a new file that only its owner can read.
pub fn write_secret(path: &Path, text: &str) -> anyhow::Result<()> {
    let mut file = std::fs::File::options()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path)
        .map_err(|error| {
            match error.kind() {
                ErrorKind::AlreadyExists => {
                    InputError::new("it exists already", "remove it, or choose another --out")
                }
                _ => InputError::new(
                    format!("cannot create it: {error}"),
                    "choose an --out in a folder that you can write in",
                ),
            }
            .in_file(path)
        })?;
    file.write_all(text.as_bytes())
        .with_context(|| format!("cannot write {}", path.display()))
}
