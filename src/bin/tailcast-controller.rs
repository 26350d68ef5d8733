use clap::Parser;

fn main() -> std::process::ExitCode {
    let args = tailcast_controller::Args::parse();
    tailcast_wire::process::run_role(args.parent, tailcast_controller::run(args))
}
