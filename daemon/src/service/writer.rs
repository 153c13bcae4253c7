//! The one thread that writes the ledger.
//!
//! It takes whatever has queued up while the last sync ran and commits it together, so a batch is
//! as large as the load makes it. Only in a [`Flood`] does a message wait for a timer.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, anyhow};
use bytes::Bytes;
use gridseal_control::order::Channel;
use gridseal_intake::{Decoder, Overdue};
use gridseal_ledger::{Committed, FindingKind, Input, Observation, Recorder};
use gridseal_mqtt::{Event, Message, Outgoing, Receipt};
use tokio::sync::{mpsc, oneshot};

use super::announcer::Announcer;
use super::blocks;
use super::flood::Flood;
use super::health::Connection;
use super::overreach::Overreach;
use super::pace::Pace;
use super::rules::Rules;
use super::verdicts::is_verdict_topic;
use crate::clock;
use crate::local::Batch;
use crate::tap::reception;

const QUEUE: usize = 256;
/// A commit takes no more once it has this many inputs, or this many bytes of messages.
const BATCH_INPUTS: usize = 8192;
const BATCH_BYTES: usize = 8 << 20;
/// Ending or sealing this many windows takes about as long as a sync.
const BATCH_WINDOWS: NonZeroUsize = NonZeroUsize::new(32).unwrap();

type Reply = oneshot::Sender<Result<Arc<Committed>>>;

/// One thing for the writer to do.
pub enum Command {
    Mqtt(Event),
    Write(Vec<Input>, Reply),
    Import(Batch, Reply),
    Reload(Box<(Rules, Decoder)>, Reply),
    Tick,
    Stop,
}

impl From<Event> for Command {
    fn from(event: Event) -> Self {
        Self::Mqtt(event)
    }
}

/// The way to the writer. Every call waits for room in its queue.
#[derive(Clone)]
pub struct Writes(pub(super) mpsc::Sender<Command>);

impl Writes {
    pub fn channel() -> (Self, mpsc::Receiver<Command>) {
        let (sender, receiver) = mpsc::channel(QUEUE);
        (Self(sender), receiver)
    }

    /// Sends a command that has an answer, and waits until its effect is on disk.
    pub async fn ask(&self, command: impl FnOnce(Reply) -> Command) -> Result<Arc<Committed>> {
        let (reply, answer) = oneshot::channel();
        self.0.send(command(reply)).await.map_err(|_| stopping())?;
        answer.await.map_err(|_| stopping())?
    }

    /// [`Writes::ask`], for threads outside the runtime.
    pub fn blocking_ask(&self, command: impl FnOnce(Reply) -> Command) -> Result<Arc<Committed>> {
        let (reply, answer) = oneshot::channel();
        self.0
            .blocking_send(command(reply))
            .map_err(|_| stopping())?;
        answer.blocking_recv().map_err(|_| stopping())?
    }

    pub fn blocking_write(&self, inputs: Vec<Input>) -> Result<Arc<Committed>> {
        self.blocking_ask(|reply| Command::Write(inputs, reply))
    }
}

fn stopping() -> anyhow::Error {
    anyhow!("the daemon is stopping")
}

/// What the next commit will hold, and who waits for it.
#[derive(Default)]
struct Pending {
    inputs: Vec<Input>,
    messages: u64,
    bytes: usize,
    receipts: Vec<Receipt>,
    /// Requests to devices, such as for a Sparkplug rebirth.
    requests: Vec<Outgoing>,
    /// At most one, so that what it is told of imported steps is its own.
    reply: Option<Reply>,
    /// Whether the daemon stops after it.
    is_last: bool,
}

pub struct Writer {
    recorder: Recorder,
    rules: Rules,
    decoder: Decoder,
    announcer: Announcer,
    pace: Pace,
    flood: Flood,
    overreach: Overreach,
    pending: Pending,
}

