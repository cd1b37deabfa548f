#!/usr/bin/env bash
# Fuzzes each reader in turn. Needs `cargo install cargo-fuzz` and a C++ compiler.
# Usage: run.sh [SECONDS_A_READER] [READER...]
set -euo pipefail
cd "$(dirname "$0")/.."
cp fuzz/manifest.toml fuzz/Cargo.toml

seconds=${1:-180}
readers=("${@:2}")
if ((${#readers[@]} == 0)); then
    readers=(off obj ply stl vtk vtp vtu gltf glb 3mf model gz pairs vertices truth values toml
        csv fcsv tps json nts pp landmarkascii txt sheet npy nii nrrd mha xyz)
fi

for reader in "${readers[@]}"; do
    echo "fuzzing $reader"
    mkdir -p "fuzz/corpus/$reader"
    # The crate forbids unsafe code, so no sanitizer is needed, and stable Rust will do.
    READER=$reader cargo fuzz run --sanitizer none reader "fuzz/corpus/$reader" -- \
        -max_total_time="$seconds" -timeout=5 -rss_limit_mb=1024 -max_len=8192
done
