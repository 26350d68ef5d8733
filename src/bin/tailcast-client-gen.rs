fn main() -> std::process::ExitCode {
    tailcast_client_gen::main()
}