impl Writer {
    /// Puts the rules in force before any message is read.
    pub fn new(
        mut recorder: Recorder,
        rules: Rules,
        mut decoder: Decoder,
        mut announcer: Announcer,
    ) -> Result<Self> {
        announcer.proofs.extend(&recorder.unproved());
        recorder.ration(BATCH_WINDOWS);
        rules.name_sources(&mut recorder);
        let committed = recorder.commit(clock::now(), rules.inputs(&recorder.reader()))?;
        announcer.spread(
            committed,
            recorder.particulars(),
            Vec::new(),
            rules.verdicts,
        );
        let ledger = recorder.reader();
        for name in ledger.controller_names() {
            if let Some(last) = ledger.controller(&name).and_then(|known| known.last_step) {
                decoder.resume(&name, last.number, last.time);
            }
        }
        let pace = Pace::new(Instant::now(), clock::now());
        Ok(Self {
            recorder,
            rules,
            decoder,
            announcer,
            pace,
            flood: Flood::default(),
            overreach: Overreach::default(),
            pending: Pending::default(),
        })
    }

    /// Serves commands until [`Command::Stop`], then closes the ledger.
    pub fn run(mut self, mut commands: mpsc::Receiver<Command>) -> Result<()> {
        loop {
            let resting = Instant::now();
            let first = match self.recorder.is_behind() {
                true => commands.try_recv().ok(),
                false => Some(commands.blocking_recv().unwrap_or(Command::Stop)),
            };
            self.pace.idled(resting.elapsed());
            if let Some(command) = first {
                self.take(command);
                self.gather(&mut commands);
            }
            if self.pending.is_last {
                return self.stop();
            }
            self.commit();
        }
    }

    fn gather(&mut self, commands: &mut mpsc::Receiver<Command>) {
        self.take_queued(commands);
        if let Some(pause) = self.flood.pause(self.pending.messages)
            && !self.is_full()
        {
            std::thread::sleep(pause);
            self.take_queued(commands);
            self.flood.gathered(self.pending.messages);
        }
    }

    fn take_queued(&mut self, commands: &mut mpsc::Receiver<Command>) {
        while !self.is_full()
            && let Ok(command) = commands.try_recv()
        {
            self.take(command);
        }
    }

    fn stop(mut self) -> Result<()> {
        let unfinished = self.decoder.stop();
        self.record_overdue(unfinished);
        self.commit();
        match self.announcer.failure() {
            Some(cause) => Err(anyhow!(cause)),
            None => Ok(self.recorder.close(clock::now())?),
        }
    }

    fn is_full(&self) -> bool {
        self.pending.is_last
            || self.pending.reply.is_some()
            || self.pending.inputs.len() >= BATCH_INPUTS
            || self.pending.bytes >= BATCH_BYTES
    }

    fn take(&mut self, command: Command) {
        match command {
            Command::Mqtt(event) => self.hear(event),
            Command::Write(inputs, reply) => {
                self.pending.inputs.extend(inputs);
                self.pending.reply = Some(reply);
            }
            Command::Import(batch, reply) => match batch.inputs(&self.rules.controllers) {
                Ok(inputs) => self.take(Command::Write(inputs, reply)),
                Err(refusal) => drop(reply.send(Err(refusal))),
            },
            Command::Reload(new, reply) => {
                let (rules, decoder) = *new;
                let old = std::mem::replace(&mut self.decoder, decoder);
                self.decoder.keep_state_of(old);
                self.decoder
                    .change_laws(|name| rules.controllers.profile(name));
                // Controllers first heard in this batch must be in the ledger before it is asked.
                self.commit();
                rules.name_sources(&mut self.recorder);
                self.rules = rules;
                self.take(Command::Write(
                    self.rules.inputs(&self.recorder.reader()),
                    reply,
                ));
            }
            Command::Tick => self.tick(),
            Command::Stop => self.pending.is_last = true,
        }
    }

    fn hear(&mut self, event: Event) {
        match event {
            Event::Messages(messages, receipt) => {
                let received = clock::now();
                for message in messages {
                    self.decode(&message, received);
                }
                self.pending.receipts.push(receipt);
            }
            Event::Subscribed => {
                self.decoder.subscribed();
                self.announcer.connection(Connection::Up(Instant::now()));
            }
            Event::Disconnected(cause) => {
                self.decoder.disconnected();
                self.announcer.disconnected(cause);
            }
            Event::SessionLost => {
                self.decoder.session_lost();
                self.observe(
                FindingKind::SessionLost,
                "the broker had forgotten our session; steps published while we were away are lost"
                    .into(),
            );
            }
        }
    }

