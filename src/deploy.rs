//! The commands that prepare a run for other machines.

#[derive(clap::Subcommand)]
pub enum Command {}

pub fn execute(command: Command) -> anyhow::Result<()> {
    match command {}
}
