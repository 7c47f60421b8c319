//! The flags that say which daemon to call, as whom, and whose certificate to trust.

use std::env;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use terrace_config::{DEFAULT_LISTEN, read_text};
use ureq::http::{HeaderValue, Uri};
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig, parse_pem};

use crate::http::read_tokens;

/// Not a flag, since every user can read a process's arguments.
const TOKEN_VARIABLE: &str = "TERRACE_TOKEN";

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub(super) struct Connection {
    /// The daemon's address
    #[arg(long, env = "TERRACE_URL", default_value_t = format!("http://{DEFAULT_LISTEN}"))]
    url: String,
    /// A file whose first token to send [default: the token in TERRACE_TOKEN, if any]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The certificates to trust for https, as PEM [default: the system's]
    #[arg(long, env = "TERRACE_CA_FILE", value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

impl Connection {
    /// With a scheme, and with no slash at the end.
    pub fn url(&self) -> Result<String> {
        let given = self.url.trim().trim_end_matches('/');
        let url = match given.contains("://") {
            true => given.to_owned(),
            false => format!("http://{given}"),
        };

        if !(url.parse()).is_ok_and(|uri: Uri| matches!(uri.scheme_str(), Some("http" | "https"))) {
            bail!(
                "`{given}` is not a daemon's address; give --url or TERRACE_URL as http://{DEFAULT_LISTEN}"
            );
        }
        Ok(url)
    }

    /// The value of the `Authorization` header, if there is a token.
    pub fn authorization(&self) -> Result<Option<HeaderValue>> {
        let token = match &self.token_file {
            Some(file) => read_tokens(file)?.swap_remove(0).1.into_bytes(),
            None => env::var_os(TOKEN_VARIABLE)
                .unwrap_or_default()
                .into_encoded_bytes(),
        };
        if token.trim_ascii().is_empty() {
            return Ok(None);
        }

        let mut value = HeaderValue::from_bytes(&[b"Bearer ", token.trim_ascii()].concat())
            .with_context(|| format!("{TOKEN_VARIABLE} must be one token, on one line"))?;
        value.set_sensitive(true);

        Ok(Some(value))
    }

    pub fn tls(&self) -> Result<TlsConfig> {
        let mut roots = Vec::new();

        if let Some(file) = &self.ca_file {
            for item in parse_pem(read_text(file)?.as_bytes()) {
                let item = item.with_context(|| format!("{} is not PEM", file.display()))?;
                if let PemItem::Certificate(certificate) = item {
                    roots.push(certificate);
                }
            }
        } else {
            let found = rustls_native_certs::load_native_certs().certs;
            roots.extend(
                found
                    .iter()
                    .map(|der| Certificate::from_der(der).to_owned()),
            );
        }
        if roots.is_empty() {
            bail!(
                "found no certificate to trust; name a PEM file with --ca-file or TERRACE_CA_FILE"
            );
        }

        Ok(TlsConfig::builder()
            .root_certs(RootCerts::from(roots))
            .unversioned_rustls_crypto_provider(Arc::new(
                rustls::crypto::aws_lc_rs::default_provider(),
            ))
            .build())
    }
}
