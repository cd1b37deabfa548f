//! The run's progress in Prometheus's text format, at `/metrics`.

use std::{fmt::Write, net::SocketAddr};

use axum::{Router, http::header::CONTENT_TYPE, routing::get};
use hypermatch_results::progress::{Progress, WorkerStatus};
use tokio::{net::TcpListener, sync::watch, task::JoinSet};
use tonic::{
    service::Routes,
    transport::{Server, server::TcpIncoming},
};

use crate::error::{BatchError, cannot};

/// Serves until what it returns is dropped.
pub(super) async fn serve(
    address: SocketAddr,
    progress: watch::Receiver<Progress>,
) -> Result<JoinSet<()>, BatchError> {
    let failed = || cannot(format!("serve the metrics on {address}"));
    let listener = TcpListener::bind(address).await.map_err(failed())?;
    let local = listener.local_addr().map_err(failed())?;
    tracing::info!("serving metrics at http://{local}/metrics");
    let page = move || {
        let text = text(&progress.borrow());
        async {
            (
                [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
                text,
            )
        }
    };
    let routes = Routes::from(Router::new().route("/metrics", get(page)));
    let router = Server::builder().accept_http1(true).add_routes(routes);
    let mut serving = JoinSet::new();
    serving.spawn(async {
        if let Err(error) = router
            .serve_with_incoming(TcpIncoming::from(listener))
            .await
        {
            tracing::warn!("the metrics are no longer served: {error}");
        }
    });
    Ok(serving)
}

/// A figure that is not known has no sample.
fn text(run: &Progress) -> String {
    let count = |count: u64| Some(count as f64);
    let (round, is_stalled) = (run.round, run.stalled_since.is_some());
    let of_the_run = [
        ("rows", "Rows that were requested.", count(run.rows)),
        (
            "rows_done",
            "Rows that are durably recorded, failures included.",
            count(run.done),
        ),
        (
            "rows_failed",
            "Rows that are recorded as failures.",
            count(run.failed),
        ),
        (
            "rows_doubtful",
            "Rows whose maps are doubtful.",
            count(run.doubtful),
        ),
        (
            "rows_per_second",
            "The rate over the last minute.",
            Some(run.rows_per_second),
        ),
        (
            "remaining_seconds",
            "The time left at that rate.",
            run.seconds_left,
        ),
        (
            "round_tasks",
            "Tasks of a round that adds no rows.",
            round.map(|it| it.tasks as f64),
        ),
        (
            "round_tasks_done",
            "Those that are recorded.",
            round.map(|it| it.done as f64),
        ),
        (
            "stalled",
            "1 while the run cannot move.",
            count(is_stalled.into()),
        ),
        (
            "workers",
            "Connected workers.",
            count(run.workers.len() as u64),
        ),
        (
            "dropped_nodes",
            "Nodes dropped as faulty.",
            count(run.dropped_nodes.len() as u64),
        ),
    ];
    type Figure = fn(&WorkerStatus) -> Option<u64>;
    let of_each_worker: [(&str, &str, Figure); 6] = [
        ("pairs_total", "Pairs delivered since it connected.", |it| {
            Some(it.pairs_done)
        }),
        ("crashes_total", "Crashes since it connected.", |it| {
            Some(it.crashes)
        }),
        ("leased_pairs", "Pairs in its lease.", |it| {
            Some(it.pairs_leased as u64)
        }),
        ("threads", "Threads that work on one pair.", |it| {
            Some(it.threads.into())
        }),
        (
            "memory_bytes",
            "Resident memory of its matching process.",
            |it| it.memory_bytes,
        ),
        (
            "last_seen_timestamp_seconds",
            "Its last sign of life.",
            |it| Some(it.last_seen),
        ),
    ];
    let mut text = String::new();
    let mut family = |name: &str, help: &str, samples: Vec<(String, f64)>| {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        let _ = writeln!(
            text,
            "# HELP hypermatch_{name} {help}\n# TYPE hypermatch_{name} {kind}"
        );
        for (labels, value) in samples {
            let _ = writeln!(text, "hypermatch_{name}{labels} {value}");
        }
    };
    for (name, help, value) in of_the_run {
        family(
            name,
            help,
            Vec::from_iter(value.map(|value| (String::new(), value))),
        );
    }
    // A worker that has reconnected may be listed twice for a while, and its latest session counts.
    let workers = run.workers.iter().map(|worker| (&worker.name, worker));
    let workers = std::collections::BTreeMap::from_iter(workers);
    for (name, help, figure) in of_each_worker {
        let sample = |worker: &&WorkerStatus| {
            let label = worker.name.replace('\\', "\\\\").replace('"', "\\\"");
            Some((format!("{{worker=\"{label}\"}}"), figure(worker)? as f64))
        };
        family(
            &format!("worker_{name}"),
            help,
            workers.values().filter_map(sample).collect(),
        );
    }
    text
}
