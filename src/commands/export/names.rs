//! Refuses an output whose name promises a format that it would not have.

use std::path::Path;

use anyhow::bail;

/// Extensions that name a format. Any other, such as `.dat` or the random one of `mktemp`, promises
/// nothing.
const FORMATS: &str = "csv tsv tab txt xlsx xlsm xlsb xls ods numbers parquet pq feather arrow ipc \
    orc avro json jsonl ndjson xml yaml yml toml html htm md tex pdf docx png jpg jpeg svg tif tiff \
    npy npz pkl pickle pt pth safetensors mat mtx h5 hdf hdf5 nc zarr rds rda rdata fst dta sav \
    sas7bdat sqlite sqlite3 db duckdb sql gz tgz bz2 xz zst lz4 zip 7z tar nex nexus nwk phy gml \
    graphml gexf off obj ply stl vtk vtp vtu gltf glb 3mf fbx usd usdz abc gif mp4 nii nrrd mha \
    tfm tps fcsv nts pp pts landmarkascii";

pub const OF_DESCRIPTORS: &[&str] = &["csv", "npy", "parquet"];

/// `offered` are the extensions of the formats that `flag` writes, the default first.
pub fn check_file(flag: &str, path: &Path, offered: &[&str]) -> anyhow::Result<()> {
    let is_plain = |format: &str| format == "txt" && offered.contains(&"csv");
    match format_of(path) {
        Some(format) if !offered.contains(&format.as_str()) && !is_plain(&format) => bail!(
            "cannot write {}: {flag} does not write .{format}; name a .{} file",
            path.display(),
            offered.join(" or .")
        ),
        _ => Ok(()),
    }
}

/// A folder that exists may have any name.
pub fn check_folder(flag: &str, path: &Path) -> anyhow::Result<()> {
    let is_spelled_as_folder = path.as_os_str().as_encoded_bytes().ends_with(b"/");
    match format_of(path) {
        Some(format) if !path.is_dir() && !is_spelled_as_folder => bail!(
            "cannot write {}: {flag} does not write a .{format} file; name a folder",
            path.display()
        ),
        _ => Ok(()),
    }
}

fn format_of(path: &Path) -> Option<String> {
    let extension = path.extension()?.to_str()?.to_lowercase();
    (FORMATS.split(' ').any(|format| format == extension)).then_some(extension)
}
