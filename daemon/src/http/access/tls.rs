//! The daemon's certificate and key: reading them, and saying what is wrong with them.

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use rustls::ServerConfig;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use terrace_config::{Error, read_text};
use tokio_rustls::TlsAcceptor;
use x509_cert::Certificate;
use x509_cert::der::Decode;

pub(in crate::http) struct Tls {
    pub acceptor: TlsAcceptor,
    /// The end of the daemon's own certificate.
    pub expires: SystemTime,
}

/// What stands from one `-----BEGIN` up to the next.
struct Section<'a> {
    line: usize,
    label: &'a str,
    text: &'a str,
}

impl Tls {
    /// `None` if the daemon speaks plain HTTP.
    pub fn load(files: &terrace_config::Tls) -> Result<Option<Self>, Error> {
        let (Some(chain_file), Some(key_file)) = (&files.certificate_file, &files.key_file) else {
            return Ok(None);
        };
        let (chain, expires) = read_chain(chain_file)?;
        let (line, key) = read_key(key_file)?;

        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));

        let mut config = config.map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => {
                let chain_file = chain_file.display();
                let detail = format!(
                    "this is not the key of the first certificate in {chain_file}; name that key, and put \
                     the daemon's own certificate first"
                );
                Error::new(key_file, Some(line), detail)
            }
            rustls::Error::InvalidCertificate(_) => {
                let detail = format!("the first certificate cannot be used ({error}); issue one of X.509 version 3");
                Error::new(chain_file, None, detail)
            }
            _ => {
                let detail = format!(
                    "the key cannot be used ({error}); take RSA of 2048 to 8192 bits, P-256, P-384, P-521 or Ed25519"
                );
                Error::new(key_file, Some(line), detail)
            }
        })?;
        config.alpn_protocols = vec![b"http/1.1".to_vec()];

        Ok(Some(Self {
            acceptor: Arc::new(config).into(),
            expires,
        }))
    }
}

fn read_chain(file: &Path) -> Result<(Vec<CertificateDer<'static>>, SystemTime), Error> {
    let text = read_text(file)?;
    let (mut chain, mut expires) = (Vec::new(), None);

    for section in sections(&text).filter(|section| section.label == "CERTIFICATE") {
        let fault = |detail| Error::new(file, Some(section.line), detail);
        let der: CertificateDer<'_> = section.decode().map_err(fault)?;
        let parsed = Certificate::from_der(&der).map_err(|error| {
            fault(format!(
                "this is no certificate ({error}); copy the file again"
            ))
        })?;

        let end = parsed
            .tbs_certificate()
            .validity()
            .not_after
            .to_unix_duration();
        let end = SystemTime::UNIX_EPOCH + end;
        if *expires.get_or_insert(end) < SystemTime::now() {
            let end = humantime::format_rfc3339_seconds(end);
            return Err(fault(format!("the certificate expired at {end}; renew it")));
        }
        chain.push(der);
    }

    let detail = "there is no `-----BEGIN CERTIFICATE-----`; name the certificate, in PEM form";
    let expires = expires.ok_or_else(|| Error::new(file, Some(1), detail))?;

    Ok((chain, expires))
}

fn read_key(file: &Path) -> Result<(usize, PrivateKeyDer<'static>), Error> {
    let text = read_text(file)?;
    let Some(section) = sections(&text).find(|it| it.label.ends_with("PRIVATE KEY")) else {
        let detail =
            "there is no `-----BEGIN PRIVATE KEY-----`; name the certificate's key, in PEM form";
        return Err(Error::new(file, Some(1), detail));
    };

    let key = match section.label.starts_with("ENCRYPTED") || section.text.contains(",ENCRYPTED") {
        true => Err("the key has a passphrase; remove that with `openssl pkey`".into()),
        false => section.decode(),
    };

    key.map(|key| (section.line, key))
        .map_err(|detail| Error::new(file, Some(section.line), detail))
}

fn sections(text: &str) -> impl Iterator<Item = Section<'_>> {
    const BEGIN: &str = "-----BEGIN ";
    let (mut line, mut counted) = (1, 0);

    text.match_indices(BEGIN).map(move |(start, _)| {
        line += text[counted..start].matches('\n').count();
        counted = start;

        let rest = &text[start + BEGIN.len()..];
        let length = BEGIN.len() + rest.find(BEGIN).unwrap_or(rest.len());

        Section {
            line,
            label: rest.split(['-', '\n']).next().unwrap_or_default(),
            text: &text[start..start + length],
        }
    })
}

impl Section<'_> {
    /// The parser's own message is left out, since it may quote a key.
    fn decode<T: PemObject>(&self) -> Result<T, String> {
        let unindented: String = (self.text.lines())
            .flat_map(|line| [line.trim(), "\n"])
            .collect();

        T::from_pem_slice(unindented.as_bytes()).map_err(|error| {
            let cause = match error {
                pem::Error::MissingSectionEnd { .. } => "has no end",
                pem::Error::NoItemsFound => "is of a kind that TLS does not use",
                _ => "is damaged",
            };
            format!("the section that begins here {cause}; copy the file again, in PEM form")
        })
    }
}
