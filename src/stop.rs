//! The request to stop, in a form that threads can wait for together with a descriptor.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, Mutex};

use crate::sync::lock;

/// A pipe that is closed once, and from then on is readable for everyone.
#[derive(Clone)]
pub(crate) struct Stop(Arc<(PipeReader, Mutex<Option<PipeWriter>>)>);

impl Stop {
    pub(crate) fn new() -> io::Result<Stop> {
        let (reader, writer) = io::pipe()?;
        Ok(Stop(Arc::new((reader, Mutex::new(Some(writer))))))
    }

    pub(crate) fn request(&self) {
        lock(&self.0.1).take();
    }

    pub(crate) fn is_requested(&self) -> bool {
        lock(&self.0.1).is_none()
    }
}

impl AsFd for Stop {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.0.as_fd()
    }
}
