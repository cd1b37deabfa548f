//! What the page asks for. Questions and answers are JSON, and a refusal is a sentence.

use std::sync::Arc;

use axum::{
    Router,
    body::Bytes,
    extract::State,
    http::{StatusCode, Uri, header::CONTENT_TYPE},
    response::{Html, IntoResponse, Redirect, Response},
    routing::{get, post},
};
use hypermatch_results::report::{
    ReportError,
    review::{GroundTruth, Pair, PairQuery, PairView, RowPage, RowQuery, progress},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{matching::match_pair, watch::Watch};

pub(crate) struct Site {
    pub page: Bytes,
    pub truth: Option<GroundTruth>,
    pub pool: rayon::ThreadPool,
    pub watch: Arc<Watch>,
}

struct Refusal {
    status: StatusCode,
    cause: String,
}

fn refuse<E: ToString>(status: StatusCode) -> impl Fn(E) -> Refusal {
    move |cause| Refusal {
        status,
        cause: cause.to_string(),
    }
}

#[derive(Deserialize)]
struct RunQuery {}

/// The run at this moment. Its parts are markup.
#[derive(Serialize)]
struct RunView {
    progress: String,
    heading: String,
    tables: String,
    /// How often the rows have been read. The list may differ when this does.
    surveys: u64,
    /// For a live run: how long ago the last reading began.
    seconds_behind: Option<u64>,
    /// Why the latest reading failed.
    problem: Option<String>,
}

/// The guard checks the token.
pub(crate) fn router(site: Arc<Site>) -> Router {
    let page = async |State(site): State<Arc<Site>>| Html(site.page.clone());
    let to_page = async |uri: Uri| Redirect::temporary(&format!("{}/", uri.path()));
    Router::new()
        .route("/{token}", get(to_page))
        .route("/{token}/", get(page))
        .route(
            "/{token}/run",
            post(|site, body| answer(site, body, Site::run)),
        )
        .route(
            "/{token}/rows",
            post(|site, body| answer(site, body, Site::rows)),
        )
        .route(
            "/{token}/pair",
            post(|site, body| answer(site, body, Site::pair)),
        )
        .with_state(site)
}

/// Does the work on a thread that may block. If it panics, only this request fails.
async fn answer<Query: DeserializeOwned + 'static, View: Serialize + 'static>(
    State(site): State<Arc<Site>>,
    body: Bytes,
    work: fn(&Site, &Query) -> Result<View, Refusal>,
) -> Response {
    let json = tokio::task::spawn_blocking(move || {
        let query = serde_json::from_slice(&body).map_err(refuse(StatusCode::BAD_REQUEST))?;
        serde_json::to_vec(&work(&site, &query)?).map_err(refuse(StatusCode::INTERNAL_SERVER_ERROR))
    });
    match json
        .await
        .map_err(refuse(StatusCode::INTERNAL_SERVER_ERROR))
    {
        Ok(Ok(json)) => ([(CONTENT_TYPE, "application/json")], json).into_response(),
        Ok(Err(refusal)) | Err(refusal) => (refusal.status, refusal.cause).into_response(),
    }
}

impl Site {
    fn run(&self, _: &RunQuery) -> Result<RunView, Refusal> {
        let known = self.watch.look();
        let survey = known.survey.as_deref();
        Ok(RunView {
            progress: progress(self.watch.folder(), survey)
                .map_err(refuse(StatusCode::INTERNAL_SERVER_ERROR))?,
            heading: survey.map(|it| it.heading.clone()).unwrap_or_default(),
            tables: survey.map(|it| it.tables.clone()).unwrap_or_default(),
            surveys: known.surveys,
            seconds_behind: (known.surveyed_at)
                .filter(|_| survey.is_some_and(|it| it.is_live))
                .map(|time| time.elapsed().as_secs()),
            problem: known.problem,
        })
    }

    /// `None` until the rows have been read.
    fn rows(&self, query: &RowQuery) -> Result<Option<RowPage>, Refusal> {
        Ok(self.watch.look().survey.map(|survey| survey.search(query)))
    }

    fn pair(&self, query: &PairQuery) -> Result<PairView, Refusal> {
        let pair = self
            .watch
            .read(|run| Pair::read(run, query, self.truth.as_ref()));
        let pair = pair.map_err(|error| match error {
            ReportError::Input(..) => refuse(StatusCode::NOT_FOUND)(error),
            _ => refuse(StatusCode::SERVICE_UNAVAILABLE)(error),
        })?;
        let cuts = pair.cuts();
        let show = || {
            pair.show(query, &|meshes, guides, material, settings| {
                match_pair(meshes, &cuts, guides, material, settings)
            })
        };
        (self.pool.install(show)).map_err(refuse(StatusCode::UNPROCESSABLE_ENTITY))
    }
}
