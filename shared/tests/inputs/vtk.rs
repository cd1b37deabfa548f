//! What VTK writes beside the geometry is skipped.

use crate::{brick, forms, load};

fn form(name: &str) -> String {
    forms::texts(&brick())
        .into_iter()
        .find(|form| form.0 == name)
        .unwrap()
        .1
}

#[test]
fn metadata_with_blank_lines_in_it() {
    let range = "NAME L2_NORM_RANGE LOCATION vtkDataArray\nDATA 2 0 3.7\n";
    for metadata in [
        format!("COMPONENT_NAMES\nX\n\n\nINFORMATION 1\n{range}"),
        "COMPONENT_NAMES\n\n\ndepth%20axis\n".into(),
        "COMPONENT_NAMES\nLINES\n\nPOLYGONS\n".into(),
        format!("INFORMATION 2\nNAME NOTES LOCATION mine\nDATA 2\nfirst\n\n{range}"),
        format!("INFORMATION 2\n{range}NAME NOTES LOCATION mine\nDATA 3\n\n\nlast\n"),
        format!("INFORMATION 2\n{range}NAME COUNT LOCATION mine\nDATA 3\n"),
    ] {
        let text =
            form("new.vtk").replace("POLYGONS", &format!("\nMETADATA\n{metadata}\nPOLYGONS"));
        assert_eq!(load("a.vtk", text).mesh, brick(), "{metadata}");
    }
}

#[test]
fn field_data_of_every_type() {
    let field = "FIELD FieldData 5\nflags 1 3 bit\n1 0 1\n#of%20scans 2 1 int\n4 5\n\
        METADATA\nCOMPONENT_NAMES\n\nlate\n\nnotes 1 2 string\n\nPOINTS\n\n\
        mixed 1 2 variant\n6 1\n13 two\nNULL_ARRAY\nPOINTS 8";
    assert_eq!(
        load("a.vtk", form("old.vtk").replace("POINTS 8", field)).mesh,
        brick()
    );
}

#[test]
fn polygonal_data_may_also_count_its_cells() {
    let text = form("text.vtp").replace("<Piece", "<Piece NumberOfCells='12'");
    assert_eq!(load("a.vtp", text).mesh, brick());
}

#[test]
fn information_keys_before_and_after_an_array() {
    let key = "\n<InformationKey name='L2_NORM_RANGE' length='1'><Value index='0'>7</Value></InformationKey>\n";
    for (from, to) in [
        ("format='ascii'>", format!("format='ascii'>{key}{key}")),
        ("</DataArray>", format!("{key}</DataArray>")),
    ] {
        assert_eq!(
            load("a.vtu", form("text.vtu").replace(from, &to)).mesh,
            brick()
        );
    }
}
