//! Makes the client of a bucket, from its settings, its file of keys and the environment.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::prefix::PrefixStore;
use object_store::{BackoffConfig, ClientConfigKey, ObjectStore, RetryConfig};
use terrace_config::{Bucket, read_text};

/// For one part, so a link must carry 70 KB a second.
const REQUEST_TIMEOUT: &str = "120s";

const RETRIES: RetryConfig = RetryConfig {
    backoff: BackoffConfig {
        init_backoff: Duration::from_millis(100),
        max_backoff: Duration::from_secs(10),
        base: 2.0,
    },
    max_retries: 6,
    retry_timeout: Duration::from_secs(300),
};

const KEY_ID: &str = "aws_access_key_id";
const SECRET: &str = "aws_secret_access_key";
const TOKEN: &str = "aws_session_token";

pub(super) fn connect(bucket: &Bucket) -> Result<Arc<dyn ObjectStore>, String> {
    let mut builder = AmazonS3Builder::new()
        .with_config(Key::Client(ClientConfigKey::Timeout), REQUEST_TIMEOUT)
        .with_retry(RETRIES);

    for (key, value) in from_environment() {
        let is_overruled = match key {
            Key::AccessKeyId | Key::SecretAccessKey | Key::Token => {
                bucket.instance_role || bucket.credentials_file.is_some()
            }
            Key::Endpoint | Key::S3Endpoint => bucket.endpoint.is_some(),
            _ => false,
        };
        if !is_overruled {
            builder = builder.with_config(key, value);
        }
    }

    builder = builder.with_bucket_name(&bucket.name);
    if let Some(endpoint) = &bucket.endpoint {
        builder = builder.with_endpoint(endpoint);
    }
    if let Some(region) = &bucket.region {
        builder = builder.with_region(region);
    }
    if let Some(file) = &bucket.credentials_file {
        for (key, value) in read_credentials(file)? {
            builder = builder.with_config(key, value);
        }
    }

    // With no keys the client would ask a link-local address for some, which nobody may expect.
    if builder.get_config_value(&Key::AccessKeyId).is_none() && !bucket.instance_role {
        return Err("it has no keys; give it a `credentials_file` or `instance_role = true`, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY for the process".into());
    }

    let mut endpoints = [Key::Endpoint, Key::S3Endpoint].map(|it| builder.get_config_value(&it));
    if endpoints
        .iter_mut()
        .flatten()
        .any(|it| it.starts_with("http://"))
    {
        builder = builder.with_allow_http(true);
    }

    let store = builder.build().map_err(|error| error.to_string())?;
    let prefix = object_store::path::Path::parse(&bucket.prefix);

    Ok(Arc::new(PrefixStore::new(
        store,
        prefix.map_err(|error| error.to_string())?,
    )))
}

fn from_environment() -> impl Iterator<Item = (Key, String)> {
    std::env::vars_os().filter_map(|(name, value)| {
        let name = name.to_str().filter(|it| it.starts_with("AWS_"))?;
        let value = value.into_string().ok().filter(|it| !it.is_empty())?;

        Some((name.to_ascii_lowercase().parse().ok()?, value))
    })
}

/// Takes the file of one profile, or lines for a shell. No message quotes it.
fn read_credentials(file: &Path) -> Result<Vec<(Key, String)>, String> {
    let text = read_text(file).map_err(|error| error.to_string())?;
    let (mut found, file) = (Vec::new(), file.display());

    for (number, line) in (1..).zip(text.lines()) {
        let line = line.trim().trim_start_matches("export ");
        let (name, value) = line.split_once('=').unwrap_or_default();
        let key = match name.trim().to_ascii_lowercase().as_str() {
            KEY_ID => Key::AccessKeyId,
            SECRET => Key::SecretAccessKey,
            TOKEN => Key::Token,
            _ => continue,
        };

        let value = value.trim().trim_matches(['"', '\'']);
        if value.is_empty() || !value.bytes().all(|it| it.is_ascii_graphic()) {
            return Err(format!("{file}, line {number}: this is not one key"));
        }
        if found.iter().any(|(earlier, _)| *earlier == key) {
            return Err(format!(
                "{file}, line {number}: keep the keys of one profile only"
            ));
        }
        found.push((key, value.to_owned()));
    }

    let has = |key| found.iter().any(|(found, _)| *found == key);
    match has(Key::AccessKeyId) && has(Key::SecretAccessKey) {
        true => Ok(found),
        false => Err(format!(
            "{file} needs the lines `{KEY_ID} = ...` and `{SECRET} = ...`"
        )),
    }
}
