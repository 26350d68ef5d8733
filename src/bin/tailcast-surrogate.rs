fn main() -> std::process::ExitCode {
    tailcast_surrogate::main()
}
