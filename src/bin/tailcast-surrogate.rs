use clap::Parser;

fn main() -> std::process::ExitCode {
    let args = tailcast_surrogate::Args::parse();
    tailcast_wire::process::run_role(args.attachment.parent, tailcast_surrogate::run(args))
}
