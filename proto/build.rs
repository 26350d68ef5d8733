fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=tailcast");
    let files = protox::compile(
        [
            "tailcast/v1/content.proto",
            "tailcast/v1/control.proto",
            "tailcast/v1/policy.proto",
        ],
        ["."],
    )?;
    tonic_prost_build::configure()
        .bytes(".")
        .compile_fds(files)?;
    Ok(())
}
