//! Colour, and the progress line that all other output must step around.

use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::sync::lock;

/// The styles for one stream. Without colour they all print as nothing.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Palette {
    pub(crate) bad: Style,
    pub(crate) doubtful: Style,
    pub(crate) good: Style,
    pub(crate) strong: Style,
}

impl Palette {
    pub(crate) fn for_stdout() -> Palette {
        Palette::new(AutoStream::choice(&io::stdout()))
    }

    pub(crate) fn for_stderr() -> Palette {
        Palette::new(AutoStream::choice(&io::stderr()))
    }

    fn new(choice: ColorChoice) -> Palette {
        if choice == ColorChoice::Never {
            return Palette::default();
        }
        Palette {
            bad: AnsiColor::Red.on_default().bold(),
            doubtful: AnsiColor::Yellow.on_default().bold(),
            good: AnsiColor::Green.on_default(),
            strong: Style::new().bold(),
        }
    }
}

pub(crate) fn choose_colour(choice: clap::ColorChoice) {
    match choice {
        clap::ColorChoice::Auto => ColorChoice::Auto,
        clap::ColorChoice::Always => ColorChoice::Always,
        clap::ColorChoice::Never => ColorChoice::Never,
    }
    .write_global();
}

static ON_SCREEN: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn replace_on_screen(bar: Option<ProgressBar>) {
    *lock(&ON_SCREEN) = bar;
}

/// A progress bar on standard error, erased when dropped.
pub(crate) struct ProgressLine(ProgressBar);

impl ProgressLine {
    /// `None` unless someone is watching: on a terminal, and without `--quiet`.
    pub(crate) fn show(template: &str, length: Option<u64>) -> Option<ProgressLine> {
        if !io::stderr().is_terminal() || !tracing::enabled!(tracing::Level::INFO) {
            return None;
        }
        let style = ProgressStyle::with_template(template).ok()?.progress_chars("=> ");
        let bar = ProgressBar::with_draw_target(length, ProgressDrawTarget::stderr());
        bar.set_style(style);
        replace_on_screen(Some(bar.clone()));
        Some(ProgressLine(bar))
    }

    pub(crate) fn bar(&self) -> &ProgressBar {
        &self.0
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.0.finish_and_clear();
        replace_on_screen(None);
    }
}

/// Runs `write` with the progress line, if there is one, off the screen.
pub(crate) fn above_progress<T>(write: impl FnOnce() -> T) -> T {
    let bar = lock(&ON_SCREEN).clone();
    match bar {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

/// Writes whole lines to standard error. If that fails there is nowhere left to say so.
pub(crate) fn tell(lines: &[u8]) {
    let _ = above_progress(|| io::stderr().write_all(lines));
}

/// The width of the terminal on standard error, if it is one.
pub(crate) fn columns() -> Option<usize> {
    let size = rustix::termios::tcgetwinsize(io::stderr()).ok()?;
    (size.ws_col > 0).then_some(size.ws_col.into())
}
