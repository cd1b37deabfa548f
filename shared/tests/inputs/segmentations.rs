//! Images of shapes whose surfaces are known.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::{
    LoadedMesh, MatchSettings, Mesh, Reconstruction, Space, mesh_stem, parse_mesh, parse_mesh_with,
    read_listed_meshes, read_mesh, read_pairs,
};

use crate::forms::images::{Image, small};
use crate::forms::{corners, gzip};
use crate::{assert_says, load};

fn within(point: [f64; 3], centre: [f64; 3], radius: f64) -> bool {
    (Vec3::from(point) - Vec3::from(centre)).norm() < radius
}

fn volume(mesh: &Mesh) -> f64 {
    let cone = |[a, b, c]: [Vec3; 3]| a.dot(&b.cross(&c)) / 6.0;
    corners(mesh)
        .into_iter()
        .map(|it| cone(it.map(Vec3::from)))
        .sum()
}

/// By Euler's formula, for a closed manifold.
fn genus(loaded: &LoadedMesh) -> usize {
    let Mesh {
        vertices,
        triangles,
    } = &loaded.mesh;
    let sides = triangles
        .iter()
        .flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
    let sides: std::collections::HashSet<_> = sides.collect();
    assert!(
        sides.len() == 3 * triangles.len() && sides.iter().all(|&(a, b)| sides.contains(&(b, a)))
    );
    (4 * loaded.repairs.components + triangles.len() - 2 * vertices.len()) / 4
}

fn segment(name: &str, bytes: &[u8], values: &[i64]) -> Result<LoadedMesh, String> {
    let mut settings = MatchSettings::default();
    settings.set_segment(values.iter().copied());
    parse_mesh_with(name, bytes, &settings).map_err(|error| error.to_string())
}

#[test]
fn every_format_puts_the_shape_and_its_labels_where_they_are_in_the_world() {
    const CENTRE: [f64; 3] = [95.0, -33.0, 17.0];
    // Oblique, and left-handed.
    let steps = [[-0.8, 0.6, 0.0], [0.6, 0.8, 0.0], [0.0, 0.0, 1.5]];
    let label =
        |at: [f64; 3]| u8::from(within(at, CENTRE, 8.0)) * if at[0] < CENTRE[0] { 3 } else { 7 };
    let image = Image::new([24, 26, 16], steps, [97.0, -50.0, 5.0], label);
    for (name, bytes) in image.all() {
        let loaded = load(name, bytes);
        let space = if name.to_lowercase().contains("nii") {
            Space::Ras
        } else {
            Space::Lps
        };
        assert_eq!(loaded.space, Some(space), "{name}");
        for (&vertex, &label) in loaded.mesh.vertices.iter().zip(&loaded.labels) {
            let at = space.convert(vertex, Space::Ras);
            assert!(
                within(at, CENTRE, 8.3) && !within(at, CENTRE, 7.7),
                "{name}: {at:?}"
            );
            assert!(
                (at[0] - CENTRE[0]).abs() < 1.5 || label == if at[0] < CENTRE[0] { 3 } else { 7 }
            );
        }
        let voxels = 1.5 * image.values.iter().filter(|&&it| it > 0).count() as f64;
        assert!(
            (volume(&loaded.mesh) / voxels - 1.0).abs() < 0.002,
            "{name}"
        );
        assert!(loaded.cut.is_empty() && loaded.labels.len() == loaded.mesh.vertices.len());
        assert_eq!(LoadedMesh::from_bytes(&loaded.to_bytes()), Some(loaded));
    }
}

#[test]
fn thick_slices_leave_no_steps() {
    let centre = [23.3, 23.6, 26.0];
    let image = Image::upright([60, 60, 12], [0.8, 0.8, 5.0], |at| {
        within(at, centre, 20.0).into()
    });
    let mesh = load("a.nii", image.nifti()).mesh;
    for [a, b, c] in corners(&mesh).into_iter().map(|it| it.map(Vec3::from)) {
        let radial = (a + b + c) / 3.0 - Vec3::from(centre);
        assert!((b - a).cross(&(c - a)).angle(&radial).to_degrees() < 15.0);
        assert!((radial.norm() - 20.0).abs() < 0.8);
    }
}

