//! Who may ask the daemon, under which name, and how often.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;
use ring::digest::{Digest, SHA256, digest};

use super::{ApiError, MAX_HEAD_BYTES};
use crate::config::daemon::Http;

/// Each address may make this many requests in each window.
const MAX_REQUESTS: u32 = 2_000;
const WINDOW: Duration = Duration::from_secs(2);
const RESPONSE_TIMEOUT: Duration = Duration::from_secs(30);
/// Unless the response has its own.
const HEADERS: [(&str, &str); 4] = [
    ("content-security-policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub(super) struct Guard {
    hosts: Vec<String>,
    /// Compared as a digest, so that the time taken says nothing of the token.
    token: Option<Digest>,
    /// When the window began, and each address's requests in it.
    requests: Mutex<(Instant, HashMap<IpAddr, u32>)>,
}

impl Guard {
    pub(super) fn new(config: &Http, token: Option<String>) -> Self {
        let token = token.map(|token| digest(&SHA256, token.as_bytes()));
        Self { hosts: config.hosts.clone(), token, requests: Mutex::new((Instant::now(), HashMap::new())) }
    }

    fn is_too_frequent(&self, peer: IpAddr) -> bool {
        let mut window = self.requests.lock();
        if window.0.elapsed() > WINDOW {
            *window = (Instant::now(), HashMap::new());
        }
        *window.1.entry(peer).and_modify(|count| *count += 1).or_insert(1) > MAX_REQUESTS
    }

    fn check(&self, request: &Request) -> Result<(), ApiError> {
        let refuse = |status, message| Err(ApiError::new(status, message));
        if request.extensions().get().is_some_and(|&peer| self.is_too_frequent(peer)) {
            return refuse(StatusCode::TOO_MANY_REQUESTS, "too many requests; wait a few seconds");
        }
        // The server's buffer is bounded too, but only roughly.
        let headers = request.headers().iter().map(|(name, value)| name.as_str().len() + value.len());
        if headers.sum::<usize>() + request.uri().path_and_query().map_or(0, |it| it.as_str().len()) > MAX_HEAD_BYTES {
            return refuse(StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, "the request's head is too large");
        }
        let host = text(request.headers(), "host").unwrap_or_default();
        if !is_our_host(host, &self.hosts) {
            return refuse(StatusCode::FORBIDDEN, "the Host header is not one of `hosts` under [http]");
        }
        if !request.method().is_safe() && is_from_another_site(request.headers(), host, &self.hosts) {
            return refuse(StatusCode::FORBIDDEN, "another site cannot change anything here");
        }
        Ok(())
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

/// A page that has pointed its own name at us (DNS rebinding) asks under that name. An address cannot be rebound.
fn is_our_host(header: &str, hosts: &[String]) -> bool {
    let Some(authority) = header.parse::<Authority>().ok().filter(|_| !header.contains('@')) else { return false };
    let name = authority.host().trim_end_matches('.');
    let is_listed = hosts.iter().map(String::as_str).chain(["localhost"]).any(|host| host.eq_ignore_ascii_case(name));
    is_listed || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
}

/// Browsers say where a request comes from, and other clients are no danger to a user who is browsing.
fn is_from_another_site(headers: &HeaderMap, host: &str, hosts: &[String]) -> bool {
    // A proxy commonly leaves its port out of the Host header, or puts our own address there.
    let is_ours = |origin: &str| {
        let is_named = |it: Authority| {
            hosts.iter().map(String::as_str).chain([host]).any(|name| name.eq_ignore_ascii_case(it.host()))
        };
        origin.eq_ignore_ascii_case(host) || origin.parse().is_ok_and(is_named)
    };
    match (text(headers, "sec-fetch-site"), text(headers, "origin")) {
        (Some(site), _) => !matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => origin.split_once("://").is_none_or(|(_, origin)| !is_ours(origin)),
        (None, None) => false,
    }
}

/// Stands before every route.
pub(super) async fn screen(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let late = |_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "the request took too long").into_response();
    let mut response = match guard.check(&request) {
        Ok(()) => tokio::time::timeout(RESPONSE_TIMEOUT, next.run(request)).await.unwrap_or_else(late),
        Err(refusal) => refusal.into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

/// Stands before every route but the dashboard's own files, which hold no data.
pub(super) async fn demand_token(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let credentials = request.headers().get(header::AUTHORIZATION).map(HeaderValue::as_bytes);
    let bearer = credentials.and_then(|it| it.split_at_checked(7)).filter(|it| it.0.eq_ignore_ascii_case(b"bearer "));
    let given = bearer.map(|(_, token)| digest(&SHA256, token.trim_ascii()));
    if guard.token.is_none_or(|token| given.is_some_and(|given| given.as_ref() == token.as_ref())) {
        return next.run(request).await;
    }
    let refusal = ApiError::new(StatusCode::UNAUTHORIZED, "send the token as `Authorization: Bearer TOKEN`");
    ([(header::WWW_AUTHENTICATE, "Bearer")], refusal).into_response()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_addresses_localhost_and_listed_names_are_ours() {
        let hosts = ["gait.example.org".to_owned()];
        for host in ["127.0.0.1:8080", "[::1]:80", "localhost", "LOCALHOST:1", "Gait.Example.org.:443"] {
            assert!(is_our_host(host, &hosts), "{host}");
        }
        for host in ["", "other.example", "localhost.other.example", "127.0.0.1.other.example:80", "a@localhost"] {
            assert!(!is_our_host(host, &hosts), "{host}");
        }
    }

    #[test]
    fn a_page_behind_a_proxy_on_another_port_is_ours() {
        let is_foreign = |origin: &'static str, host: &str| {
            let headers = HeaderMap::from_iter([(header::ORIGIN, HeaderValue::from_static(origin))]);
            is_from_another_site(&headers, host, &["gait.example.org".to_owned()])
        };
        assert!(
            !is_foreign("http://10.0.0.5:8443", "10.0.0.5")
                && !is_foreign("http://gait.example.org:81", "127.0.0.1:8080")
        );
        assert!(
            is_foreign("http://localhost:3000", "localhost:8080")
                && is_foreign("http://other.example", "gait.example.org")
        );
        assert!(is_foreign("null", "gait.example.org"));
    }

    #[test]
    fn one_busy_client_does_not_use_up_anothers_requests() {
        let guard = Guard::new(&Http::default(), None);
        // A window that cannot end during the test.
        guard.requests.lock().0 += Duration::from_secs(3_600);
        let [busy, other] = [[127, 0, 0, 1], [127, 0, 0, 2]].map(IpAddr::from);
        assert_eq!((0..MAX_REQUESTS + 5).filter(|_| guard.is_too_frequent(busy)).count(), 5);
        assert!(!guard.is_too_frequent(other));
    }
}
