//! A plain run with so much to read that its workers do it.

use hypermatch_proto::Access;
use hypermatch_results::store::Outcome;

use crate::{
    peer::{self, Peer},
    site::{Site, UNDISTURBED, differing},
};

/// The beams, and 70 MB of a file that is no mesh.
fn heavy_site() -> Site {
    let site = Site::new();
    site.write(
        "set/heavy.off",
        [&b"OFF\nx\n"[..], &vec![b' '; 70 << 20]].concat(),
    );
    site
}

#[test]
fn workers_read_the_meshes_once_and_the_rows_are_the_same() {
    let site = heavy_site();
    let command = "run set --out run --workers 2";
    let first = site.batch(command).exits(1).logs("keeping everything");
    assert_eq!(first.stderr.matches("DEBUG reading").count(), 5);
    let rows = site.results("run");
    let failed = differing(&rows, &UNDISTURBED);
    assert_eq!(failed.len(), 8);
    for row in failed {
        let outcome = &rows[&row].outcome;
        assert!(matches!(outcome, Outcome::Failed(why) if why.contains("set/heavy.off, line 2")));
    }
    assert!(!site.batch(command).exits(1).stderr.contains("joined"));
}

#[tokio::test]
async fn a_worker_that_cannot_read_meshes_gets_pairs() {
    let site = heavy_site();
    let coordinator = site.coordinator("--keep summary");
    coordinator.wait_for_log("the workers read 5 meshes");
    let access = Access::read(&site.path("run/access.json")).unwrap();
    let mut peer = Peer::join(&access, peer::hello()).await.unwrap();
    let pair = peer.lease().await.remove(0);
    assert_eq!(pair.target.unwrap().name, "b.off");
    peer.deliver(peer::result(pair.task)).await.unwrap();
    coordinator.kill();
    assert_eq!(site.status("run")["done"], 9);
}
