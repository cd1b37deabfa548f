//! Times the making of a surface, and gives its peak memory:
//! `cargo bench -p hypermatch-shared --bench reconstruct -- [FILE [SEGMENT...]]`.
//!
//! Without a file it takes two kidneys in a generated scan of 512 x 512 x 600 voxels.

use std::io::Write;
use std::time::Instant;

use flate2::{Compression, write::GzEncoder};
use hypermatch_shared::{MatchSettings, parse_mesh_with, read_mesh_bytes};

fn kidneys() -> std::io::Result<Vec<u8>> {
    let header = "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 512 512 600\nspacings: 0.9 0.9 0.5\nencoding: gzip\n\n";
    let mut file = GzEncoder::new(Vec::from(header), Compression::fast());
    for row in 0..512 * 600 {
        let (y, z) = (
            0.9 * f64::from(row % 512) - 260.0,
            0.5 * f64::from(row / 512) - 150.0,
        );
        let label = |column: usize| {
            let x = (0.9 * column as f64 - 230.0).abs() - 70.0 + 0.005 * z * z;
            u8::from((x / 28.0).powi(2) + (y / 24.0).powi(2) + (z / 58.0).powi(2) < 1.0)
        };
        file.write_all(&if y.abs() < 24.0 {
            std::array::from_fn(label)
        } else {
            [0; 512]
        })?;
    }
    file.finish()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1).filter(|it| it != "--bench");
    let (name, bytes) = match arguments.next() {
        Some(path) => (path.clone(), read_mesh_bytes(path.as_ref())?),
        None => ("kidneys.nrrd".into(), kidneys()?),
    };
    let mut settings = MatchSettings::default();
    settings.set_segment(
        arguments
            .map(|it| it.parse())
            .collect::<Result<Vec<_>, _>>()?,
    );
    let start = Instant::now();
    let loaded = parse_mesh_with(&name, &bytes, &settings)?;
    let (seconds, vertices) = (start.elapsed().as_secs_f64(), loaded.mesh.vertices.len());
    println!(
        "{name}: {vertices} vertices in {seconds:.2} s; {}",
        loaded.repairs
    );
    // Only Linux tells.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    if let Some(peak) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) {
        println!("peak memory: {}", peak.trim());
    }
    Ok(())
}
