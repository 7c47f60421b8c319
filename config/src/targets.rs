//! The form of `[backup.targets]`: names, each with a folder or a place in a bucket.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use toml::Value as Shown;
use toml::de::DeValue;

use crate::forms::{File, Form};
use crate::parse::{distance, in_file_order};
use crate::resolve;

const MAX_NAME_BYTES: usize = 64;
const OPTIONS: [&str; 5] = [
    "url",
    "endpoint",
    "region",
    "credentials_file",
    "instance_role",
];

/// Where backups are kept.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// In a folder, which must exist.
    Folder(PathBuf),
    /// In S3, or a store that speaks its protocol.
    Bucket(Bucket),
}

/// A place in a bucket. What it leaves out is taken from the `AWS_` variables of the environment.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bucket {
    /// The bucket's name.
    pub name: String,
    /// What the names of the objects start with, without a slash at either end.
    pub prefix: String,
    /// The address of a store that is not Amazon's.
    pub endpoint: Option<String>,
    /// The bucket's region.
    pub region: Option<String>,
    /// A file with the keys, in the form of `~/.aws/credentials`.
    pub credentials_file: Option<PathBuf>,
    /// Whether to take the role of the machine, the container or the pod, in place of keys.
    pub instance_role: bool,
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Folder(path) => {
                write!(out, "file://{}", path.to_string_lossy().replace('%', "%25"))
            }
            Self::Bucket(bucket) => write!(out, "s3://{}/{}", bucket.name, bucket.prefix),
        }
    }
}

pub(crate) struct Targets;

/// Where in the file, and what is wrong there.
type Refusal = (usize, String);

impl Form for Targets {
    type Value = BTreeMap<String, Target>;

    fn read(&self, value: &DeValue<'_>, folder: &Path) -> Result<Self::Value, String> {
        match value.as_table() {
            Some(_) => read_all(value, folder).map_err(|(_, detail)| detail),
            None => Err("must be a table: write [backup.targets], and under it a line such as nightly = \"file:///var/backups/terrace\"".into()),
        }
    }

    fn locate(&self, value: &DeValue<'_>, folder: &Path) -> Option<usize> {
        read_all(value, folder).err().map(|(offset, _)| offset)
    }

    fn show(&self, targets: &Self::Value) -> Option<Shown> {
        let shown = targets.iter().map(|(name, it)| (name.clone(), show(it)));

        (!targets.is_empty()).then(|| Shown::Table(shown.collect()))
    }

    fn range(&self) -> String {
        "a table".into()
    }
}

fn read_all(value: &DeValue<'_>, folder: &Path) -> Result<BTreeMap<String, Target>, Refusal> {
    let mut targets = BTreeMap::new();

    for (key, value) in value.as_table().into_iter().flat_map(in_file_order) {
        let (name, offset) = (key.get_ref().as_ref(), key.span().start);
        let target = check_name(name)
            .map_err(|detail| (offset, detail))
            .and_then(|()| read_one(value, offset, folder))
            .map_err(|(offset, detail)| (offset, format!("has `{name}`, {detail}")))?;

        targets.insert(name.to_owned(), target);
    }
    Ok(targets)
}

fn check_name(name: &str) -> Result<(), String> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);

    match (1..=MAX_NAME_BYTES).contains(&name.len()) && name.bytes().all(is_allowed) {
        true => Ok(()),
        false => Err(format!(
            "whose name must be 1 to {MAX_NAME_BYTES} ASCII letters, digits, `_` and `-`"
        )),
    }
}

