//! Who may talk to a coordinator, and what it accepts from them.

use std::{fs, os::unix::fs::PermissionsExt, process::Command};

use hypermatch_proto::{
    Access, VERSION,
    v1::{self, coordinator_client::CoordinatorClient, worker_message::Kind as Said},
};
use tonic::Code;
use tonic_health::pb::{HealthCheckRequest, health_check_response, health_client::HealthClient};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
};

use crate::{
    common::Output,
    peer::{self, Peer},
    process::Process,
    site::{Site, TRAPPED},
};

fn access(site: &Site) -> Access {
    Access::read(&site.path("run/access.json")).unwrap()
}

#[tokio::test]
async fn without_the_secret_a_client_gets_no_mesh_and_records_nothing() {
    let site = Site::new();
    let coordinator = site.coordinator("--keep summary");
    let right = access(&site);
    let pair = (Peer::join(&right, peer::hello())
        .await
        .unwrap()
        .lease()
        .await)
        .remove(0);
    let request = v1::MeshRequest {
        hash: pair.source.unwrap().hash,
    };
    let mut client = right.connect().await.unwrap();
    let mut chunks = client
        .fetch_mesh(request.clone())
        .await
        .unwrap()
        .into_inner();
    let file = chunks.message().await.unwrap().unwrap().data;
    assert_eq!(file, fs::read(site.path("set/a.off")).unwrap());
    let unlisted = client.fetch_mesh(v1::MeshRequest { hash: vec![7; 32] });
    assert_eq!(unlisted.await.unwrap_err().code(), Code::NotFound);

    let mut anonymous = CoordinatorClient::new(right.channel().await.unwrap());
    let refusal = anonymous.fetch_mesh(request.clone()).await.unwrap_err();
    assert_eq!(refusal.code(), Code::Unauthenticated);
    let messages = [Said::Hello(peer::hello()), Said::Result(peer::result(0))];
    let session = anonymous.work(tokio_stream::iter(messages.map(Into::into)));
    assert_eq!(session.await.unwrap_err().code(), Code::Unauthenticated);

    let mut wrong = right.clone();
    wrong.secret.pop();
    let refusal = wrong.connect().await.unwrap().fetch_mesh(request).await;
    assert_eq!(refusal.unwrap_err().code(), Code::Unauthenticated);
    site.write("wrong.json", serde_json::to_string(&wrong).unwrap());
    site.run("worker wrong.json")
        .exits(2)
        .logs("secret is missing or wrong");

    coordinator.kill();
    assert_eq!(site.status("run")["done"], 0);
}

#[tokio::test]
async fn only_the_runs_own_certificate_is_trusted() {
    let (site, other) = (Site::new(), Site::new());
    let _coordinators = [site.coordinator(""), other.coordinator("")];
    let mut deceived = access(&site);
    assert_ne!(deceived.secret, access(&other).secret);
    deceived.address = access(&other).address;
    let refusal = deceived.channel().await.unwrap_err().to_string();
    assert!(refusal.contains("certificate"), "{refusal}");

    let mut plain = access(&site);
    plain.certificate = None;
    assert!(!is_healthy(&plain).await);
}

async fn is_healthy(access: &Access) -> bool {
    let Ok(channel) = access.channel().await else {
        return false;
    };
    let service = "hypermatch.v1.Coordinator".into();
    let mut health = HealthClient::new(channel);
    (health.check(HealthCheckRequest { service }).await).is_ok_and(|reply| {
        reply.get_ref().status() == health_check_response::ServingStatus::Serving
    })
}

#[tokio::test]
async fn health_and_reflection_answer_with_and_without_tls() {
    for flags in ["", "--no-tls"] {
        let site = Site::new();
        let _coordinator = site.coordinator(flags);
        let access = access(&site);
        assert_eq!(access.certificate.is_some(), flags.is_empty());
        assert!(is_healthy(&access).await);

        let request = ServerReflectionRequest {
            host: String::new(),
            message_request: Some(MessageRequest::ListServices(String::new())),
        };
        let mut client = ServerReflectionClient::new(access.channel().await.unwrap());
        let replies = client.server_reflection_info(tokio_stream::once(request));
        let reply = replies.await.unwrap().into_inner().message().await.unwrap();
        let Some(MessageResponse::ListServicesResponse(list)) = reply.unwrap().message_response
        else {
            panic!("no list of services came");
        };
        assert!((list.service.iter()).any(|service| service.name == "hypermatch.v1.Coordinator"));
    }
}

