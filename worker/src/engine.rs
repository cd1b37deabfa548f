//! The worker's side of its matching process: feeding it, timing it and judging its death.

use std::{
    io,
    os::unix::process::ExitStatusExt,
    process::{ExitStatus, Stdio},
    time::Duration,
};

use hypermatch_matcher::Cancellation;
use hypermatch_proto::{
    message,
    wire::{self, Cause, Client, TaskKind},
};
use prost::Message;
use rustix::process::Signal;
use tokio::{
    io::AsyncWriteExt,
    process::{Child, ChildStdin, ChildStdout, Command},
    time::{sleep, timeout},
};

use crate::{
    Options, WorkerError,
    fetching::Fetcher,
    pipe::{self, Files, Reply, Setup},
};

/// The time limit is counted in steps, so that a suspended job is not charged for its sleep.
const STEP: Duration = Duration::from_millis(250);

/// A cluster ends a job by signalling each of its processes. Waiting this long before blaming
/// the pair gives the worker's own signal time to arrive.
const SIGNAL_GRACE: Duration = Duration::from_millis(500);

/// A self-test that takes longer shows nothing.
const SELF_TEST_TIME: Duration = Duration::from_secs(60);

/// Killed when dropped.
pub(crate) struct Engine {
    child: Child,
    input: ChildStdin,
    output: ChildStdout,
    unsent_setup: Option<Setup>,
    welcome: wire::Welcome,
    time_limit: Duration,
    fetcher: Fetcher,
    /// That of the present pair, until the process has been told.
    cancellation: Cancellation,
}

/// What came of a pair.
pub(crate) enum Ending {
    Result(wire::PairResult),
    /// The pair goes back alone, with the cause.
    Crash(wire::Crash),
    /// Through no fault of its own the pair has no result, and goes back with the lease.
    CalledOff,
    /// The pair was revoked, and the rest of the lease stands.
    Cancelled,
}

enum Trouble {
    TimeLimit,
    Panic(String),
    Died,
}

impl From<io::Error> for Trouble {
    fn from(_: io::Error) -> Self {
        Self::Died
    }
}

