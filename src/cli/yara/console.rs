//! The messages of the `console` module, which weir logs and the `yara` program prints.

use std::fmt;
use std::io::{self, Write};

use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// Sends those messages to standard output from now on. The rest of the log goes nowhere.
pub(super) fn print_messages() {
    let subscriber = tracing_subscriber::registry().with(LevelFilter::INFO).with(ConsoleLayer);
    // It can only fail if there is a subscriber already, and a front end has started none.
    let _ = tracing::subscriber::set_global_default(subscriber);
}

struct ConsoleLayer;

impl<S: Subscriber> Layer<S> for ConsoleLayer {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        event.record(&mut |_: &Field, value: &dyn fmt::Debug| {
            // The module has escaped whatever the message quotes.
            if let Some(message) = format!("{value:?}").strip_prefix("console: ") {
                // If the output is closed, the next result finds that out.
                let _ = writeln!(io::stdout(), "{message}");
            }
        });
    }
}
