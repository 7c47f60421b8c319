//! Requests to the daemon.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde::de::DeserializeOwned;
use ureq::Agent;
use ureq::http::Request;

/// One connection, kept open.
pub struct Client {
    agent: Agent,
    pub port: u16,
}

impl Client {
    pub fn connect(port: u16) -> Result<Self> {
        let config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false);
        let agent = config.build().into();

        let client = Self { agent, port };
        client.call("GET", "/readyz", b"")?;
        Ok(client)
    }

    pub fn call(&self, method: &str, route: &str, body: &[u8]) -> Result<Vec<u8>> {
        let address = format!("http://127.0.0.1:{}{route}", self.port);
        let request = Request::builder().method(method).uri(address);
        let mut response = match body {
            [] => self.agent.run(request.body(())?),
            _ => self.agent.run(request.body(body)?),
        }?;

        let (status, reply) = (response.status(), response.body_mut().read_to_vec()?);
        ensure!(
            status.is_success(),
            "{method} {route} gave {status}: {}",
            String::from_utf8_lossy(&reply)
        );
        Ok(reply)
    }

    pub fn get<T: DeserializeOwned>(&self, route: &str) -> Result<T> {
        Ok(serde_json::from_slice(&self.call("GET", route, b"")?)?)
    }

    /// From sending a request until its whole reply has come.
    pub fn time(&self, method: &str, route: &str, body: &[u8]) -> Result<Duration> {
        let start = Instant::now();
        self.call(method, route, body).map(|_| start.elapsed())
    }
}