impl Engine {
    pub fn spawn(options: &Options, welcome: &wire::Welcome) -> Result<Self, WorkerError> {
        let failed = |error| WorkerError::Spawn(options.program.clone(), error);
        let mut child = Command::new(&options.program)
            .args(&options.arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .map_err(failed)?;
        let (input, output) = (child.stdin.take().zip(child.stdout.take()))
            .ok_or_else(|| failed(io::ErrorKind::BrokenPipe.into()))?;
        Ok(Self {
            child,
            input,
            output,
            fetcher: Fetcher::default(),
            cancellation: Cancellation::default(),
            welcome: welcome.clone(),
            unsent_setup: Some(Setup {
                welcome: welcome.clone(),
                threads: options.threads as u64,
                cache_bytes: options.cache_bytes,
                is_self_test: false,
            }),
            time_limit: Duration::try_from_secs_f64(welcome.time_limit_seconds)
                .unwrap_or(Duration::MAX),
        })
    }

    pub fn id(&self) -> Option<u32> {
        self.child.id()
    }

    pub fn is_alive(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// Unlike dropping, this waits, so that the child's CPU time counts in the job's.
    pub async fn end(mut self) {
        let _ = self.child.kill().await;
    }

    /// With which to cancel the next [`Self::run`].
    pub fn new_cancellation(&mut self) -> Cancellation {
        self.cancellation = Cancellation::default();
        self.cancellation.clone()
    }

    /// Matches one pair, and readies the `next`. The engine comes back if it is fit for another.
    pub async fn run(
        mut self,
        pair: wire::Pair,
        next: Option<wire::Pair>,
        client: Client,
        options: Options,
    ) -> (Ending, Option<Self>) {
        self.fetcher.advance(&client, &pair, next.as_ref());
        let welcome = self.welcome.clone();
        let ending = match self.converse(&pair, client).await {
            Ok(ending) => return (ending, Some(self)),
            Err(Trouble::TimeLimit) => {
                let seconds = self.time_limit.as_secs_f64();
                let subject = match (pair.kind(), &pair.source) {
                    (TaskKind::Read, Some(mesh)) => format!("{}: reading it", mesh.name),
                    _ => "the pair".into(),
                };
                let reason = format!("{subject} met its time limit of {seconds} s (--time-limit)");
                failure(&pair, &reason, seconds)
            }
            Err(trouble) => match self.post_mortem(trouble).await {
                None => Ending::CalledOff,
                Some((cause, reason)) => {
                    drop(self);
                    match Self::test_node(&options, &welcome).await {
                        Some(fault) => given_back(&pair, Cause::Node, fault),
                        None => given_back(&pair, cause, reason),
                    }
                }
            },
        };
        (ending, None)
    }

    /// Why the process died; `None` if it was asked to, or has not.
    async fn post_mortem(&mut self, trouble: Trouble) -> Option<(Cause, String)> {
        match trouble {
            Trouble::TimeLimit => return None,
            Trouble::Panic(message) => return Some((Cause::Crash, format!("panic: {message}"))),
            Trouble::Died => sleep(SIGNAL_GRACE).await,
        }
        Some(match self.child.try_wait() {
            Ok(Some(status)) if was_asked_to_end(status) => return None,
            Ok(Some(status)) if status.signal() == Some(Signal::KILL.as_raw()) => (
                Cause::Memory,
                format!("{status}, perhaps for want of memory"),
            ),
            Ok(Some(status)) => (
                Cause::Crash,
                status.to_string().replace(" (core dumped)", ""),
            ),
            _ => (Cause::Crash, "it stopped answering".into()),
        })
    }

    /// What is wrong with this node, if a new process dies on a small pair too. It has a second
    /// try, since a neighbour's pair may have taken all memory for a moment.
    async fn test_node(options: &Options, welcome: &wire::Welcome) -> Option<String> {
        let mut death = String::new();
        for _ in 0..2 {
            let mut engine = Self::spawn(options, welcome).ok()?;
            let mut setup = engine.unsent_setup.take()?;
            setup.is_self_test = true;
            // If it has died already, the reply shows that.
            let _ = engine.send(&setup).await;
            let trouble = match engine.reply(&mut { SELF_TEST_TIME }).await {
                Ok(reply) => Trouble::Panic(reply.panic?),
                Err(trouble) => trouble,
            };
            death = engine.post_mortem(trouble).await?.1;
        }
        Some(format!("it cannot match even a small test pair ({death})"))
    }

    async fn converse(&mut self, pair: &wire::Pair, mut client: Client) -> Result<Ending, Trouble> {
        if let Some(setup) = self.unsent_setup.take() {
            self.send(&setup).await?;
        }
        self.send(pair).await?;
        let mut time_left = self.time_limit;
        loop {
            let reply = self.reply(&mut time_left).await?;
            if let Some(message) = reply.panic {
                return Err(Trouble::Panic(message));
            }
            if reply.is_cancelled {
                return Ok(Ending::Cancelled);
            }
            if let Some(result) = reply.result {
                return Ok(Ending::Result(result));
            }
            match self.fetcher.contents(&mut client, &reply.wanted).await {
                Ok(contents) => self.send(&Files { contents }).await?,
                Err(status) => {
                    self.send(&Files::default()).await?;
                    // Should fetching keep failing, this keeps the worker from spinning.
                    sleep(STEP).await;
                    return Ok(given_back(
                        pair,
                        Cause::Unavailable,
                        status.message().into(),
                    ));
                }
            }
        }
    }

    async fn send(&mut self, message: &impl Message) -> io::Result<()> {
        self.input.write_all(&pipe::frame(message)).await
    }

    async fn reply(&mut self, time_left: &mut Duration) -> Result<Reply, Trouble> {
        let mut reply = std::pin::pin!(pipe::read_reply(&mut self.output));
        while !time_left.is_zero() {
            let step = STEP.min(*time_left);
            match timeout(step, &mut reply).await {
                Ok(reply) => return Ok(reply?),
                Err(_) => *time_left -= step,
            }
            if self.cancellation.check().is_err() {
                self.cancellation = Cancellation::default();
                self.input.write_all(&pipe::CANCEL).await?;
            }
        }
        Err(Trouble::TimeLimit)
    }
}

fn was_asked_to_end(status: ExitStatus) -> bool {
    [Signal::TERM, Signal::INT, Signal::HUP, Signal::USR1]
        .iter()
        .any(|signal| status.signal() == Some(signal.as_raw()))
}

fn given_back(pair: &wire::Pair, cause: Cause, reason: String) -> Ending {
    Ending::Crash(message!(wire::Crash {
        task: pair.task,
        round: pair.round,
        cause: cause.into(),
        reason,
    }))
}

/// Fails a reading, or every material of a pair, charging the time to the first.
fn failure(pair: &wire::Pair, reason: &str, mut seconds: f64) -> Ending {
    let materials = pair.materials.iter().filter_map(|name| name.parse().ok());
    Ending::Result(message!(wire::PairResult {
        task: pair.task,
        round: pair.round,
        reading: (pair.kind() == TaskKind::Read).then(|| wire::Reading::failed(reason)),
        outcomes: materials
            .map(|material| wire::Outcome::failed(material, reason, std::mem::take(&mut seconds)))
            .collect(),
    }))
}
