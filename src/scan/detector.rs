//! Noticing, as an object goes by, whether there will be anything in it to open.

use crate::unpack::{self, EmbeddedDetector, EmbeddedStart, Host, Opener};

/// What an object has to be opened as.
#[derive(Clone, Copy)]
pub(super) enum DetectedContainer {
    /// The whole object is a container.
    Container(Opener),
    /// Something is embedded in it, at this offset at the earliest.
    Embedded(u64),
}

impl DetectedContainer {
    /// The same opening, for a copy of the object that lacks its first `start` bytes.
    pub(super) fn relative_to(self, start: u64) -> DetectedContainer {
        match self {
            DetectedContainer::Embedded(offset) => DetectedContainer::Embedded(offset - start),
            container @ DetectedContainer::Container(_) => container,
        }
    }
}

/// Recognises a container by an object's head, and otherwise watches for one inside it.
#[derive(Default)]
pub(super) enum ContainerDetector {
    /// Unpacking is turned off, or what was found has been taken.
    #[default]
    Idle,
    Watching(EmbeddedDetector),
    Found(DetectedContainer),
}

impl ContainerDetector {
    /// For an object that starts with `head`, which is still to be fed.
    pub(super) fn new(head: &[u8], host: Host) -> ContainerDetector {
        match unpack::recognise_unless(head, host.closed) {
            Some(opener) => ContainerDetector::Found(DetectedContainer::Container(opener)),
            None => ContainerDetector::watching_from(0, host),
        }
    }

    pub(super) fn watching_from(offset: u64, host: Host) -> ContainerDetector {
        ContainerDetector::Watching(EmbeddedDetector::new(offset, host))
    }

    pub(super) fn found(&self) -> Option<DetectedContainer> {
        if let ContainerDetector::Found(opening) = self { Some(*opening) } else { None }
    }

    /// Returns the start of the first embedded thing, with the chunk that shows it.
    pub(super) fn feed(&mut self, chunk: &[u8]) -> Option<EmbeddedStart> {
        self.watch(|detector| detector.feed(chunk))
    }

    /// Like [`ContainerDetector::feed`], for the end of the object.
    pub(super) fn finish(&mut self) -> Option<EmbeddedStart> {
        self.watch(EmbeddedDetector::finish)
    }

    fn watch(
        &mut self,
        look: impl FnOnce(&mut EmbeddedDetector) -> Option<EmbeddedStart>,
    ) -> Option<EmbeddedStart> {
        let ContainerDetector::Watching(detector) = self else { return None };
        look(detector).inspect(|start| {
            *self = ContainerDetector::Found(DetectedContainer::Embedded(start.offset))
        })
    }
}