#[test]
fn tiny_handles_and_specks_go_and_a_ring_and_a_cavity_stay() {
    let flawed = Image::upright([30, 30, 30], [1.0; 3], |at @ [x, y, z]| {
        let is_tunnel = (x, y) == (11.0, 14.0);
        let is_speck = at == [1.0; 3] || ((x, y) == (27.0, 27.0) && z > 20.0 && z < 25.0);
        let is_void = at == [17.0, 14.0, 14.0];
        u8::from((within(at, [14.0; 3], 9.0) && !is_tunnel && !is_void) || is_speck)
    });
    let loaded = load("a.nii", flawed.nifti());
    assert_eq!((genus(&loaded), loaded.repairs.components), (0, 1));
    assert_says(&loaded.repairs, "removed 1 tiny handle, dropped 3 specks");

    let ring = Image::upright([30, 30, 12], [1.0; 3], |[x, y, z]| {
        u8::from(((x - 14.5).hypot(y - 14.5) - 9.0).hypot(z - 5.5) < 3.0)
    });
    let loaded = load("a.nii", ring.nifti());
    assert_eq!(genus(&loaded), 1);
    assert_eq!(loaded.repairs.reconstruction.map(|it| it.genus()), Some(1));

    let shell = Image::upright([24; 3], [1.0; 3], |at| {
        u8::from(within(at, [11.6; 3], 9.0) != within(at, [11.6; 3], 6.0))
    });
    let loaded = load("a.nii", shell.nifti());
    let voxels = shell.values.iter().filter(|&&it| it > 0).count() as f64;
    assert_eq!((genus(&loaded), loaded.repairs.components), (0, 2));
    assert!((volume(&loaded.mesh) / voxels - 1.0).abs() < 0.002);
}

#[test]
fn a_shape_is_cut_where_it_meets_the_border_unless_the_image_was_cropped_to_it() {
    let shaft = Image::upright([20, 20, 15], [1.0, 1.0, 2.0], |[x, y, z]| {
        within([x, y, z.min(10.0)], [9.5, 9.5, 10.0], 7.0).into()
    });
    let loaded = load("a.nii", shaft.nifti());
    assert_eq!(loaded.cut.len(), loaded.mesh.vertices.len());
    for (&[x, y, z], &is_cut) in loaded.mesh.vertices.iter().zip(&loaded.cut) {
        assert!(if is_cut { z > 27.5 } else { z < 28.5 }, "{z}");
        // The cap is flat, where the last voxels end.
        assert!(z < 20.0 || (x - 9.5).hypot(y - 9.5) > 4.0 || (z - 29.0).abs() < 0.1);
    }
    assert_eq!(LoadedMesh::from_bytes(&loaded.to_bytes()), Some(loaded));
    let cropped = Image::upright([15; 3], [1.0; 3], |at| within(at, [7.0; 3], 7.4).into());
    assert!(load("a.nii", cropped.nifti()).cut.is_empty());
}

#[test]
fn segments_are_chosen_by_value_and_overlapping_ones_by_their_place_in_the_list() {
    let image = |label: &dyn Fn([f64; 3]) -> u8| Image::upright([34, 16, 16], [1.0; 3], label);
    let ball = |at, x| u8::from(within(at, [x, 7.5, 7.5], 5.0));
    let (apart, between) = (
        image(&|at| ball(at, 7.0) + 2 * ball(at, 26.0)),
        image(&|at| ball(at, 12.0)),
    );
    let span = |loaded: LoadedMesh| {
        let along = loaded.mesh.vertices.iter().map(|vertex| vertex[0].abs());
        let ends = [f64::min, f64::max]
            .map(|end: fn(f64, f64) -> f64| along.clone().reduce(end).unwrap().round());
        (
            ends,
            Vec::from_iter(std::collections::BTreeSet::from_iter(loaded.labels)),
        )
    };
    let plain = |values| segment("a.nii", &apart.nifti(), values).map(span);
    assert_eq!(plain(&[]), Ok(([2.0, 31.0], vec![1, 2])));
    assert_eq!(plain(&[9, 2]), Ok(([21.0, 31.0], vec![2])));
    assert_says(
        plain(&[9]).unwrap_err(),
        "a.nii: the segment is empty: no voxel has the value 9, only 1, 2",
    );

    let file = Image::layered(&[&apart, &between], &[(0, 1), (0, 2), (1, 1)]);
    let layered = |values| segment("a.seg.nrrd", &file, values).map(span);
    assert_eq!(layered(&[1]), Ok(([2.0, 12.0], vec![1])));
    assert_eq!(layered(&[3]), Ok(([7.0, 17.0], vec![3])));
    assert_eq!(layered(&[1, 3]), Ok(([2.0, 17.0], vec![1, 3])));
    assert_eq!(mesh_stem("scans/a.seg.nrrd"), "a");
}

