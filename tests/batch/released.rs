//! Stores that released versions wrote must open whole in every later one. Never rewrite these
//! files: add one for each new format.

use crate::common::Sandbox;

#[test]
fn a_store_of_format_1_opens_whole() {
    // Two tetrahedra, the first with a stray vertex, and a file that is no mesh.
    let sandbox = Sandbox::new();
    sandbox.write("run/store.sqlite", include_bytes!("store-v1.sqlite"));
    sandbox.run("report run");
    let rows = sandbox.read_csv("run/results.csv");
    assert_eq!(rows.len(), 2);
    assert_eq!(rows[0]["force_norm"], "0.048964362421947315");
    assert!(rows[1]["error"].contains("c.off, line 1"));

    sandbox
        .run("export run --pair a b --maps out --meshes out")
        .exits(0);
    assert_eq!(sandbox.read("out/a__b.txt"), "-1\n3\n2\n1\n0\n");
    assert!(sandbox.path("out/a__b.vtu").is_file());
}
