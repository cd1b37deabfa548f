//! Who gets an answer. The token keeps out the machine's other users. `Host` keeps out a site whose
//! name was pointed at loopback, and `Origin` the scripts of other pages.

use axum::{
    Router,
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
};

const LOOPBACK_NAMES: [&str; 3] = ["127.0.0.1", "localhost", "[::1]"];

/// The first part of every path.
#[derive(Clone)]
pub(crate) struct Token(String);

impl Token {
    pub fn random() -> Result<Self, getrandom::Error> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes)?;
        Ok(Self(format!("{:032x}", u128::from_le_bytes(bytes))))
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    fn starts(&self, path: &str) -> bool {
        let given = path.split('/').nth(1).unwrap_or_default();
        // Hashes are compared in constant time.
        blake3::hash(given.as_bytes()) == blake3::hash(self.0.as_bytes())
    }
}

/// Guards every route, and the answer to paths that have none.
pub(crate) fn protect(router: Router, token: Token) -> Router {
    router.layer(from_fn_with_state(token, guard))
}

async fn guard(State(token): State<Token>, request: Request, next: Next) -> Response {
    let mut response = match refusal(&token, request.uri().path(), request.headers()) {
        Some(reason) => (StatusCode::FORBIDDEN, reason).into_response(),
        None => next.run(request).await,
    };
    for (name, value) in [
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::X_FRAME_OPTIONS, "DENY"),
    ] {
        (response.headers_mut()).insert(name, HeaderValue::from_static(value));
    }
    response
}

fn refusal(token: &Token, path: &str, headers: &HeaderMap) -> Option<&'static str> {
    let host = headers.get(header::HOST).and_then(|it| it.to_str().ok());
    let Some(host) = host.filter(|host| is_loopback(host)) else {
        return Some(
            "This page answers only to 127.0.0.1 and localhost. From elsewhere, use an SSH tunnel.",
        );
    };
    let own = format!("http://{host}");
    if headers
        .get_all(header::ORIGIN)
        .iter()
        .any(|origin| origin != own.as_str())
    {
        return Some("Other pages may not ask this one.");
    }
    (!token.starts(path)).then_some(
        "Open the whole address that `hypermatch review` printed. It is new at each start.",
    )
}

/// With any port, since the near end of a tunnel may have another.
fn is_loopback(host: &str) -> bool {
    let is_port = |rest: &str| {
        rest.strip_prefix(':')
            .is_some_and(|it| it.parse::<u16>().is_ok())
    };
    (LOOPBACK_NAMES
        .iter()
        .filter_map(|name| host.strip_prefix(name)))
    .any(|rest| rest.is_empty() || is_port(rest))
}
