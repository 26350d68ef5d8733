use clap::Parser;

fn main() -> std::process::ExitCode {
    let args = tailcast_client_gen::Args::parse();
    tailcast_wire::process::run_role(args.attachment.parent, tailcast_client_gen::run(args))
}