#[test]
fn the_sform_wins_and_a_qform_serves_without_one() {
    let image = Image::upright([12, 12, 20], [1.0; 3], |at| {
        within(at, [4.0, 6.0, 14.0], 3.5).into()
    });
    let mut bytes = image.nifti();
    let mut put = |at: usize, numbers: &[f32]| {
        bytes.splice(
            at..at + 4 * numbers.len(),
            numbers.iter().flat_map(|it| it.to_le_bytes()),
        );
    };
    // Voxels of 2, a reversed third axis, a quarter turn about z, and a shift.
    put(76, &[-1.0, 2.0, 2.0, 2.0]);
    put(256, &[0.0, 0.0, 0.5_f32.sqrt(), 100.0, 0.0, 0.0]);
    bytes[252] = 1;
    let both = load("a.nii", &bytes);
    assert!((both.mesh.vertices.iter()).all(|&at| within(at, [4.0, 6.0, 14.0], 4.0)));
    assert!(matches!(
        both.repairs.reconstruction,
        Some(Reconstruction::Segmentation {
            ignored_qform: true,
            ..
        })
    ));
    bytes[254] = 0;
    let mesh = load("a.nii", &bytes).mesh;
    assert!(
        mesh.vertices
            .iter()
            .all(|&at| within(at, [88.0, 8.0, -28.0], 8.0))
            && volume(&mesh) > 0.0
    );
    bytes[252] = 0;
    assert_eq!(load("a.nii", &bytes).space, None);
}

#[test]
fn a_detached_header_is_read_with_its_data_and_draws_in_no_other_file() {
    let (folder, image) = (tempfile::tempdir().unwrap(), small());
    let write = |name: &str, bytes: &[u8]| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name)
    };
    let expected = load(
        "a.mha",
        image.meta_image("ElementType = MET_UCHAR\n", "LOCAL", &image.values),
    );
    write("a.raw.gz", &gzip(&image.values));
    write("b.raw", &[b"skip", &image.values[..]].concat());
    let nrrd = |file: &str| {
        image.nrrd(
            &format!("data file: {file}\ntype: uint8\nencoding: gzip"),
            &[],
        )
    };
    let meta_image = image.meta_image("ElementType = MET_UCHAR\nHeaderSize = -1\n", "b.raw", &[]);
    for header in [
        write("a.nhdr", &nrrd("./a.raw.gz")),
        write("b.mhd", &meta_image),
    ] {
        assert_eq!(read_mesh(&header).unwrap().mesh, expected.mesh);
    }
    let list = read_pairs(folder.path()).unwrap();
    assert_eq!((list.meshes.len(), list.warnings), (2, vec![]));
    for (file, cause) in [
        ("gone.raw", "its data file `gone.raw`: no such file"),
        ("../a.raw.gz", "must lie in the mesh's folder"),
        ("slice%03d.raw 1 9 1", "one file with all slices"),
    ] {
        assert_says(read_mesh(&write("a.nhdr", &nrrd(file))).unwrap_err(), cause);
    }
    // Beside its mesh, a manifest's image is no shape of its own.
    write("a.off", b"");
    write("b.off", b"");
    let manifest = write(
        "all.csv",
        b"id,image,surface\none,a.nhdr,a.off\ntwo,b.mhd,b.off\n",
    );
    assert!(
        read_listed_meshes(&manifest)
            .unwrap()
            .iter()
            .all(|it| it.path.extension().unwrap() == "off")
    );
}

