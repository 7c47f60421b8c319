//! Tells a file's format from its start and its name, and names what `import` cannot read.

use anyhow::{Result, bail};
use terrace_indexes::json::{self, Json};

use super::json::{Nesting, RECORD_SEPARATOR};
use super::source::HEAD_BYTES;

pub(super) const PARQUET: &[u8] = b"PAR1";

const EXPECTED: &str = "import reads NDJSON, JSON, CSV, TSV, GeoJSON and Parquet, plain or compressed with gzip or zstd";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    #[value(alias = "jsonl")]
    Ndjson,
    Json,
    Csv,
    Tsv,
    Geojson,
    Parquet,
}

/// How the rows lie in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layout {
    Lines,
    Values,
    FeatureCollection,
    Table { tabs: Tabs },
    Parquet,
}

/// Whether a table is said to be separated by tabs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tabs {
    No,
    ByName,
    ByFlag,
}

pub(super) fn refuse_container(head: &[u8]) -> Result<()> {
    let what = match head {
        [b'P', b'K', 3, 4, ..] => "a zip archive, or a spreadsheet that must be saved as CSV",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "a spreadsheet, which must be saved as CSV",
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', ..] => "compressed with bzip2",
        [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => "compressed with xz",
        [0x04, 0x22, 0x4D, 0x18, ..] => "compressed with lz4",
        [0x1F, 0x8B, ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] => "compressed twice",
        _ if head.starts_with(b"SQLite format 3\0") => "an SQLite database",
        _ if head.starts_with(b"ARROW1\0") => "an Arrow file",
        _ if head.starts_with(b"%PDF-") => "a PDF",
        _ if head.get(257..262) == Some(b"ustar") && head.contains(&0) => "a tar archive",
        _ => return Ok(()),
    };

    bail!("it is {what}; {EXPECTED}")
}

/// Also tells whether the rows are GeoJSON features. The content counts for more than the `ending` of
/// the name, and a `given` format for more than both.
pub(super) fn layout(head: &[u8], given: Option<Format>, ending: &str) -> Result<(Layout, bool)> {
    let text = String::from_utf8_lossy(head);
    let is_sequence = text.starts_with(char::from(RECORD_SEPARATOR));
    let text = text.trim_start_matches(['\u{FEFF}', RECORD_SEPARATOR.into()]);
    let text = text.as_bytes().trim_ascii_start();

    let named = match ending {
        "ndjson" | "jsonl" | "ldjson" => Some(Format::Ndjson),
        "json" => Some(Format::Json),
        "geojson" | "geojsonl" | "geojsons" => Some(Format::Geojson),
        "csv" => Some(Format::Csv),
        "tsv" | "tab" => Some(Format::Tsv),
        "parquet" => Some(Format::Parquet),
        _ => None,
    };
    let table = |tabs| Ok((Layout::Table { tabs }, false));

    match given {
        Some(Format::Parquet) => return Ok((Layout::Parquet, false)),
        None if is_parquet(head) => return Ok((Layout::Parquet, false)),
        Some(Format::Csv) => return table(Tabs::No),
        Some(Format::Tsv) => return table(Tabs::ByFlag),
        None if named == Some(Format::Csv) && has_odd_names(text) => return table(Tabs::No),
        _ => refuse_other_text(text)?,
    }

    let format = given.or(named);
    match format {
        _ if looks_like_json(text) => {}
        Some(Format::Parquet) => {
            bail!("it is not Parquet, though its name says so; name its format with --format")
        }
        Some(Format::Tsv) => return table(Tabs::ByName),
        Some(Format::Csv) => return table(Tabs::No),
        None if !text.is_empty() && !text.starts_with(b"{") => return table(Tabs::No),
        _ => {}
    }

    let first_line = lines(text).next().unwrap_or_default();
    let is_cut = head.len() == HEAD_BYTES && first_line.len() == text.trim_ascii_end().len();
    let first_end = Nesting::default().find_end(first_line);
    let is_one_value = !is_cut && first_end == Some(first_line.len());
    let starts_value = |line: &[u8]| line.starts_with(b"{\"") && line.ends_with(b"}");

    // A bad first line must not hide that the others are rows.
    let has_lines = given == Some(Format::Ndjson)
        || (!is_sequence && !text.starts_with(b"[") && first_line != b"{")
            && (is_one_value
                || (format == Some(Format::Ndjson) && first_end.is_none())
                || (lines(text).nth(1).is_some_and(starts_value) && split_value(text).is_none()));

    Ok(match has_lines {
        // The first document of an export may be a FeatureCollection itself.
        true if format == Some(Format::Ndjson) => (Layout::Lines, false),
        _ if is_feature_collection(text) => (Layout::FeatureCollection, true),
        true => (Layout::Lines, format == Some(Format::Geojson)),
        false => (Layout::Values, format == Some(Format::Geojson)),
    })
}

/// A table's first column may be named `PAR1`, but what follows there is text.
fn is_parquet(head: &[u8]) -> bool {
    head.strip_prefix(PARQUET)
        .is_some_and(|rest| rest.iter().take(16).any(|&byte| byte < 9 || byte == 0x15))
}

/// Such as `<DATE>,<CLOSE>` and `[1] id,name`, which start like markup and like JSON.
fn has_odd_names(text: &[u8]) -> bool {
    let first = lines(text).next().unwrap_or_default();
    let is_followed = |it: &[u8]| {
        it.trim_ascii_start()
            .first()
            .is_some_and(|it| !b"[{".contains(it))
    };

    match first {
        [b'<', ..] => first
            .windows(3)
            .any(|it| matches!(it, [b'>', b',' | b';' | b'\t', b'<'])),
        [b'[', ..] => split_value(first).is_some_and(|(_, rest)| is_followed(rest)),
        _ => false,
    }
}

/// Those that are not blank, without white space at their ends.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text
        .split(|byte| b"\r\n".contains(byte))
        .map(<[u8]>::trim_ascii);

    lines.filter(|line| !line.is_empty())
}

