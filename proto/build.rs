//! Generates the Rust code of the .proto files, without protoc: once whole, and once as far as
//! release 0.1 had it.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

/// The messages of release 0.1, each with the number of its last field then.
const RELEASE_0_1: [(&str, i32); 22] = [
    ("WorkerMessage", 6),
    ("CoordinatorMessage", 5),
    ("Hello", 4),
    ("Welcome", 6),
    ("LeaseRequest", 0),
    ("Lease", 1),
    ("Pair", 5),
    ("MeshFile", 2),
    ("Revocation", 1),
    ("PairResult", 2),
    ("Acknowledgement", 1),
    ("Crash", 2),
    ("Heartbeat", 0),
    ("Goodbye", 0),
    ("Finished", 0),
    ("MeshRequest", 1),
    ("MeshChunk", 1),
    ("Outcome", 6),
    ("Map", 3),
    ("Points", 3),
    ("Deformation", 10),
    ("Iteration", 4),
];
const CALLS_OF_RELEASE_0_1: usize = 2;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=hypermatch");
    let mut descriptors = protox::compile(["hypermatch/v1/coordinator.proto"], ["."])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .type_attribute(".", "#[non_exhaustive]")
        // It was released with these, which prost derives for no message that lists others.
        .type_attribute(".hypermatch.v1.Pair", "#[derive(Eq, Hash)]")
        .compile_fds(descriptors.clone())?;

    for file in &mut descriptors.file {
        // Comments are attached by position, which removing a message would shift.
        file.source_code_info = None;
        file.enum_type.clear();
        file.message_type.retain_mut(|message| {
            let Some((_, last)) = RELEASE_0_1.iter().find(|old| old.0 == message.name()) else {
                return false;
            };
            message.field.retain(|field| field.number() <= *last);
            message.oneof_decl.retain(|oneof| oneof.name() == "kind");
            true
        });
        for service in &mut file.service {
            service.method.truncate(CALLS_OF_RELEASE_0_1);
        }
    }
    let frozen = out.join("frozen");
    fs::create_dir_all(&frozen)?;
    let generator = tonic_prost_build::configure().out_dir(frozen);
    Ok(generator.compile_fds(descriptors)?)
}