#[test]
fn what_is_no_segmentation_and_a_header_that_lies_are_refused_with_the_cause() {
    let image = small();
    let filled = |label: &dyn Fn([f64; 3]) -> u8| Image::upright([16; 3], [1.0; 3], label).nifti();
    let resized = |size| Image { size, ..small() };
    let packed = |size| resized(size).nrrd("type: uint8\nencoding: gzip\n", &gzip(&image.values));
    let chances: Vec<u8> = image
        .values
        .iter()
        .flat_map(|&it| (0.7 * f32::from(it)).to_le_bytes())
        .collect();
    let mut bad_checksum = gzip(&image.nifti());
    *bad_checksum.iter_mut().nth_back(5).unwrap() ^= 1;
    for (bytes, cause) in [
        (
            filled(&|[x, y, z]| (x * 7.0 + y * z) as u8),
            "it is a grey image",
        ),
        (
            image.nrrd("type: float\nencoding: raw\n", &chances),
            "voxel 1, 0, 0 has the value 0.700",
        ),
        (filled(&|_| 0), "empty: every voxel is 0"),
        (
            filled(&|[x, ..]| 1 + u8::from(x > 5.0)),
            "fills the whole image",
        ),
        (
            filled(&|at| within(at, [5.0; 3], 1.1).into()),
            "only 7 voxels",
        ),
        (resized([30, 6, 1]).nifti(), "which is no volume"),
        (
            resized([6, 5, 7]).nifti(),
            "6 x 5 x 7 voxels, but fewer follow",
        ),
        (resized([5, 5, 6]).nifti(), "but more follow"),
        (gzip(&resized([1500; 3]).nifti()), "but fewer follow"),
        (packed([1500; 3]), "but fewer follow"),
        (packed([3000; 3]), "over the limit of 4294967296"),
        (packed([usize::MAX; 3]), "over the limit"),
        (
            Image {
                steps: [[1.0; 3]; 3],
                ..small()
            }
            .nifti(),
            "have no volume",
        ),
        (
            Image {
                origin: [f64::NAN; 3],
                ..small()
            }
            .nifti(),
            "is not finite",
        ),
        (
            image.nrrd("type: uint8\nencoding: bzip2\n", &[]),
            "line 9: `encoding` must be raw, gzip or ascii",
        ),
        (image.nrrd("encoding: raw\n", &[]), "lacks `type`"),
        (bad_checksum, "damaged"),
        (
            b"version https://git-lfs.github.com/spec/v1".to_vec(),
            "Git LFS pointer",
        ),
    ] {
        assert_says(parse_mesh("a.nii", &bytes).unwrap_err(), cause);
    }
    let colours = image.meta_image(
        "ElementNumberOfChannels = 3\nElementType = MET_UCHAR\n",
        "LOCAL",
        &[],
    );
    assert_says(
        parse_mesh("a.mha", &colours).unwrap_err(),
        "3 values for each voxel",
    );
}

#[test]
fn a_damaged_image_is_refused_or_gives_a_closed_surface() {
    let mut random = fastrand::Rng::with_seed(4);
    for (name, whole) in small().all() {
        for length in (0..whole.len() - 1).step_by(3) {
            assert!(
                parse_mesh(name, &whole[..length]).is_err(),
                "{name} {length}"
            );
        }
        for _ in 0..12 {
            let mut bytes = whole.clone();
            (0..5).for_each(|_| bytes[random.usize(..whole.len())] = random.u8(..));
            match parse_mesh(name, &bytes) {
                Ok(loaded) => assert!(genus(&loaded) < 9 && volume(&loaded.mesh).is_finite()),
                Err(error) => assert!(error.to_string().starts_with(name)),
            }
        }
    }
}
