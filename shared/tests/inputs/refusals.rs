//! Unusable meshes get a message with the file, the place and the cause.

use hypermatch_shared::shapes::{off_text, sphere};
use hypermatch_shared::{MAX_FILE_BYTES, MAX_TRIANGLES, parse_mesh, read_mesh, read_mesh_bytes};

use crate::forms::{self, Packing};
use crate::{assert_says, brick};

#[track_caller]
fn assert_refused(name: &str, bytes: impl AsRef<[u8]>, expected: &str) {
    assert_says(parse_mesh(name, bytes.as_ref()).unwrap_err(), expected);
}

#[test]
fn faults_in_text_are_placed_on_their_line() {
    let off = off_text(&brick());
    for (from, to, expected) in [
        (
            "1 0 0\n",
            "1 O 0\n",
            "line 4: expected a y coordinate, found `O`",
        ),
        (
            "1 0 0\n",
            "1 0\n",
            "line 4: the line ends early: expected a z coordinate",
        ),
        (
            "3 0 2 3\n",
            "3 0 2 8\n",
            "line 11: a face refers to vertex 8, but the file has 8 vertices",
        ),
        (
            "3 0 2 3\n",
            "3 0 2 1.5\n",
            "line 11: expected a face's next vertex, found `1.5`",
        ),
        (
            "8 12",
            "8 11",
            "line 22: more faces follow than the 11 in the header",
        ),
        ("8 12", "8 13", "line 22: the file is cut short"),
        ("OFF\n", "nOFF 2\n", "2 dimensions"),
    ] {
        assert_refused("a.off", off.replacen(from, to, 1), expected);
    }
    let points = "v 0 0 0\nv 1 0 0\nv 0 1 0\n";
    for (face, expected) in [
        (
            "f 0 1 2\n",
            "a.obj, line 4: a face refers to vertex 0, but OBJ counts from 1",
        ),
        (
            "f 1 2 4\nf 1 2 3\n",
            "line 4: a face refers to vertex 4, but the file has 3",
        ),
        (
            "f -1 -2 -4\n",
            "line 4: a face refers to vertex -4, but only 3 precede it",
        ),
        ("f 1 2 3\nf 1 2", "line 5: the file is cut short"),
        ("f 1 2 2\n", "none of its faces has any area"),
        ("", "3 vertices but no faces"),
    ] {
        assert_refused("a.obj", format!("{points}{face}"), expected);
    }
}

#[test]
fn a_mesh_that_is_largely_not_finite_is_refused() {
    for (value, problem) in [(f64::NAN, "is not a finite"), (1e35, "is beyond")] {
        let mut mesh = sphere(2);
        mesh.vertices
            .iter_mut()
            .step_by(6)
            .for_each(|vertex| vertex[1] = value);
        for (name, bytes) in forms::all(&mesh) {
            assert_refused(name, &bytes, problem);
            assert_refused(name, &bytes, "of the 320 faces have such a vertex");
        }
    }
    let triangle = "v 0 0 0\nv 1 NA 0\nv 0 1 0\nf 1 2 3\n";
    assert_refused(
        "a.obj",
        triangle,
        "a.obj, line 2: a coordinate of the vertex [1.0, NaN, 0.0]",
    );
}

#[test]
fn things_that_are_no_surface_are_named() {
    assert_refused("a.obj", " \n", "a.obj: the file is empty");
    assert_refused(
        "a.ply",
        "version https://git-lfs.github.com/spec/v1\n",
        "Git LFS",
    );
    assert_refused("a.stl", "<!DOCTYPE html><html>", "web page");
    assert_refused("a.bin", "Kaydara", "format is unknown");
    assert_refused("a.fbx", "Kaydara", "convert them to PLY");
    assert_refused(
        "a.ply",
        forms::scenes::zip(&[("a.ply", "ply")]),
        "unpack it first",
    );
    assert_refused("a.vtp", "<VTKFile type='ImageData'/>", "`PolyData`");
    assert_refused(
        "a.vtp",
        "<VTKFile type='PolyData' compressor='vtkLZMADataCompressor'/>",
        "not `vtkLZMA",
    );
    let grid = "# vtk DataFile Version 3.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float\n\
        0 0 0 1 0 0 0 1 0 0 0 1\nCELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n10\n";
    assert_refused("a.vtk", grid, "line 9: cells of type 10");
}

