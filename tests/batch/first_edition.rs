//! A store of release 0.4 with meshes that later releases read differently: a box whose quads are
//! there twice, and one whose quads are written as `3 a b c d`.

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
