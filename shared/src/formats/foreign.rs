//! Files of 3D data that a folder's reader passes over, and what to do with each kind.

use std::path::Path;

use crate::text::strip_extension;

#[derive(PartialEq)]
pub(crate) struct Kind {
    /// In the plural.
    pub name: &'static str,
    pub advice: &'static str,
    extensions: &'static str,
}

pub(crate) static KINDS: [Kind; 7] = [
    Kind {
        name: "volumes or their slices",
        advice: "segment each, and give the segmentations as NIfTI, NRRD or MetaImage files, by name or in a folder without meshes",
        extensions: "nii nrrd nhdr mha mhd dcm dicom ima vti vtr vts mgz mgh mnc hdr gipl mrc vol vgi vgl am aim isq txm vdb binvox raw img tif tiff",
    },
    Kind {
        name: "point clouds",
        advice: "reconstruct a surface from each, or save it as PLY for hypermatch to do so; XYZ files are read by name or in a folder without meshes",
        extensions: "pcd xyz xyzn xyzrgb las laz e57 ptx pts asc splat",
    },
    Kind {
        name: "meshes in other formats",
        advice: "convert them to PLY, as MeshLab or Blender does",
        extensions: "fbx dae 3ds wrl vrml x3d u3d usd usda usdc usdz abc blend max ma mb c4d lwo ztl skp drc ctm amf gii surf pial byu gts ifs tri vert mz3 wrp nxs nxz 3mx",
    },
    Kind {
        name: "finite-element meshes",
        advice: "extract each one's surface and save it as PLY, as ParaView does",
        extensions: "msh mesh meshb inp ele exo nas bdf unv med xdmf xmf feb cgns",
    },
    Kind {
        name: "VTK collections",
        advice: "merge each one's blocks and save the surface as PLY, as ParaView does",
        extensions: "vtm pvtp pvtu pvd vtkhdf",
    },
    Kind {
        name: "CAD models",
        advice: "export them as STL, as FreeCAD does",
        extensions: "step stp iges igs brep 3dm sldprt ipt x_t sat dxf dwg fcstd f3d",
    },
    Kind {
        name: "archives",
        advice: "unpack them if they hold meshes",
        extensions: "zip 7z rar tar tgz bz2 xz zst mrb",
    },
];

impl Kind {
    /// The kind that a file's extension names, in any case, with or without `.gz`.
    pub fn of(path: &Path) -> Option<&'static Self> {
        let name = path.file_name()?.to_string_lossy();
        let (_, extension) = strip_extension(&name, ".gz")
            .unwrap_or(&name)
            .rsplit_once('.')?;
        KINDS.iter().find(|kind| {
            kind.extensions
                .split(' ')
                .any(|known| known.eq_ignore_ascii_case(extension))
        })
    }
}