#[test]
fn a_file_cut_anywhere_is_refused_or_still_whole() {
    // OBJ has neither counts nor an end mark, so a cut between lines cannot show.
    for (name, bytes) in forms::all(&brick())
        .into_iter()
        .filter(|form| form.0 != "text.obj")
    {
        for length in 0..bytes.len() {
            if let Ok(loaded) = parse_mesh(name, &bytes[..length]) {
                assert_eq!(
                    crate::corners(&loaded.mesh),
                    crate::corners(&brick()),
                    "{name} cut to {length}"
                );
            }
        }
    }
}

#[test]
fn promises_beyond_the_file_are_refused() {
    const HUGE: &str = "4000000000000000000";
    for (name, text) in forms::texts(&brick()) {
        let Some(count) = ["\n8 12", "vertex 8", "POINTS 8", "Points='8"]
            .into_iter()
            .find(|count| text.contains(count))
        else {
            continue;
        };
        for promise in ["100000000", HUGE] {
            let text = text.replacen(count, &count.replace('8', promise), 1);
            assert_refused(name, &text, "promise");
            assert_refused(name, forms::gzip(text.as_bytes()), "promise");
        }
    }
    let mut stl = forms::binary_stl(&brick(), "");
    stl[80] = 11;
    assert_refused(
        "a.stl",
        &stl,
        "a.stl, byte 80: the header promises 11 facets, but the file holds 12",
    );
    stl[80..84].fill(0xFF);
    assert_refused("a.stl", &stl, "only 600 bytes follow");
}

#[test]
fn a_large_file_is_refused_from_its_header_alone() {
    let folder = tempfile::tempdir().unwrap();
    let stl = |facets: u32| [&[b' '; 80][..], &facets.to_le_bytes()].concat();
    for (name, header, size, expected) in [
        ("a.stl", stl(60_000_000), 3_000_000_084, "over the limit"),
        (
            "a.stl",
            stl(40_000_000),
            1_000_000_084,
            "only 1000000000 bytes follow",
        ),
        (
            "a.off",
            b"OFF\n3 60000000 0\n".to_vec(),
            1 << 30,
            "over the limit",
        ),
    ] {
        let path = folder.path().join(name);
        std::fs::write(&path, header).unwrap();
        let file = std::fs::File::options().write(true).open(&path).unwrap();
        file.set_len(size).unwrap();
        assert_says(read_mesh_bytes(&path).map(drop).unwrap_err(), expected);
    }
    // Packed bytes are no header, whatever they would mean as one.
    let path = folder.path().join("a.stl.gz");
    let packed = [&b"\x1F\x8B\x08"[..], &vec![0xFF; 20 << 20]].concat();
    std::fs::write(&path, &packed).unwrap();
    assert_eq!(read_mesh_bytes(&path).unwrap().len(), packed.len());

    let spaces = forms::gzip(&[b' '; 1 << 20]).repeat(100);
    assert_refused(
        "a.off.gz",
        [forms::gzip(b"OFF\n3 60000000 0\n"), spaces].concat(),
        "60000000 faces, over the limit",
    );
}

#[test]
fn compressed_data_may_not_expand_without_bound() {
    let megabyte = forms::gzip(&[b' '; 1 << 20]);
    assert_refused("bomb.off.gz", megabyte.repeat(1000), "times its size");
    assert_refused("bomb.off.gz", megabyte.repeat(10_000), "limit of 4096 MiB");

    for packing in [Packing::AppendedZlib, Packing::AppendedLz4] {
        let vtp = String::from_utf8(forms::vtp(&brick(), packing)).unwrap();
        assert_refused(
            "bomb.vtp",
            vtp.replace("Points='8'", "Points='100000000'"),
            "times its size",
        );
    }
    assert_refused(
        "bomb.3mf",
        forms::scenes::three_mf(&" ".repeat(12 << 20), ""),
        "times its size",
    );
}

#[test]
fn files_and_meshes_over_the_limits_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sparse.stl");
    std::fs::File::create(&path)
        .unwrap()
        .set_len(MAX_FILE_BYTES + 1)
        .unwrap();
    assert_says(read_mesh(&path).unwrap_err(), "over the limit of 4096 MiB");
    assert_says(read_mesh(folder.path()).unwrap_err(), "it is a folder");

    let piece = format!(
        "<VTKFile type='PolyData'><Piece NumberOfPolys='{}'/></VTKFile>",
        MAX_TRIANGLES + 1
    );
    assert_refused("a.vtp", piece, "over the limit");
}
