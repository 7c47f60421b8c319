//! Calls a daemon over HTTP.

use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use ureq::http::header::{AUTHORIZATION, RETRY_AFTER};
use ureq::http::{HeaderValue, Method, Request, Response, StatusCode};
use ureq::{Agent, Body};

use super::connection::Connection;
use super::output;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// How long one request is repeated for a daemon that asks to be tried again.
const PATIENCE: Duration = Duration::from_secs(120);
/// The same for one that does not listen: it may have been started a moment ago.
const TIME_TO_START: Duration = Duration::from_secs(2);
const LEAST_PAUSE: Duration = Duration::from_millis(50);

/// The daemon's answer to a request that it did not carry out.
#[derive(Debug, Deserialize, thiserror::Error)]
#[error("{detail}")]
pub(super) struct Refusal {
    pub status: u16,
    pub detail: String,
}

pub(super) struct Client {
    agent: Agent,
    url: String,
    authorization: Option<HeaderValue>,
    pub patience: Duration,
    /// That is said once.
    has_waited: AtomicBool,
}

impl Client {
    pub fn new(connection: &Connection) -> Result<Self> {
        let url = connection.url()?;

        // A proxy from the environment is meant for the outside world, and would see the token.
        let mut config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_connect(Some(CONNECT_TIMEOUT))
            .max_idle_connections_per_host(8);
        if url.starts_with("https:") {
            config = config.tls_config(connection.tls()?);
        }

        Ok(Self {
            agent: config.build().new_agent(),
            url,
            authorization: connection.authorization()?,
            patience: PATIENCE,
            has_waited: AtomicBool::new(false),
        })
    }

    pub fn get(&self, path: &str) -> Result<Vec<u8>> {
        self.call(Method::GET, path, b"")
    }

    pub fn put(&self, path: &str, body: &[u8]) -> Result<Vec<u8>> {
        self.call(Method::PUT, path, body)
    }

    pub fn post(&self, path: &str, body: &[u8]) -> Result<Vec<u8>> {
        self.call(Method::POST, path, body)
    }

    pub fn delete(&self, path: &str) -> Result<Vec<u8>> {
        self.call(Method::DELETE, path, b"")
    }

    /// A `GET` whose reply is read as it comes.
    pub fn download(&self, path: &str) -> Result<impl Read + use<>> {
        Ok(self.insist(Method::GET, path, b"")?.into_reader())
    }

    /// One try at a `GET`, for a display that can do without it.
    pub fn glance<T: DeserializeOwned>(&self, path: &str) -> Option<T> {
        let response = self.exchange(Method::GET, path, b"").ok()?;

        decode(&self.read(response.into_body()).ok()?).ok()
    }

    fn call(&self, method: Method, path: &str, body: &[u8]) -> Result<Vec<u8>> {
        self.read(self.insist(method, path, body)?)
    }

    /// Gives the body of a successful reply. Any other of the daemon's is a [`Refusal`].
    fn insist(&self, method: Method, path: &str, body: &[u8]) -> Result<Body> {
        let started = Instant::now();

        loop {
            let response = self.exchange(method.clone(), path, body);
            if response.as_ref().is_err_and(is_not_listening) && started.elapsed() < TIME_TO_START {
                std::thread::sleep(LEAST_PAUSE);
                continue;
            }

            let (head, reply) = response.map_err(|it| self.unanswered(it))?.into_parts();
            if head.status.is_success() {
                return Ok(reply);
            }

            let failure = self.failure(head.status, &self.read(reply)?);
            let asked = head.headers.get(RETRY_AFTER);
            let asked = asked.and_then(|it| it.to_str().ok()?.parse().ok());
            // A proxy says so while the daemon behind it is away.
            let is_away =
                head.status == StatusCode::SERVICE_UNAVAILABLE && !failure.is::<Refusal>();

            match asked.or(is_away.then_some(1)).map(Duration::from_secs) {
                Some(pause) if started.elapsed().saturating_add(pause) < self.patience => {
                    if !self.has_waited.swap(true, Ordering::Relaxed) {
                        output::note(format_args!("waiting: {failure}"));
                    }
                    std::thread::sleep(pause.max(LEAST_PAUSE));
                }
                _ => return Err(failure),
            }
        }
    }

    fn failure(&self, status: StatusCode, reply: &[u8]) -> anyhow::Error {
        let Ok(mut refusal) = serde_json::from_slice::<Refusal>(reply) else {
            return anyhow!(
                "{} answered {status}, and not as Terrace does; check --url or TERRACE_URL",
                self.url
            );
        };

        if status == StatusCode::UNAUTHORIZED {
            refusal.detail = match self.authorization {
                Some(_) => "the daemon does not know this token; give another with --token-file or TERRACE_TOKEN",
                None => "the daemon needs a token; give one with --token-file or TERRACE_TOKEN",
            }
            .into();
        }
        refusal.into()
    }

    fn read(&self, body: Body) -> Result<Vec<u8>> {
        let mut reply = Vec::new();
        let read = body.into_reader().read_to_end(&mut reply);

        read.map(|_| reply).map_err(|it| self.unanswered(it.into()))
    }

    fn unanswered(&self, error: anyhow::Error) -> anyhow::Error {
        let cause = error.to_string();
        let question = if cause.contains("CaUsedAsEndEntity") {
            "its certificate is an authority's; issue one with basicConstraints=CA:FALSE"
        } else if cause.contains("certificate") {
            "is its certificate for this name, and trusted? name its issuer's with --ca-file or TERRACE_CA_FILE"
        } else if cause.contains("corrupt message") {
            "does it speak TLS? try http://"
        } else {
            "is the daemon running? name another with --url or TERRACE_URL"
        };

        error.context(format!("no answer from {} ({question})", self.url))
    }

    fn exchange(&self, method: Method, path: &str, body: &[u8]) -> Result<Response<Body>> {
        let mut request = Request::builder()
            .method(&method)
            .uri(format!("{}{path}", self.url));
        if let Some(authorization) = &self.authorization {
            request = request.header(AUTHORIZATION, authorization);
        }

        Ok(match method {
            Method::GET | Method::DELETE => self.agent.run(request.body(())?)?,
            _ => self.agent.run(request.body(body)?)?,
        })
    }
}

/// If so, nothing was sent.
fn is_not_listening(error: &anyhow::Error) -> bool {
    matches!(
        error.downcast_ref(),
        Some(ureq::Error::Io(error)) if error.kind() == io::ErrorKind::ConnectionRefused
    )
}

/// The route of a collection, whose name is checked so that it cannot spell another route.
pub(super) fn collection_path(name: &str) -> Result<String> {
    crate::database::name::check("a collection", name)?;

    Ok(format!("/v1/collections/{name}"))
}

pub(super) fn decode<T: DeserializeOwned>(reply: &[u8]) -> Result<T> {
    serde_json::from_slice(reply)
        .context("the daemon's reply is not what this version of Terrace expects")
}

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;

    use socket2::{Domain, Socket, Type};

    use super::*;

    #[test]
    fn a_port_that_nobody_listens_on_is_told_from_other_failures() {
        let unheard = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        unheard
            .bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into())
            .unwrap();
        let address = unheard.local_addr().unwrap().as_socket().unwrap();

        let agent = Agent::config_builder().proxy(None).build().new_agent();
        let error = agent.get(format!("http://{address}")).call().unwrap_err();
        let broken = ureq::Error::Io(io::ErrorKind::ConnectionReset.into());

        assert!(is_not_listening(&error.into()));
        assert!(!is_not_listening(&broken.into()));
    }
}