fn read_one(value: &DeValue<'_>, offset: usize, folder: &Path) -> Result<Target, Refusal> {
    let options = Vec::from_iter(value.as_table().into_iter().flat_map(in_file_order));
    let is_known = |name: &str| OPTIONS.contains(&name);
    if let Some((key, _)) = options.iter().find(|(key, _)| !is_known(key.get_ref())) {
        let name = key.get_ref();
        let nearest = OPTIONS.into_iter().min_by_key(|it| distance(name, it));
        let nearest = nearest.unwrap_or_default();
        let detail = format!("with an unknown key `{name}`; the nearest known key is `{nearest}`");
        return Err((key.span().start, detail));
    }

    let url = options.iter().find(|(key, _)| key.get_ref() == "url");
    let url = url
        .map_or(value, |(_, url)| url)
        .as_str()
        .unwrap_or_default();
    let mut target = parse_url(url.trim(), folder).ok_or_else(|| {
        let detail = "whose `url` must be \"file:///FOLDER\" or \"s3://BUCKET/PREFIX\", in quotes";
        (offset, detail.to_owned())
    })?;

    for (key, value) in options.iter().filter(|(key, _)| key.get_ref() != "url") {
        let name = key.get_ref().as_ref();
        let outcome = match &mut target {
            Target::Bucket(bucket) => set_option(bucket, name, value, folder),
            Target::Folder(_) => Err("is only for s3://".into()),
        };
        outcome.map_err(|detail| (key.span().start, format!("whose `{name}` {detail}")))?;
    }
    Ok(target)
}

fn set_option(
    bucket: &mut Bucket,
    name: &str,
    value: &DeValue<'_>,
    folder: &Path,
) -> Result<(), String> {
    let text = value.as_str().map(str::trim).unwrap_or_default();
    let is_address = |rest: &str| !rest.is_empty() && !rest.contains([' ', '@', '?', '#']);

    match name {
        "endpoint" => match text.split_once("://") {
            Some(("http" | "https", rest)) if is_address(rest) => {
                bucket.endpoint = Some(text.trim_end_matches('/').to_owned());
            }
            _ => return Err("must be an address such as \"https://s3.example.com\"".into()),
        },
        "region" if is_plain(text) => bucket.region = Some(text.to_owned()),
        "region" => return Err("must be a name such as \"eu-west-1\"".into()),
        "credentials_file" => bucket.credentials_file = Some(File.read(value, folder)?),
        _ => bucket.instance_role = value.as_bool().ok_or("must be true or false")?,
    }

    match bucket.instance_role && bucket.credentials_file.is_some() {
        true => Err("is one too many: give `credentials_file` or `instance_role`".into()),
        false => Ok(()),
    }
}

/// Whether it can stand in a host's name.
fn is_plain(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte);

    !name.is_empty() && name.bytes().all(is_allowed)
}

fn parse_url(url: &str, folder: &Path) -> Option<Target> {
    match url.split_once("://") {
        None if url.is_empty() || url.starts_with("file:") || url.starts_with("s3:") => None,
        None => Some(Target::Folder(resolve(folder, url.as_ref()))),
        Some(("file", rest)) => {
            let path = percent_decode_str(rest.strip_prefix("localhost").unwrap_or(rest));
            let path = PathBuf::from(OsString::from_vec(path.collect()));

            (path.is_absolute()).then(|| Target::Folder(resolve(folder, &path)))
        }
        Some(("s3", rest)) => {
            let (name, prefix) = rest.split_once('/').unwrap_or((rest, ""));

            is_plain(name).then(|| {
                Target::Bucket(Bucket {
                    name: name.to_owned(),
                    prefix: prefix.trim_matches('/').to_owned(),
                    ..Bucket::default()
                })
            })
        }
        Some(_) => None,
    }
}

fn show(target: &Target) -> Shown {
    let url = Shown::String(target.to_string());
    let Target::Bucket(bucket) = target else {
        return url;
    };

    let file = bucket.credentials_file.as_ref();
    let values = [
        Some(url),
        bucket.endpoint.clone().map(Shown::String),
        bucket.region.clone().map(Shown::String),
        file.map(|file| Shown::String(file.display().to_string())),
        bucket.instance_role.then_some(Shown::Boolean(true)),
    ];
    let given = OPTIONS.into_iter().zip(values);

    Shown::Table(
        given
            .filter_map(|(name, value)| Some((name.to_owned(), value?)))
            .collect(),
    )
}
