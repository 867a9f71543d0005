//! One client, from its first command to its last reply.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::thread::{self, Scope};
use std::time::{Duration, Instant};

use rustix::event::PollFlags;

use super::capacity::Seats;
use super::chunks::{Chunks, UploadProgress};
use super::command::{self, ClamdCommand, Form, Framed};
use super::listener::Transport;
use super::reply::{Ended, Refusal, Reply};
use super::upload::Upload;
use super::wire::{self, SocketReader, SocketWriter};
use super::{Service, paths, status};

/// How long a client gets for what should take no time: to close after its reply, or to send its
/// command to a server that is full or stopping.
const MOMENT: Duration = Duration::from_secs(1);

/// Whether the server has room for a client.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Admission {
    Full,
    /// Past the limit on connections: health checks are answered and all else is refused.
    PingOnly,
}

struct Connection<'a> {
    service: &'a Service,
    socket: BorrowedFd<'a>,
    transport: Transport,
    input: SocketReader<'a>,
    /// How to answer the command at hand.
    reply: Reply<'a>,
    /// The scans of this session that are running in the background.
    background: Arc<Seats>,
}

/// Serves a client to the end.
pub(super) fn serve(service: &Service, socket: &OwnedFd, transport: Transport, room: Admission) {
    let patience = match room {
        Admission::Full => service.settings.idle_timeout,
        Admission::PingOnly => MOMENT,
    };
    let output = SocketWriter::new(socket, patience);
    let mut connection = Connection {
        service,
        socket: socket.as_fd(),
        transport,
        input: SocketReader::new(socket.as_fd()),
        reply: Reply { output: &output, form: Form::Bare, number: None },
        background: Seats::new(service.settings.threads),
    };
    let ended = thread::scope(|scope| match room {
        Admission::Full => connection.converse(scope),
        Admission::PingOnly => connection.turn_away(),
    });
    let Connection { input, mut reply, .. } = connection;
    let Err(Ended::Refused(refusal)) = ended else { return input.linger(MOMENT) };
    service.refused(refusal);
    if refusal == Refusal::TimedOut {
        reply = Reply { form: Form::Bare, number: None, ..reply };
    }
    reply.say(refusal.text());
    // Many clients send all of an upload before they read.
    input.linger(if refusal == Refusal::StreamTooLarge { patience } else { MOMENT });
}

impl<'a> Connection<'a> {
    fn turn_away(&mut self) -> Result<(), Ended> {
        if self.next_command(MOMENT) != Ok(ClamdCommand::Ping) {
            return Err(Refusal::Busy.into());
        }
        self.reply.say("PONG");
        Ok(())
    }

