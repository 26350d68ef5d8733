use std::path::Path;

use prost::Message;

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

    // Every process keeps these for reflection, so they go without their comments.
    let mut bare = files.clone();
    for file in &mut bare.file {
        file.source_code_info = None;
    }
    let descriptors = Path::new(&std::env::var("OUT_DIR")?).join("descriptors.bin");
    std::fs::write(descriptors, bare.encode_to_vec())?;

    tonic_prost_build::configure()
        .bytes(".")
        .compile_fds(files)?;
    Ok(())
}