#[tokio::test]
async fn a_worker_of_another_version_is_refused_by_name() {
    let site = Site::new();
    let coordinator = site.coordinator("");
    let (mut old, mut alien) = (peer::hello(), peer::hello());
    old.version = "0.0.9".into();
    alien.protocol = 99;
    for (hello, theirs) in [(old, "hypermatch 0.0.9"), (alien, "protocol 99")] {
        let refusal = Peer::join(&access(&site), hello).await.err().unwrap();
        assert_eq!(refusal.code(), Code::FailedPrecondition);
        for words in ["worker by-hand", theirs, VERSION] {
            assert!(refusal.message().contains(words), "{refusal}");
        }
        coordinator.wait_for_log(theirs);
    }
}

#[tokio::test]
async fn invalid_and_oversized_results_are_not_stored() {
    let site = Site::new();
    let coordinator = site.coordinator("--keep summary");
    type Damage = fn(&mut v1::PairResult);
    let damages: [(Damage, Code); 7] = [
        (|r| r.task = 12, Code::InvalidArgument),
        (|r| r.outcomes.clear(), Code::InvalidArgument),
        (
            |r| r.outcomes.push(r.outcomes[0].clone()),
            Code::InvalidArgument,
        ),
        (
            |r| r.outcomes[0].material = "svk".into(),
            Code::InvalidArgument,
        ),
        (
            |r| r.outcomes[0].summary = r#"{"energy":null}"#.into(),
            Code::InvalidArgument,
        ),
        (
            |r| r.outcomes[0].map = Some(v1::Map::default()),
            Code::InvalidArgument,
        ),
        (
            |r| r.outcomes[0].summary += &" ".repeat(100_000),
            Code::OutOfRange,
        ),
    ];
    for (damage, code) in damages {
        let mut peer = Peer::join(&access(&site), peer::hello()).await.unwrap();
        let mut result = peer::result(0);
        damage(&mut result);
        assert_eq!(peer.deliver(result).await.unwrap_err().code(), code);
    }

    // A field that this release does not know is no fault, and a missing one has a default.
    let mut peer = Peer::join(&access(&site), peer::hello()).await.unwrap();
    let mut result = peer::result(1);
    result.outcomes[0].summary = r#"{"force_norm":2.5,"added_later":1}"#.into();
    peer.deliver(result).await.unwrap();
    coordinator.kill();
    assert_eq!(site.status("run")["done"], 1);
    let outcome = format!("{:?}", site.results("run")["a-c-neo"].outcome);
    assert!(outcome.contains("force_norm: 2.5"), "{outcome}");
}

#[test]
fn run_stays_on_loopback_and_its_secret_in_private_files() {
    let site = Site::new();
    site.trap(TRAPPED, "wait");
    let mut command = site.batch_command("run set --out run --workers 1");
    command.env("RUST_LOG", "trace");
    let run = Process::start(command);
    site.wait_for_victim(TRAPPED, 1);
    let access = access(&site);
    let port = access.address.strip_prefix("127.0.0.1:").unwrap();
    if let Ok(sockets) = fs::read_to_string("/proc/net/tcp") {
        let port: u16 = port.parse().unwrap();
        assert!(sockets.contains(&format!("0100007F:{port:04X} 00000000:0000 0A")));
    }
    let processes = Output::of(Command::new("ps").args(["-A", "-ww", "-o", "pgid=,args="]));
    let group = format!("{} ", run.id());
    let ours = (processes.stdout.lines()).filter(|line| line.trim_start().starts_with(&group));
    let command_lines: Vec<_> = ours.collect();
    assert_eq!(command_lines.len(), 3);
    site.release(TRAPPED);

    let output = run.finish().exits(0).logs("TRACE");
    for text in [output.stdout, output.stderr, command_lines.concat()] {
        assert!(!text.contains(&access.secret));
    }
    let mut holders = 0;
    for file in fs::read_dir(site.path("run")).unwrap().map(Result::unwrap) {
        if String::from_utf8_lossy(&fs::read(file.path()).unwrap()).contains(&access.secret) {
            assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);
            holders += 1;
        }
    }
    assert_eq!(holders, 2);
}