fn looks_like_json(text: &[u8]) -> bool {
    let mut tokens = text.iter().filter(|byte| !byte.is_ascii_whitespace());

    matches!(
        (tokens.next(), tokens.next()),
        (Some(b'{'), Some(b'"' | b'}'))
            | (Some(b'['), Some(b'{' | b'[' | b']' | b'"' | b'0'..=b'9'))
    )
}

fn refuse_other_text(text: &[u8]) -> Result<()> {
    let is_comment = |line: &[u8]| matches!(line, [b'#', ..] | [b'/', b'/' | b'*', ..]);
    let starts_json =
        |line: &[u8]| matches!(line, [b'{' | b'['] | [b'{', b'"', ..] | [b'[', b'{', ..]);

    let what = match lines(text).next().unwrap_or_default() {
        [b'`', b'`', b'`', ..] => "a Markdown fence; remove it, and the one at the end",
        [b'<', b'?' | b'!' | b'a'..=b'z' | b'A'..=b'Z', ..] => "XML or HTML",
        first if first.contains(&0) => "binary data",
        first
            if is_comment(first)
                && lines(text)
                    .find(|it| !is_comment(it))
                    .is_some_and(starts_json) =>
        {
            "a comment, which JSON does not have; remove it"
        }
        _ => return Ok(()),
    };

    bail!("line 1 is {what} ({EXPECTED})")
}

/// Its `type` may come after its features, and either may lie beyond the `text` that is at hand.
fn is_feature_collection(text: &[u8]) -> bool {
    let is = |value: Option<Json<'_>>, name: &str| {
        value.and_then(Json::as_str).is_some_and(|it| it == name)
    };
    if let Some((whole, _)) = split_value(text) {
        return is(whole.get("type"), "FeatureCollection");
    }

    let mut rest = text.strip_prefix(b"{").unwrap_or_default();

    while let Some((name, after)) = split_value(rest)
        && let Some(value) = after.trim_ascii_start().strip_prefix(b":")
    {
        if is(Some(name), "features")
            && let Some(first) = value.trim_ascii_start().strip_prefix(b"[")
        {
            match split_value(first) {
                Some((feature, _)) => return is(feature.get("type"), "Feature"),
                None if Nesting::default()
                    .find_end(first.trim_ascii_start())
                    .is_none() =>
                {
                    return true;
                }
                None => {}
            }
        }

        let Some((value, after)) = split_value(value) else {
            break;
        };
        if is(Some(name), "type") {
            return is(Some(value), "FeatureCollection");
        }
        rest = after
            .trim_ascii_start()
            .strip_prefix(b",")
            .unwrap_or_default();
    }

    false
}

fn split_value(text: &[u8]) -> Option<(Json<'_>, &[u8])> {
    let value = json::validate_prefix(text).ok()?;

    Some((value.json, &text[value.length..]))
}
