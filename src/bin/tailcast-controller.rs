fn main() -> std::process::ExitCode {
    tailcast_controller::main()
}
