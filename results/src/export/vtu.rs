//! Writes a deformed body as a VTK unstructured grid, for ParaView.

use std::fmt::Debug;
use std::io::{self, Write};

use hypermatch_shared::{Deformation, Space};

const VTK_TETRA: u8 = 10;

/// The points are at rest, so that warping them by `displacement` shows the deformation.
/// `space` is that of the source's file.
pub(super) fn write(
    out: &mut impl Write,
    body: &Deformation,
    space: Option<Space>,
) -> io::Result<()> {
    let moves = body.nodes.iter().zip(&body.rest_nodes);
    let displacement = moves.map(|(moved, rest)| [0, 1, 2].map(|axis| moved[axis] - rest[axis]));
    let (points, cells) = (body.nodes.len(), body.tets.len());

    writeln!(out, r#"<?xml version="1.0"?>"#)?;
    writeln!(
        out,
        r#"<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">"#
    )?;
    writeln!(out, "<UnstructuredGrid>")?;
    if let Some(space) = space {
        // As 3D Slicer records it. VTK writes a string as its bytes, ended by a zero.
        let bytes: String = space
            .to_string()
            .bytes()
            .map(|byte| format!("{byte} "))
            .collect();
        let array = r#"<Array type="String" Name="SPACE" NumberOfTuples="1" format="ascii">"#;
        writeln!(
            out,
            "<FieldData>\n{array}\n{bytes}0\n</Array>\n</FieldData>"
        )?;
    }
    writeln!(
        out,
        r#"<Piece NumberOfPoints="{points}" NumberOfCells="{cells}">"#
    )?;
    writeln!(out, r#"<PointData Vectors="displacement">"#)?;
    write_array(out, "displacement", "Float64", displacement)?;
    write_array(out, "force", "Float64", body.forces.iter().copied())?;
    write_array(
        out,
        "rest_force",
        "Float64",
        body.rest_forces.iter().copied(),
    )?;
    writeln!(out, "</PointData>")?;
    writeln!(out, r#"<CellData Scalars="distortion">"#)?;
    write_array(out, "stress", "Float64", body.stress.iter().copied())?;
    write_array(out, "strain", "Float64", body.strain.iter().copied())?;
    let scalars = [
        ("distortion", &body.distortion),
        ("von_mises", &body.von_mises),
        ("energy_density", &body.energy_density),
    ];
    // Results of earlier releases lack the last two.
    for (name, values) in scalars
        .into_iter()
        .filter(|(_, values)| values.len() == cells)
    {
        write_array(out, name, "Float64", values.iter().map(|&value| [value]))?;
    }
    writeln!(out, "</CellData>\n<Points>")?;
    write_array(
        out,
        "rest_position",
        "Float64",
        body.rest_nodes.iter().copied(),
    )?;
    writeln!(out, "</Points>\n<Cells>")?;
    write_array(
        out,
        "connectivity",
        "Int64",
        body.tets.as_flattened().iter().map(|&node| [node]),
    )?;
    write_array(out, "offsets", "Int64", (1..=cells).map(|cell| [4 * cell]))?;
    write_array(
        out,
        "types",
        "UInt8",
        std::iter::repeat_n([VTK_TETRA], cells),
    )?;
    writeln!(out, "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
}

fn write_array<T: Debug, const COMPONENTS: usize>(
    out: &mut impl Write,
    name: &str,
    kind: &str,
    tuples: impl Iterator<Item = [T; COMPONENTS]>,
) -> io::Result<()> {
    write!(
        out,
        r#"<DataArray type="{kind}" Name="{name}" format="ascii""#
    )?;
    if COMPONENTS > 1 {
        write!(out, r#" NumberOfComponents="{COMPONENTS}""#)?;
    }
    writeln!(out, ">")?;
    for tuple in tuples {
        // `Debug` writes tiny numbers with an exponent, and reads back to the same bits.
        tuple
            .iter()
            .try_for_each(|value| write!(out, " {value:?}"))?;
        writeln!(out)?;
    }
    writeln!(out, "</DataArray>")
}
