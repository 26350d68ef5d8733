fn main() -> std::process::ExitCode {
    tailcast_origin::main()
}
