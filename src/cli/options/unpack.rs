//! The flags that set the budget for unpacking one file.

use std::time::Duration;

use super::values;
use crate::Limits;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Budget for unpacking one file")]
pub(super) struct UnpackOptions {
    /// The most containers around a member; a tar.gz is two
    #[arg(long, value_name = "N", default_value = "24")]
    #[arg(value_parser = clap::value_parser!(u32).range(..=i64::from(Limits::DEEPEST)))]
    max_nesting: u32,

    /// The most members, at all depths together
    #[arg(long, value_name = "N", default_value = "1000000")]
    max_members: u64,

    /// The most bytes in all members together
    #[arg(long, value_name = "BYTES", default_value = "32G", value_parser = values::size)]
    max_expanded: u64,

    /// Past their first GiB, the most bytes of members for each byte of the file
    #[arg(long, value_name = "N", default_value = "1100")]
    max_ratio: u64,

    /// The most memory for the decoders that are open at once
    #[arg(long, value_name = "BYTES", default_value = "160M", value_parser = values::size)]
    max_window: u64,

    /// The most processor time
    #[arg(long, value_name = "TIME", default_value = "5m", value_parser = values::positive_seconds)]
    max_time: Duration,
}

impl UnpackOptions {
    pub(super) fn limits(&self) -> Limits {
        let UnpackOptions {
            max_nesting,
            max_members,
            max_expanded,
            max_ratio,
            max_window,
            max_time,
        } = *self;
        Limits { max_nesting, max_members, max_expanded, max_ratio, max_window, max_time }
    }
}
