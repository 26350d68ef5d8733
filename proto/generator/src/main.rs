//! Compiles the `.proto` files into `proto/src/generated`, which is checked in: this compiler takes a
//! minute to build, which a first build is thus spared. CI checks that the two agree.
//!
//!     cargo run --manifest-path proto/generator/Cargo.toml

use std::path::Path;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let names = ["content", "control", "policy"].map(|name| format!("tailcast/v1/{name}.proto"));
    let files = protox::compile(names, [&root])?;
    let generated = root.join("src/generated");

    // Every process keeps these for reflection, so they go without their comments.
    let mut bare = files.clone();
    for file in &mut bare.file {
        file.source_code_info = None;
    }
    std::fs::write(generated.join("descriptors.bin"), bare.encode_to_vec())?;

    let generator = tonic_prost_build::configure()
        .bytes(".")
        .boxed(".tailcast.v1.FetchRequest.question")
        .out_dir(generated);
    Ok(generator.compile_fds(files)?)
}
