//! A store of release 0.4 with meshes that later releases read differently: a box whose quads are
//! there twice, and one whose quads are written as `3 a b c d`.

use hypermatch_results::store::Run;

use crate::common::Sandbox;

#[test]
fn its_maps_refer_to_the_meshes_as_they_were_read() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "run/store.sqlite",
        include_bytes!("first-edition/store.sqlite"),
    );
    sandbox.run("export run --maps maps --barycentric").exits(0);
    assert_eq!(
        sandbox.read("maps/doubled__miscounted.bary.txt"),
        include_str!("first-edition/doubled__miscounted.bary.txt")
    );
}

#[test]
fn it_grows_on_its_own_surfaces_until_its_rows_are_matched_again() {
    let sandbox = Sandbox::new();
    let store = include_bytes!("first-edition/store.sqlite");
    sandbox.write("run/store.sqlite", store);
    let open = || Run::open(&sandbox.path("run")).unwrap();
    for (mesh, name) in ["set/doubled.off", "set/miscounted.off"]
        .into_iter()
        .enumerate()
    {
        sandbox.write(name, open().mesh_bytes(mesh).unwrap());
    }
    let state = || {
        let rows = sandbox.read_csv("run/results.csv");
        let is_old = Vec::from_iter(rows.iter().map(|row| row["release"] == "0.4.0"));
        (
            is_old,
            [0, 1].map(|mesh| open().mesh(mesh).unwrap().mesh.triangles.len()),
        )
    };
    let command = "run set --out run --tets 200 --max-iterations 1";
    sandbox.run(command).exits(0);
    assert_eq!(state(), (vec![true, false], [24, 6]));
    sandbox.run("export run --maps maps --barycentric").exits(0);
    assert_eq!(
        sandbox.read("maps/doubled__miscounted.bary.txt"),
        include_str!("first-edition/doubled__miscounted.bary.txt")
    );

    let again = sandbox.run(&format!("{command} --rematch-old")).exits(0);
    again.logs("reads doubled.off otherwise");
    assert_eq!(state(), (vec![false, false], [12, 12]));
    sandbox.run("export run --maps maps").exits(0);
}