    fn decode(&mut self, message: &Message, received: i64) {
        self.pending.bytes += message.topic.len() + message.payload.len();
        if is_verdict_topic(&message.topic) {
            return;
        }
        self.pending.messages += 1;
        self.flood.hear(&message.topic);
        let controllers = &self.rules.controllers;
        // A payload can name any controller, whatever topic the broker let it in on.
        let confined_from =
            |name: &str| (message.sender.as_deref()).filter(|own| !own.speaks_for(name));
        let block = blocks::delivery(message);
        if let Some((delivery, source)) =
            block.filter(|(to, _)| confined_from(&to.controller).is_none())
        {
            if self.rules.concern(&delivery.controller) {
                let (topic, raw) = (&message.topic, message.payload.clone());
                (self.pending.inputs)
                    .push(self.rules.arrival(topic, raw, delivery, source, received));
            }
            return;
        }
        let decoded = self.decoder.receive(
            &message.topic,
            &message.payload,
            reception(message, received),
            |name| (controllers.profile(name)).filter(|_| confined_from(name).is_none()),
        );
        let is_idle =
            (decoded.deliveries.iter()).all(|delivery| delivery.steps.iter().all(Result::is_err));
        if is_idle {
            self.announcer.metrics.messages_without_step.inc();
        }
        let source = if message.retained {
            Channel::Retained
        } else {
            Channel::Live
        };
        let deliveries = decoded.deliveries.into_iter();
        for delivery in deliveries.filter(|delivery| self.rules.concern(&delivery.controller)) {
            // A message that names no controller is rejected under its topic, with its own cause.
            let is_named = delivery.controller != message.topic;
            let input = match confined_from(&delivery.controller).filter(|_| is_named) {
                Some(login) => self
                    .overreach
                    .finding(login, &delivery.controller, Instant::now()),
                None => Some(self.rules.arrival(
                    &message.topic,
                    message.payload.clone(),
                    delivery,
                    source,
                    received,
                )),
            };
            self.pending.inputs.extend(input);
        }
        let request = |command: gridseal_intake::Command| Outgoing {
            topic: command.topic,
            payload: command.payload.into(),
            confirmed: false,
        };
        self.pending
            .requests
            .extend(decoded.commands.into_iter().map(request));
    }

    /// Records what no message has settled, under its controller's last message.
    fn record_overdue(&mut self, overdue: Vec<Overdue>) {
        for Overdue {
            topic,
            payload,
            delivery,
            ..
        } in overdue
        {
            if self.rules.concern(&delivery.controller) {
                let raw = Bytes::from_owner(payload);
                let arrival =
                    self.rules
                        .arrival(&topic, raw, delivery, Channel::Live, clock::now());
                self.pending.inputs.push(arrival);
            }
        }
    }

    fn tick(&mut self) {
        let lapse = self
            .pace
            .tick(Instant::now(), clock::now(), self.announcer.is_subscribed());
        // Storing a checkpoint, on another thread, can fail while no step comes to show it.
        if self.recorder.journal().is_poisoned() {
            self.announcer
                .fail(anyhow!("a write to the data directory failed"));
        }
        if let Some(step) = lapse.stepped_back {
            self.observe(
                FindingKind::Clock,
                format!("this machine's clock stepped back by {} s", step.as_secs()),
            );
        }
        let overdue = self.decoder.tick(lapse.listened, clock::now());
        self.record_overdue(overdue);
        self.pending.inputs.push(Input::Tick {
            listened: lapse.listened,
        });
    }

    fn observe(&mut self, kind: FindingKind, summary: String) {
        self.pending.inputs.push(Input::Finding(Observation {
            kind,
            controller: None,
            summary,
        }));
    }

    /// Nothing leaves this thread before the commit is on disk. After a failed one the recorder
    /// refuses all others, so no receipt is ever redeemed again and the broker keeps the messages.
    fn commit(&mut self) {
        let pending = std::mem::take(&mut self.pending);
        let began = Instant::now();
        let answer = match self.recorder.commit(clock::now(), pending.inputs) {
            Ok(committed) => {
                pending.receipts.into_iter().for_each(Receipt::acknowledge);
                self.announcer.recorded(pending.messages, began.elapsed());
                Ok(self.announcer.spread(
                    committed,
                    self.recorder.particulars(),
                    pending.requests,
                    self.rules.verdicts,
                ))
            }
            Err(error) => Err(self.announcer.fail(error.into())),
        };
        if let Some(reply) = pending.reply {
            // Whoever asked may have given up; the write stands all the same.
            let _ = reply.send(answer);
        }
    }
}
