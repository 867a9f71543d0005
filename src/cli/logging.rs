//! The log: `tracing` events as lines of text or JSON, on standard error or in a file.

use std::error::Error;
use std::fmt::{self, Write as _};
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::time::SystemTime;

use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use super::exit::{Failure, FileError};
use super::output::{OutputFormat, json_line, timestamp};
use super::terminal::{self, Palette};
use crate::printable::Printable;

#[derive(Debug, clap::Args)]
pub(crate) struct LogOptions {
    /// Log more; twice for everything
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,

    /// Log errors only, with no progress or summary
    #[arg(short, long, global = true)]
    quiet: bool,

    /// The form of log lines
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    pub(crate) log_format: OutputFormat,

    /// Append the log to this file instead of standard error
    #[arg(long, global = true, value_name = "FILE")]
    pub(crate) log_file: Option<PathBuf>,
}

/// Takes each event's level and its text, which is printable.
type SecondLog = Box<dyn Fn(Level, &str) + Send + Sync>;

static LOG: OnceLock<Log> = OnceLock::new();
static SECOND_LOG: OnceLock<SecondLog> = OnceLock::new();

/// Has every later event go to a second log as well, and before this one.
pub(crate) fn copy_to(log: impl Fn(Level, &str) + Send + Sync + 'static) {
    SECOND_LOG.set(Box::new(log)).ok();
}

pub(crate) fn start(options: &LogOptions) -> Result<(), Failure> {
    let open = |path: &PathBuf| {
        let opened = OpenOptions::new().append(true).create(true).mode(0o640).open(path);
        opened.map_err(FileError::of("open the log file", path))
    };
    let file = options.log_file.as_ref().map(open).transpose()?;
    let log = LOG.get_or_init(|| Log { format: options.log_format, file });
    let level = match (options.quiet, options.verbose) {
        (true, _) => LevelFilter::ERROR,
        (_, 0) => LevelFilter::INFO,
        (_, 1) => LevelFilter::DEBUG,
        _ => LevelFilter::TRACE,
    };
    let subscriber = tracing_subscriber::registry().with(level).with(log);
    // A panic's message can quote what was being scanned.
    std::panic::set_hook(Box::new(|panic| tracing::error!("a bug in weir: {panic}")));
    Ok(tracing::subscriber::set_global_default(subscriber)?)
}

/// Reports the error that ends the program: in the log, and always on standard error.
pub(crate) fn fatal(error: &dyn Error) {
    tracing::error!("{error}");
    if LOG.get().is_none_or(|log| log.file.is_some()) {
        let record = LogRecord { message: error.to_string(), fields: Map::new() };
        terminal::tell(record.text("weir:", Level::ERROR, Palette::for_stderr()).as_bytes());
    }
}

struct Log {
    format: OutputFormat,
    file: Option<File>,
}

impl Log {
    fn write(&self, level: Level, record: LogRecord) -> io::Result<()> {
        let now = || timestamp(SystemTime::now());
        let line = match (self.format, &self.file) {
            (OutputFormat::Json, _) => record.json(now(), level)?,
            (OutputFormat::Text, Some(_)) => record.text(&now(), level, Palette::default()).into(),
            (OutputFormat::Text, None) => record.text("weir:", level, Palette::for_stderr()).into(),
        };
        if self.file.as_ref().is_none_or(|mut file| file.write_all(&line).is_err()) {
            terminal::tell(&line);
        }
        Ok(())
    }
}

impl<S: Subscriber> Layer<S> for &'static Log {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut record = LogRecord::default();
        event.record(&mut record);
        if let Some(second) = SECOND_LOG.get() {
            second(*event.metadata().level(), &record.body());
        }
        // A failure of the log itself has nowhere to go.
        let _ = self.write(*event.metadata().level(), record);
    }
}

#[derive(Default)]
struct LogRecord {
    message: String,
    fields: Map<String, Value>,
}

impl LogRecord {
    fn text(&self, prefix: &str, level: Level, palette: Palette) -> String {
        let (label, style) = match level {
            Level::ERROR => ("error: ", palette.bad),
            Level::WARN => ("warning: ", palette.doubtful),
            _ => ("", anstyle::Style::new()),
        };
        format!("{prefix} {style}{label}{style:#}{}\n", self.body())
    }

    /// One line, whatever the message quotes: this is where log text is made printable.
    fn body(&self) -> String {
        let mut body = self.message.clone();
        for (name, value) in &self.fields {
            let _ = match value {
                Value::String(text) => write!(body, " {name}={text}"),
                other => write!(body, " {name}={other}"),
            };
        }
        Printable(body.as_bytes()).to_string()
    }

    fn json(mut self, time: String, level: Level) -> io::Result<Vec<u8>> {
        self.fields.insert("time".into(), time.into());
        self.fields.insert("level".into(), level.as_str().to_ascii_lowercase().into());
        self.fields.insert("message".into(), self.message.into());
        let mut line = Vec::new();
        json_line(&mut line, &self.fields)?;
        Ok(line)
    }

    fn set(&mut self, field: &Field, value: impl Into<Value>) {
        match (field.name(), value.into()) {
            ("message", Value::String(text)) => self.message = text,
            (name, value) => drop(self.fields.insert(name.into(), value)),
        }
    }
}

impl Visit for LogRecord {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.set(field, format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.set(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.set(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.set(field, value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.set(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.set(field, value);
    }
}
