//! The commands that prepare a run for other machines.

use std::path::PathBuf;

use tailcast_wire::access;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make credentials for roles that you start by hand on several machines
    Credentials {
        /// A new file, which only you can read. Give each role its path in TAILCAST_CREDENTIALS_FILE
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
}

pub fn execute(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Credentials { out } => access::write_secret(&out, &access::generate()?),
    }
}
