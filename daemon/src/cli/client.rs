//! Calls a daemon over HTTP.

use std::io::Read;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use ureq::Agent;
use ureq::http::header::{AUTHORIZATION, RETRY_AFTER};
use ureq::http::{HeaderValue, Method, Request, StatusCode};

use super::connection::Connection;
use super::output;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// How long one request is repeated for a daemon that asks to be tried again.
const PATIENCE: Duration = Duration::from_secs(120);

/// The daemon's answer to a request that it did not carry out.
#[derive(Debug, Deserialize, thiserror::Error)]
#[error("{detail}")]
pub(super) struct Refusal {
    pub status: u16,
    pub detail: String,
    /// The line of the body at fault.
    pub line: Option<usize>,
}

pub(super) struct Client {
    agent: Agent,
    url: String,
    authorization: Option<HeaderValue>,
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

    /// One try at a `GET`, for a display that can do without it.
    pub fn glance<T: DeserializeOwned>(&self, path: &str) -> Option<T> {
        let (_, _, reply) = self.exchange(Method::GET, path, b"").ok()?;

        decode(&reply).ok()
    }

    /// Gives the body of a successful reply. Any other is a [`Refusal`].
    fn call(&self, method: Method, path: &str, body: &[u8]) -> Result<Vec<u8>> {
        let started = Instant::now();
        let mut has_waited = false;

        loop {
            let (status, retry_after, reply) = self
                .exchange(method.clone(), path, body)
                .map_err(|error| self.unanswered(error))?;
            if status.is_success() {
                return Ok(reply);
            }

            let Ok(mut refusal) = serde_json::from_slice::<Refusal>(&reply) else {
                bail!(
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

            match retry_after {
                Some(pause) if started.elapsed().saturating_add(pause) < PATIENCE => {
                    if !std::mem::replace(&mut has_waited, true) {
                        output::note(format_args!("waiting: {refusal}"));
                    }
                    std::thread::sleep(pause);
                }
                _ => return Err(refusal.into()),
            }
        }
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

    fn exchange(
        &self,
        method: Method,
        path: &str,
        body: &[u8],
    ) -> Result<(StatusCode, Option<Duration>, Vec<u8>)> {
        let mut request = Request::builder()
            .method(&method)
            .uri(format!("{}{path}", self.url));
        if let Some(authorization) = &self.authorization {
            request = request.header(AUTHORIZATION, authorization);
        }

        let response = match method {
            Method::GET | Method::DELETE => self.agent.run(request.body(())?)?,
            _ => self.agent.run(request.body(body)?)?,
        };

        let (head, body) = response.into_parts();
        let seconds = head
            .headers
            .get(RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.parse().ok());
        let mut reply = Vec::new();
        body.into_reader().read_to_end(&mut reply)?;

        Ok((head.status, seconds.map(Duration::from_secs), reply))
    }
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