    fn converse<'s>(&mut self, scope: &'s Scope<'s, 'a>) -> Result<(), Ended> {
        let first = self.next_command(self.service.settings.command_timeout)?;
        if first != ClamdCommand::Session {
            return self.execute(first, scope);
        }
        for number in 1.. {
            self.reply.number = Some(number);
            let command = self.next_command(self.service.settings.idle_timeout)?;
            match command {
                _ if self.reply.form == Form::Bare => return Err(Refusal::BareInSession.into()),
                ClamdCommand::End => break,
                _ if !command.is_allowed_in_session() => return Err(Refusal::NotInSession.into()),
                _ => self.execute(command, scope)?,
            }
        }
        Ok(())
    }

    fn next_command(&mut self, timeout: Duration) -> Result<ClamdCommand, Ended> {
        let deadline = self.await_first_byte(timeout)?;
        self.reply.form = Form::of(self.input.bytes()[0]);
        loop {
            match command::frame(self.input.bytes()) {
                Framed::Partial => self.input.fill(deadline)?,
                Framed::TooLong => return Err(Refusal::CommandTooLong.into()),
                Framed::Whole(command, length) => {
                    self.input.consume(length);
                    return Ok(command);
                }
            }
        }
    }

    /// Waits for a command to begin, and gives the time by which it must be whole.
    fn await_first_byte(&mut self, timeout: Duration) -> Result<Instant, Ended> {
        let stop = &self.service.stop;
        let mut deadline = Instant::now() + timeout;
        while self.input.bytes().is_empty() {
            if self.input.take_descriptor().is_some() {
                return Err(Refusal::StrayDescriptor.into());
            }
            let is_owed_a_reply = self.background.taken() > 0;
            if stop.is_requested() {
                self.input.fill(Instant::now() + MOMENT).map_err(|_| Ended::Quietly)?;
            } else if !wire::wait(&[self.socket, stop.as_fd()], PollFlags::IN, Some(deadline)) {
                if !is_owed_a_reply {
                    return Err(Refusal::TimedOut.into());
                }
                deadline = Instant::now() + timeout;
            } else if !stop.is_requested() {
                self.input.fill(deadline)?;
            }
        }
        Ok(deadline)
    }

    fn execute<'s>(
        &mut self,
        command: ClamdCommand,
        scope: &'s Scope<'s, 'a>,
    ) -> Result<(), Ended> {
        let (service, reply) = (self.service, self.reply);
        self.check_permission(&command)?;
        match command {
            ClamdCommand::Ping => reply.say("PONG"),
            ClamdCommand::Version => reply.say(&status::version(service)),
            ClamdCommand::VersionCommands => {
                reply.say(&format!("{}| COMMANDS: {}", status::version(service), command::NAMES));
            }
            ClamdCommand::Stats => reply.say(&status::stats(service)),
            ClamdCommand::Obsolete => {}
            ClamdCommand::Reload => {
                service.reloader.request();
                reply.say("RELOADING");
            }
            ClamdCommand::Shutdown => service.stop.request(),
            ClamdCommand::Scan(mode, path) => {
                self.dispatch(scope, move || paths::scan(service, &path, mode, reply));
            }
            ClamdCommand::Instream => self.upload(scope)?,
            ClamdCommand::Fildes => self.passed_file(scope)?,
            ClamdCommand::Session | ClamdCommand::End | ClamdCommand::Unknown => {
                return Err(Refusal::Unknown.into());
            }
        }
        Ok(())
    }

    /// The protocol has no authentication, and anyone may reach a TCP port.
    fn check_permission(&self, command: &ClamdCommand) -> Result<(), Refusal> {
        let settings = &self.service.settings;
        if command.optional().is_some_and(|command| settings.disabled.contains(&command)) {
            return Err(Refusal::Unavailable);
        }
        let (is_allowed, flag) = match command {
            ClamdCommand::Scan(..) => (settings.tcp_paths, "--tcp-paths"),
            ClamdCommand::Reload | ClamdCommand::Shutdown => {
                (settings.tcp_control, "--tcp-control")
            }
            _ => return Ok(()),
        };
        if is_allowed || self.transport == Transport::Unix {
            return Ok(());
        }
        tracing::warn!("refused a command over TCP that needs {flag}");
        Err(Refusal::Unavailable)
    }

    /// Does `job`: within a session in the background if a thread is to be had, since the client
    /// may have sent its next commands already.
    fn dispatch<'s>(&self, scope: &'s Scope<'s, 'a>, job: impl FnOnce() + Send + 's) {
        let Some(seat) = self.reply.number.and_then(|_| self.background.take()) else {
            return job();
        };
        let seated = move || {
            job();
            drop(seat);
        };
        if let Err(job) = self.service.delegate(scope, seated) {
            job();
        }
    }

    /// Scans each read's worth as it arrives, and takes a turn only to do that.
    fn upload<'s>(&mut self, scope: &'s Scope<'s, 'a>) -> Result<(), Ended> {
        let (service, reply) = (self.service, self.reply);
        let mut chunks = Chunks::new(service.settings.max_stream_size);
        let mut upload = Upload::new(&service.scanning, service.settings.scan.max_spool);
        loop {
            let bytes = self.input.bytes();
            let unframed = chunks.unframe(bytes);
            if unframed.progress == UploadProgress::TooLarge {
                return Err(Refusal::StreamTooLarge.into());
            }
            upload.feed(&bytes[unframed.data]);
            self.input.consume(unframed.used);
            if unframed.progress == UploadProgress::Done {
                break;
            }
            self.input.fill(Instant::now() + service.settings.idle_timeout)?;
        }
        self.dispatch(scope, move || reply.verdict(b"stream", &upload.finish().first_only()));
        Ok(())
    }

    fn passed_file<'s>(&mut self, scope: &'s Scope<'s, 'a>) -> Result<(), Ended> {
        let (service, reply) = (self.service, self.reply);
        if self.transport == Transport::Tcp {
            return Err(Refusal::NoDescriptor.into());
        }
        // The descriptor travels with one byte that means nothing.
        if self.input.bytes().is_empty() {
            self.input.fill(Instant::now() + service.settings.command_timeout)?;
        }
        self.input.consume(1);
        let file = self.input.take_descriptor().ok_or(Refusal::NoDescriptor)?;
        self.dispatch(scope, move || {
            let subject = format!("fd[{}]", file.as_raw_fd());
            let verdict = service.scanning.passed_file(&file, &subject);
            reply.verdict(subject.as_bytes(), &verdict.for_clamdscan().first_only());
        });
        Ok(())
    }
}
