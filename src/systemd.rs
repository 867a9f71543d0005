//! Tells systemd how a `Type=notify` service is doing. Outside systemd it does nothing.

use sd_notify::NotifyState;

/// The service does its job from now on.
pub(crate) fn ready() {
    notify(NotifyState::Ready);
}

/// The service is finishing its work in order to exit.
pub(crate) fn stopping() {
    notify(NotifyState::Stopping);
}

fn notify(state: NotifyState) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}
