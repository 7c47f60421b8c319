//! The forms that a setting's value can have: how each is read, printed and described.

use std::fmt::Display;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use toml::Value as Shown;
use toml::de::DeValue;

use crate::units::{self, ByteSize};
use crate::{Codec, DEFAULT_LISTEN, resolve};

/// What stands for something that is not to happen, or for no limit.
const OFF: &str = "off";

/// The most disks that a code over GF(2^8) can stripe.
pub(crate) const MAX_DISKS: usize = 255;

const MAX_LEVELS: usize = 16;
const MAX_ZSTD_LEVEL: u8 = 19;

pub(crate) trait Form {
    type Value;

    /// An error continues a sentence that starts with the setting's name. Paths start at `folder`.
    fn read(&self, value: &DeValue<'_>, folder: &Path) -> Result<Self::Value, String>;

    /// Where in the file the error of [`read`](Self::read) lies, for a value of many lines.
    fn locate(&self, _value: &DeValue<'_>, _folder: &Path) -> Option<usize> {
        None
    }

    /// `None` for a setting that is left out.
    fn show(&self, value: &Self::Value) -> Option<Shown>;

    /// The values that it takes, as the manual puts them.
    fn range(&self) -> String;
}

/// The least and the most of a size.
pub(crate) struct Size(pub ByteSize, pub ByteSize);
/// The least and the most of a size for each second.
pub(crate) struct Rate(pub ByteSize, pub ByteSize);
/// The least and the most of a duration.
pub(crate) struct Time(pub Duration, pub Duration);
/// The least and the most of a whole number.
pub(crate) struct Count(pub usize, pub usize);
/// One of some words.
pub(crate) struct Choice<T: 'static>(pub &'static [(&'static str, T)]);
pub(crate) struct Address;
pub(crate) struct File;
pub(crate) struct Folders;
pub(crate) struct Codecs;
/// A form whose setting may be left out, and then has no value.
pub(crate) struct Optional<F>(pub F);
/// A form that also takes "off".
pub(crate) struct OrOff<F>(pub F);

impl Form for Size {
    type Value = ByteSize;

    fn read(&self, value: &DeValue<'_>, _: &Path) -> Result<ByteSize, String> {
        let size = value.as_str().and_then(units::parse_size).ok_or(
            "must be a size in quotes, such as \"64MiB\" (B, kB, KiB, MB, MiB, GB, GiB, TB, TiB)",
        )?;

        within(size, [self.0, self.1], ByteSize::to_string)
    }

    fn show(&self, size: &ByteSize) -> Option<Shown> {
        Some(quoted(size))
    }

    fn range(&self) -> String {
        format!("{} to {}", self.0, self.1)
    }
}

impl Form for Rate {
    type Value = ByteSize;

    fn read(&self, value: &DeValue<'_>, _: &Path) -> Result<ByteSize, String> {
        let rate = value.as_str().and_then(units::parse_rate);
        let rate = rate.ok_or("must be a size for each second, in quotes, such as \"256MiB/s\"")?;

        within(rate, [self.0, self.1], units::show_rate)
    }

    fn show(&self, rate: &ByteSize) -> Option<Shown> {
        Some(quoted(units::show_rate(rate)))
    }

    fn range(&self) -> String {
        [&self.0, &self.1].map(units::show_rate).join(" to ")
    }
}

impl Form for Time {
    type Value = Duration;

    fn read(&self, value: &DeValue<'_>, _: &Path) -> Result<Duration, String> {
        let time = value.as_str().and_then(units::parse_duration);
        let time =
            time.ok_or("must be a duration in quotes, such as \"30s\" (ms, s, min, h, d)")?;

        within(time, [self.0, self.1], |time| units::show_duration(*time))
    }

    fn show(&self, time: &Duration) -> Option<Shown> {
        Some(quoted(units::show_duration(*time)))
    }

    fn range(&self) -> String {
        [self.0, self.1].map(units::show_duration).join(" to ")
    }
}

impl Form for Count {
    type Value = usize;

    fn read(&self, value: &DeValue<'_>, _: &Path) -> Result<usize, String> {
        let integer = value.as_integer();

        match integer.map(|integer| usize::from_str_radix(integer.as_str(), integer.radix())) {
            Some(Ok(count)) => within(count, [self.0, self.1], usize::to_string),
            _ => Err(format!(
                "must be a whole number from {}, without quotes",
                self.range()
            )),
        }
    }

    fn show(&self, count: &usize) -> Option<Shown> {
        i64::try_from(*count).ok().map(Shown::Integer)
    }

    fn range(&self) -> String {
        format!("{} to {}", self.0, self.1)
    }
}

impl<T: Copy + PartialEq> Form for Choice<T> {
    type Value = T;

    fn read(&self, value: &DeValue<'_>, _: &Path) -> Result<T, String> {
        let written = value.as_str().unwrap_or_default().trim();
        let found = (self.0.iter()).find(|(word, _)| word.eq_ignore_ascii_case(written));

        found
            .map(|&(_, choice)| choice)
            .ok_or_else(|| format!("must be one of {}", self.range()))
    }

    fn show(&self, value: &T) -> Option<Shown> {
        let found = self.0.iter().find(|(_, choice)| choice == value);

        found.map(|(word, _)| quoted(word))
    }

    fn range(&self) -> String {
        Vec::from_iter(self.0.iter().map(|(word, _)| format!("\"{word}\""))).join(", ")
    }
}

impl Form for Address {
    type Value = SocketAddr;

    fn read(&self, value: &DeValue<'_>, _: &Path) -> Result<SocketAddr, String> {
        parse_listen(value.as_str().unwrap_or_default())
    }

    fn show(&self, address: &SocketAddr) -> Option<Shown> {
        Some(quoted(address))
    }

    fn range(&self) -> String {
        "an IP address and a port".into()
    }
}

impl Form for File {
    type Value = PathBuf;

    fn read(&self, value: &DeValue<'_>, folder: &Path) -> Result<PathBuf, String> {
        let path = value.as_str().filter(|text| !text.is_empty());

        path.map(|path| resolve(folder, path.as_ref()))
            .ok_or_else(|| "must be the path of a file, in quotes".into())
    }

    fn show(&self, path: &PathBuf) -> Option<Shown> {
        Some(quoted(path.display()))
    }

    fn range(&self) -> String {
        "a file".into()
    }
}

impl Form for Folders {
    type Value = Vec<PathBuf>;

    fn read(&self, value: &DeValue<'_>, folder: &Path) -> Result<Vec<PathBuf>, String> {
        list(value, MAX_DISKS, |item| File.read(item, folder).ok()).ok_or_else(|| {
            let range = self.range();
            format!("must be a list of {range}, such as [\"/srv/d0\", \"/srv/d1\"]")
        })
    }

    fn show(&self, folders: &Vec<PathBuf>) -> Option<Shown> {
        let shown = folders.iter().map(|folder| quoted(folder.display()));

        Some(Shown::Array(shown.collect()))
    }

    fn range(&self) -> String {
        format!("1 to {MAX_DISKS} folders")
    }
}

impl Form for Codecs {
    type Value = Vec<Codec>;

    fn read(&self, value: &DeValue<'_>, _: &Path) -> Result<Vec<Codec>, String> {
        let codec = |value: &DeValue<'_>| match &*value.as_str()?.trim().to_ascii_lowercase() {
            "none" => Some(Codec::None),
            "lz4" => Some(Codec::Lz4),
            "zstd" => Some(Codec::Zstd(1)),
            other => (other.strip_prefix("zstd-")?.parse().ok())
                .filter(|level| (1..=MAX_ZSTD_LEVEL).contains(level))
                .map(Codec::Zstd),
        };
        let for_all_levels = codec(value).map(|codec| vec![codec]);

        for_all_levels
            .or_else(|| list(value, MAX_LEVELS, codec))
            .ok_or_else(|| {
                let range = self.range();
                format!("must be a list of {range}, such as [\"lz4\", \"zstd-1\"]")
            })
    }

    fn show(&self, codecs: &Vec<Codec>) -> Option<Shown> {
        let shown = codecs.iter().map(|codec| match codec {
            Codec::None => quoted("none"),
            Codec::Lz4 => quoted("lz4"),
            Codec::Zstd(level) => quoted(format_args!("zstd-{level}")),
        });

        Some(Shown::Array(shown.collect()))
    }

    fn range(&self) -> String {
        format!(r#"1 to {MAX_LEVELS} of "none", "lz4", and "zstd-1" to "zstd-{MAX_ZSTD_LEVEL}""#)
    }
}

impl<F: Form> Form for Optional<F> {
    type Value = Option<F::Value>;

    fn read(&self, value: &DeValue<'_>, folder: &Path) -> Result<Self::Value, String> {
        self.0.read(value, folder).map(Some)
    }

    fn show(&self, value: &Self::Value) -> Option<Shown> {
        self.0.show(value.as_ref()?)
    }

    fn range(&self) -> String {
        self.0.range()
    }
}

impl<F: Form> Form for OrOff<F> {
    type Value = Option<F::Value>;

    fn read(&self, value: &DeValue<'_>, folder: &Path) -> Result<Self::Value, String> {
        match value.as_str() {
            Some(text) if text.trim().eq_ignore_ascii_case(OFF) => Ok(None),
            _ => (self.0.read(value, folder).map(Some))
                .map_err(|detail| format!("{detail}; \"{OFF}\" turns it off")),
        }
    }

    fn show(&self, value: &Self::Value) -> Option<Shown> {
        match value {
            Some(value) => self.0.show(value),
            None => Some(quoted(OFF)),
        }
    }

    fn range(&self) -> String {
        format!("{}, or \"{OFF}\"", self.0.range())
    }
}

/// Reads an address to listen on. An error continues a sentence that starts with the name of the
/// setting or flag.
#[doc(hidden)]
pub fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let address = match text.trim().strip_prefix("localhost:") {
        Some(port) => (port.parse().ok()).map(|port| SocketAddr::new(DEFAULT_LISTEN.ip(), port)),
        None => text.trim().parse().ok(),
    };

    address.ok_or_else(|| format!("must be an IP address and a port, such as \"{DEFAULT_LISTEN}\""))
}

/// An array of 1 to `most` items, all of which `read` takes.
fn list<T>(
    value: &DeValue<'_>,
    most: usize,
    read: impl Fn(&DeValue<'_>) -> Option<T>,
) -> Option<Vec<T>> {
    let items = value.as_array()?.iter().map(|item| read(item.get_ref()));

    (items.collect::<Option<Vec<T>>>()).filter(|items| (1..=most).contains(&items.len()))
}

fn within<T: Ord>(value: T, [least, most]: [T; 2], show: fn(&T) -> String) -> Result<T, String> {
    if least <= value && value <= most {
        return Ok(value);
    }

    let [least, most, value] = [&least, &most, &value].map(show);
    Err(format!("must be from {least} to {most}, not {value}"))
}

fn quoted(value: impl Display) -> Shown {
    Shown::String(value.to_string())
}
