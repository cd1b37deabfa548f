//! Writes a segmentation in each format, straight from the specifications.

use std::io::Write;

use flate2::{Compression, write::ZlibEncoder};

use super::gzip;

#[derive(Clone)]
pub struct Image {
    pub size: [usize; 3],
    /// The step from a voxel to the next along each axis, in RAS.
    pub steps: [[f64; 3]; 3],
    pub origin: [f64; 3],
    pub values: Vec<u8>,
}

impl Image {
    /// Each voxel has the label of its centre.
    pub fn new(
        size: [usize; 3],
        steps: [[f64; 3]; 3],
        origin: [f64; 3],
        label: impl Fn([f64; 3]) -> u8,
    ) -> Self {
        let centre = |at: usize| {
            let indices =
                [at % size[0], at / size[0] % size[1], at / size[0] / size[1]].map(|it| it as f64);
            let along = |axis: usize| {
                indices[0] * steps[0][axis]
                    + indices[1] * steps[1][axis]
                    + indices[2] * steps[2][axis]
            };
            [0, 1, 2].map(|axis| origin[axis] + along(axis))
        };
        let values = (0..size.iter().product()).map(centre).map(label).collect();
        Self {
            size,
            steps,
            origin,
            values,
        }
    }

    /// With the first voxel at the origin.
    pub fn upright(size: [usize; 3], [x, y, z]: [f64; 3], label: impl Fn([f64; 3]) -> u8) -> Self {
        Self::new(
            size,
            [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]],
            [0.0; 3],
            label,
        )
    }

    /// File names and contents.
    pub fn all(&self) -> Vec<(&'static str, Vec<u8>)> {
        let shorts: Vec<u8> = self.values.iter().flat_map(|&it| [0, it]).collect();
        let floats: Vec<u8> = self
            .values
            .iter()
            .flat_map(|&it| f32::from(it).to_le_bytes())
            .collect();
        let text: String = self.values.iter().map(|it| format!("{it} ")).collect();
        let mut zlib = ZlibEncoder::new(Vec::new(), Compression::fast());
        zlib.write_all(&floats).unwrap();
        let big = "type: short\nendian: big\nencoding: gzip\n";
        vec![
            ("one.nii", self.nifti()),
            ("packed.NII.GZ", gzip(&self.nifti())),
            ("two.nii", self.big_endian_nifti_2()),
            (
                "raw.nrrd",
                self.nrrd("type: unsigned char\nencoding: raw\n", &self.values),
            ),
            ("big.nrrd", self.nrrd(big, &gzip(&shorts))),
            (
                "text.nrrd",
                self.nrrd("type: int\nencoding: ASCII\n", text.trim().as_bytes()),
            ),
            (
                "raw.mha",
                self.meta_image("ElementType = MET_UCHAR\n", "LOCAL", &self.values),
            ),
            (
                "zlib.mha",
                self.meta_image(
                    "CompressedData = True\nElementType = MET_FLOAT\n",
                    "LOCAL",
                    &zlib.finish().unwrap(),
                ),
            ),
        ]
    }

    fn sform(&self) -> impl Iterator<Item = f64> {
        (0..3).flat_map(|row| {
            self.steps
                .map(|step| step[row])
                .into_iter()
                .chain([self.origin[row]])
        })
    }

    pub fn nifti(&self) -> Vec<u8> {
        let mut bytes = vec![0; 352];
        let mut put = |at: usize, field: &[u8]| bytes[at..][..field.len()].copy_from_slice(field);
        let [x, y, z] = self.size.map(|side| side as i16);
        put(0, &348_i32.to_le_bytes());
        put(40, [3, x, y, z].map(i16::to_le_bytes).as_flattened());
        put(70, &[2, 0, 8, 0]);
        put(108, &352_f32.to_le_bytes());
        put(254, &[2, 0]);
        put(
            280,
            &self
                .sform()
                .flat_map(|it| (it as f32).to_le_bytes())
                .collect::<Vec<_>>(),
        );
        put(344, b"n+1\0");
        [&bytes[..], &self.values].concat()
    }

    /// With an extension, and values that are stored as one more than their double.
    fn big_endian_nifti_2(&self) -> Vec<u8> {
        let mut bytes = vec![0; 560];
        let mut put = |at: usize, field: &[u8]| bytes[at..][..field.len()].copy_from_slice(field);
        let [x, y, z] = self.size.map(|side| side as i64);
        put(0, &540_i32.to_be_bytes());
        put(4, b"n+2\0\r\n\x1A\n\0\x04\0\x10");
        put(16, [4, x, y, z, 1].map(i64::to_be_bytes).as_flattened());
        put(168, &560_i64.to_be_bytes());
        put(176, [0.5, -0.5].map(f64::to_be_bytes).as_flattened());
        put(348, &1_i32.to_be_bytes());
        put(
            400,
            &self.sform().flat_map(f64::to_be_bytes).collect::<Vec<_>>(),
        );
        bytes.extend(
            self.values
                .iter()
                .flat_map(|&it| (2 * i16::from(it) + 1).to_be_bytes()),
        );
        bytes
    }

    /// In LPS, as ITK writes it.
    pub fn nrrd(&self, fields: &str, data: &[u8]) -> Vec<u8> {
        let vector = |[x, y, z]: [f64; 3]| format!("({},{},{z})", -x, -y);
        let ([x, y, z], steps, origin) = (
            self.size,
            self.steps.map(vector).join(" "),
            vector(self.origin),
        );
        let header = format!(
            "NRRD0004\n# sizes: a comment\ndimension: 3\nspace: left-posterior-superior\nsizes: {x} {y} {z}\n\
             space directions: {steps}\nspace origin: {origin}\n{fields}\n"
        );
        [header.as_bytes(), data].concat()
    }

    /// As 3D Slicer writes these images' segments, each given by its layer and value.
    pub fn layered(layers: &[&Self], segments: &[(usize, u8)]) -> Vec<u8> {
        let mut fields =
            String::from("type: uchar\nencoding: gzip\nkinds: list domain domain domain\n");
        for (index, (layer, value)) in segments.iter().enumerate() {
            fields +=
                &format!("Segment{index}_LabelValue:={value}\nSegment{index}_Layer:={layer}\n");
        }
        let header = String::from_utf8(layers[0].nrrd(&fields, &[])).unwrap();
        let header = (header
            .replace("dimension: 3", "dimension: 4")
            .replace("directions:", "directions: none"))
        .replace("\nsizes:", &format!("\nsizes: {}", layers.len()));
        let voxel = |at: usize| layers.iter().map(move |layer| layer.values[at]);
        let data: Vec<u8> = (0..layers[0].values.len()).flat_map(voxel).collect();
        [header.into_bytes(), gzip(&data)].concat()
    }

    pub fn meta_image(&self, fields: &str, file: &str, data: &[u8]) -> Vec<u8> {
        let length = |[x, y, z]: [f64; 3]| x.hypot(y).hypot(z);
        let vector = |[x, y, z]: [f64; 3]| format!("{} {} {z}", -x, -y);
        let directions = self
            .steps
            .map(|step| vector(step.map(|it| it / length(step))))
            .join(" ");
        let ([x, y, z], [u, v, w], origin) =
            (self.size, self.steps.map(length), vector(self.origin));
        let header = format!(
            "ObjectType = Image\r\nNDims = 3\nTransformMatrix = {directions}\nOffset = {origin}\n\
             ElementSpacing = {u} {v} {w}\nDimSize = {x} {y} {z}\n{fields}ElementDataFile = {file}\n"
        );
        [header.as_bytes(), data].concat()
    }
}

/// Small enough to damage in many ways.
pub fn small() -> Image {
    Image::upright([6, 5, 6], [1.0, 1.5, 1.0], |[x, y, z]| {
        u8::from(x > 0.0 && y < 5.0 && z < x + 2.0)
    })
}
