//! The daemon's log, on standard error: one line for each event, as text or as JSON.

use std::fmt::{self, Write};
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, OnceLock};
use std::time::SystemTime;

use serde_json::{Map, Value};
use terrace_config::{Log, LogFormat, LogLevel};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::{Registry, reload};

static FILTER: OnceLock<reload::Handle<LevelFilter, Registry>> = OnceLock::new();
static IS_JSON: AtomicBool = AtomicBool::new(false);

/// Whether standard error leads to the journal, by the rule in `systemd.exec(5)`.
static IS_JOURNAL: LazyLock<bool> = LazyLock::new(|| {
    let stream = io::stderr().as_fd().try_clone_to_owned().map(File::from);

    stream
        .and_then(|stream| stream.metadata())
        .is_ok_and(|it| std::env::var("JOURNAL_STREAM") == Ok(format!("{}:{}", it.dev(), it.ino())))
});

/// Begins the process's log. It can be called only once.
pub(crate) fn start(settings: &Log) {
    let (filter, handle) = reload::Layer::new(LevelFilter::INFO);
    let lines = tracing_subscriber::fmt::layer()
        .event_format(Lines)
        .with_writer(io::stderr)
        .log_internal_errors(false);

    tracing_subscriber::registry()
        .with(filter)
        .with(lines)
        .init();
    FILTER.get_or_init(|| handle);
    retune(settings);
}

pub(super) fn retune(settings: &Log) {
    let level = match settings.level {
        LogLevel::Error => LevelFilter::ERROR,
        LogLevel::Warn => LevelFilter::WARN,
        LogLevel::Debug => LevelFilter::DEBUG,
        _ => LevelFilter::INFO,
    };

    IS_JSON.store(settings.format == LogFormat::Json, Ordering::Relaxed);
    if let Some(Err(error)) = FILTER.get().map(|filter| filter.reload(level)) {
        tracing::error!("the log's level stays as it was: {error}");
    }
}

/// Whether standard error is read by a program, which needs even the last words in the log's form.
pub(crate) fn is_parsed() -> bool {
    FILTER.get().is_some() && (*IS_JOURNAL || IS_JSON.load(Ordering::Relaxed))
}

struct Lines;

impl<S, N> FormatEvent<S, N> for Lines
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        _: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let level = *event.metadata().level();
        let time = humantime::format_rfc3339_micros(SystemTime::now().max(SystemTime::UNIX_EPOCH));
        let mut fields = Fields::default();
        event.record(&mut fields);

        // The journal takes this prefix for the line's priority, and has its own clock.
        if *IS_JOURNAL {
            write!(out, "<{}>", priority(level))?;
        }

        if IS_JSON.load(Ordering::Relaxed) {
            let mut object = Map::new();
            object.insert("time".into(), time.to_string().into());
            object.insert("level".into(), level.as_str().to_lowercase().into());
            object.extend(fields.0);

            return writeln!(out, "{}", Value::from(object));
        }

        if !*IS_JOURNAL {
            write!(out, "{time} {level:>5} ")?;
        }
        fields.write_text(&mut OneLine(&mut out))?;
        writeln!(out)
    }
}

/// As in `syslog(3)`.
fn priority(level: Level) -> u8 {
    match level {
        Level::ERROR => 3,
        Level::WARN => 4,
        Level::INFO => 6,
        _ => 7,
    }
}

/// An event's fields, of which any `message` is the first.
#[derive(Default)]
struct Fields(Map<String, Value>);

impl Fields {
    fn write_text(&self, out: &mut impl Write) -> fmt::Result {
        for (position, (name, value)) in self.0.iter().enumerate() {
            let gap = if position == 0 { "" } else { " " };

            match value {
                Value::String(text) if name == "message" => write!(out, "{gap}{text}")?,
                Value::String(text) => write!(out, "{gap}{name}={text}")?,
                other => write!(out, "{gap}{name}={other}")?,
            }
        }

        Ok(())
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.0.insert(field.name().into(), value.into());
    }
}

/// Escapes control characters, so that a client's text can forge no line and steer no terminal.
struct OneLine<W>(W);

impl<W: Write> Write for OneLine<W> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|it| match it.is_control() {
            true => write!(self.0, "{}", it.escape_default()),
            false => self.0.write_char(it),
        })
    }
}
