//! The `export` command.

use std::fs::{self, File, Permissions};
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use flate2::write::GzEncoder;
use indicatif::{HumanBytes, ProgressBar, ProgressStyle};
use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat};

use super::client::{self, Client};
use super::connection::Connection;
use super::filename::{self, Packing};
use super::output::{self, PipeClosed};
use crate::export::Format;

const OWN_FILES: &str = "/proc/self/fd";

const EXAMPLES: &str = r#"Examples:
  terrace export cities --output cities.ndjson.zst
  terrace export cities --format csv --filter '{"country": "FR"}' --fields name,population
  terrace export cities --output cities.parquet"#;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The collection
    collection: String,
    /// The format [default: as the name of --output ends, or else ndjson]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Only the documents that this filter matches
    #[arg(long, value_name = "JSON")]
    filter: Option<String>,
    /// Only these field paths, separated by commas
    #[arg(long, value_name = "PATHS")]
    fields: Option<String>,
    /// The file, which appears only when whole; compressed if it ends in .gz or .zst [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// In CSV, put no ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    raw: bool,
    /// Start CSV with a byte-order mark, without which Excel misreads accents
    #[arg(long)]
    bom: bool,
    /// In GeoJSON, the member that holds the geometry [default: geometry, or else the first that is one]
    #[arg(long, value_name = "MEMBER")]
    geometry: Option<String>,
    #[command(flatten)]
    connection: Connection,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let file = arguments.output.as_deref().filter(|it| *it != "-");
    let (ending, packing) = file.map(filename::endings).unwrap_or_default();
    let by_name = Format::ALL.into_iter().find(|it| it.name() == ending);
    let format = arguments.format.or(by_name).unwrap_or_default();
    if format == Format::Parquet && file.is_none() && io::stdout().is_terminal() {
        bail!("Parquet is not text; name a file with --output");
    }

    let client = Client::new(&arguments.connection)?;
    let mut body = client.download(&route(arguments, format)?)?;
    let Some(file) = file else {
        return match copy(&mut body, &mut io::stdout().lock()) {
            Err(error) if is_broken_pipe(&error) => Err(PipeClosed.into()),
            outcome => outcome,
        };
    };

    let style = ProgressStyle::with_template("{spinner} {binary_bytes}  {binary_bytes_per_sec}")?;
    let progress = ProgressBar::no_length().with_style(style);
    let saved = save(file, |out| {
        pack(&mut progress.wrap_read(body), packing, out)
    });
    progress.finish_and_clear();
    saved.with_context(|| format!("cannot export to {}", file.display()))?;

    let (bytes, format) = (HumanBytes(progress.position()), format.name());
    output::note(format_args!(
        "Exported {bytes} of {format} to {}.",
        file.display()
    ));
    Ok(())
}

fn route(arguments: &Arguments, format: Format) -> Result<String> {
    let mut query = form_urlencoded::Serializer::new(String::new());
    let parameters = [
        ("format", Some(format.name())),
        ("filter", arguments.filter.as_deref()),
        ("fields", arguments.fields.as_deref()),
        ("geometry", arguments.geometry.as_deref()),
        ("raw", arguments.raw.then_some("true")),
        ("bom", arguments.bom.then_some("true")),
    ];
    query.extend_pairs(
        parameters
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?))),
    );

    let collection = client::collection_path(&arguments.collection)?;
    Ok(format!("{collection}/export?{}", query.finish()))
}

/// Replaces a file only with a whole one. A device or a pipe is written to as it is.
fn save(path: &Path, write: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|it| !it.is_file()) {
        return write(&mut File::create(path)?);
    }

    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().unwrap_or(&path);
    let permissions = old.map_or(Permissions::from_mode(0o666), |it| it.permissions());
    let mut builder = tempfile::Builder::new();
    builder.prefix(".terrace-export-");
    let fill = |file: &mut File| write(file).and_then(|()| Ok(file.sync_all()?));

    // Where a file can be without a name, a signal leaves nothing behind.
    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let nameless = rustix::fs::open(folder, flags, Mode::from_raw_mode(permissions.mode()));
    let draft = match nameless.map(File::from) {
        Ok(mut file) if Path::new(OWN_FILES).is_dir() => {
            fill(&mut file)?;
            let own = format!("{OWN_FILES}/{}", file.as_raw_fd());
            let link = |name: &Path| Ok(linkat(CWD, &own, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
            builder.make_in(folder, link)?.into_temp_path()
        }
        _ => {
            let mut named = builder.permissions(permissions).tempfile_in(folder)?;
            fill(named.as_file_mut())?;
            named.into_temp_path()
        }
    };
    draft.persist(&path)?;

    Ok(File::open(folder)?.sync_all()?)
}

fn pack(body: &mut dyn Read, packing: Packing, out: &mut File) -> Result<()> {
    match packing {
        Packing::None => copy(body, out),
        Packing::Gzip => {
            let mut encoder = GzEncoder::new(out, flate2::Compression::default());
            copy(body, &mut encoder)?;
            Ok(encoder.try_finish()?)
        }
        Packing::Zstd => {
            let mut encoder = zstd::Encoder::new(out, zstd::DEFAULT_COMPRESSION_LEVEL)?;
            encoder.include_checksum(true)?;
            copy(body, &mut encoder)?;
            Ok(encoder.do_finish()?)
        }
    }
}

fn copy(body: &mut dyn Read, out: &mut dyn Write) -> Result<()> {
    let mut buffer = vec![0; 256 << 10];

    loop {
        let length = match body.read(&mut buffer) {
            Ok(0) => return out.flush().context("cannot write the output"),
            Ok(length) => length,
            Err(error) => bail!(
                "the export broke off, and is not whole: {error}; the daemon's log may say why"
            ),
        };
        out.write_all(&buffer[..length])
            .context("cannot write the output")?;
    }
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    (error.downcast_ref()).is_some_and(|it: &io::Error| it.kind() == io::ErrorKind::BrokenPipe)
}
