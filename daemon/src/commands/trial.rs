//! `gridseal try`: shows how payloads would be read and judged, and writes nothing.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use gridseal_control::order::{Channel, Event, Incoming, Origin, Transcript, Verdict};
use gridseal_control::wording::counted;
use gridseal_control::{Law, Ruling, Step, format_fixed};
use gridseal_intake::{Decoder, Delivery, Overdue, Reception};
use serde::Serialize;

use super::Outcome;
use crate::clock;
use crate::config::{Config, ConfigArg};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigArg,

    /// Files with one message each, or - for standard input. Without any sample, listens to the broker
    #[arg(value_name = "SAMPLE")]
    samples: Vec<PathBuf>,

    /// A message, given as text
    #[arg(long, value_name = "TEXT")]
    payload: Vec<String>,

    /// The samples' topic, or one for each sample in turn [default: the first mapping's, else gridseal/ID/step]
    #[arg(long)]
    topic: Vec<String>,

    /// The controller that fills the default topic
    #[arg(long, value_name = "ID", conflicts_with = "topic")]
    controller: Option<String>,

    /// When listening, stop after this many messages
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,

    /// Print a line of JSON for each verdict
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<Outcome> {
    let config = Config::load(&args.config.config)?;
    let mut trial = Trial {
        config: &config,
        decoder: config.decoder()?,
        transcripts: BTreeMap::new(),
        screen: Screen::new(args.json),
    };
    if args.samples.is_empty() && args.payload.is_empty() {
        listen(&mut trial, args.count)?;
        let overdue = trial.decoder.finish();
        trial.overdue(overdue, Channel::Live);
    } else {
        let topics = topics(&args, &config, &trial.decoder)?;
        let texts = args
            .payload
            .iter()
            .map(|text| Ok(text.clone().into_bytes()));
        let files = args.samples.iter().map(|path| read_sample(path));
        for (topic, payload) in topics.iter().cycle().zip(files.chain(texts)) {
            // A sample may be of any age, so its clock is not judged.
            trial.message(
                topic,
                &payload?,
                Reception::at(clock::now()),
                Channel::Imported,
            );
        }
        let overdue = trial.decoder.finish();
        trial.overdue(overdue, Channel::Imported);
    }
    trial.advance(Transcript::finish);
    if trial.screen.verdicts == 0 {
        note!(
            "No step came of this. Compare the payload's names with the mapping's `only`, `tag.pattern` and `signals`."
        );
    }
    Ok(Outcome::of(
        trial.screen.passed && trial.screen.verdicts > 0,
    ))
}

fn read_sample(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = match path == Path::new("-") {
        true => std::io::stdin().read_to_end(&mut bytes).map(|_| bytes),
        false => std::fs::read(path),
    };
    read.with_context(|| format!("cannot read {}", path.display()))
}

/// One topic for all samples, or one for each.
fn topics(args: &Args, config: &Config, decoder: &Decoder) -> Result<Vec<String>> {
    let (topics, samples) = (args.topic.len(), args.samples.len() + args.payload.len());
    if topics > 0 {
        ensure!(
            topics == 1 || topics == samples,
            "there are {topics} topics for {}; give one --topic for all, or one for each",
            counted(samples as u64, "sample")
        );
        return Ok(args.topic.clone());
    }
    let controller = args
        .controller
        .clone()
        .or_else(|| config.controllers.example());
    let controller = controller.context("give the sample's topic with --topic")?;
    let topic = decoder.example_topic(&controller).context(
        "the first mapping takes each value's name from the topic, so give each sample its --topic",
    )?;
    Ok(vec![topic])
}

fn listen(trial: &mut Trial, mut count: Option<u64>) -> Result<()> {
    note!(
        "Listening to {}; nothing is recorded or published.",
        trial.config.filters()?.join(", ")
    );
    let mut last = Instant::now();
    crate::tap::tap(trial.config, |message| {
        let waited = std::mem::replace(&mut last, Instant::now()).elapsed();
        let overdue = trial.decoder.tick(waited, clock::now());
        trial.overdue(overdue, Channel::Live);
        trial.advance(|transcript| transcript.wait(waited));
        trial.message(
            &message.topic,
            &message.payload,
            crate::tap::reception(&message, clock::now()),
            if message.retained {
                Channel::Retained
            } else {
                Channel::Live
            },
        );
        count = count.map(|left| left - 1);
        count != Some(0)
    })
}

struct Trial<'a> {
    config: &'a Config,
    decoder: Decoder,
    transcripts: BTreeMap<String, (&'a Law, Transcript)>,
    screen: Screen,
}

impl Trial<'_> {
    fn message(&mut self, topic: &str, payload: &[u8], reception: Reception, source: Channel) {
        let controllers = &self.config.controllers;
        let decoded = self
            .decoder
            .receive(topic, payload, reception, |name| controllers.profile(name));
        self.screen.remark(format_args!(
            "{} ({} bytes)",
            topic.escape_debug(),
            payload.len()
        ));
        if decoded
            .deliveries
            .iter()
            .all(|delivery| delivery.steps.is_empty())
        {
            self.screen.remark(format_args!("  completes no step"));
        }
        for command in &decoded.commands {
            self.screen.remark(format_args!(
                "  the daemon would ask for a rebirth on {}",
                command.topic.escape_debug()
            ));
        }
        self.deliver(decoded.deliveries, source);
    }

    fn overdue(&mut self, overdue: Vec<Overdue>, source: Channel) {
        self.deliver(
            overdue.into_iter().map(|late| late.delivery).collect(),
            source,
        );
    }

    fn deliver(&mut self, deliveries: Vec<Delivery>, source: Channel) {
        for Delivery { controller, steps } in deliveries {
            for step in steps {
                match step {
                    Ok(step) => self.step(&controller, step, source),
                    Err(why) => self.screen.show(Line {
                        step: why.step,
                        reason: Some(why.to_string()),
                        ..Line::new(&controller, Verdict::Rejected)
                    }),
                }
            }
        }
    }

    fn step(&mut self, controller: &str, step: Step, source: Channel) {
        let Some(policy) = self
            .config
            .controllers
            .find(controller)
            .map(|table| &table.policy)
        else {
            return;
        };
        let start = || {
            (
                &policy.law,
                Transcript::new(policy.law.clone(), policy.redo),
            )
        };
        let (law, transcript) = self
            .transcripts
            .entry(controller.to_owned())
            .or_insert_with(start);
        let events = transcript.offer(Incoming {
            step,
            received: clock::now(),
            source,
            origin: Origin::default(),
        });
        events
            .iter()
            .for_each(|event| self.screen.event(controller, law, event));
    }

    fn advance(&mut self, action: impl Fn(&mut Transcript) -> Vec<Event>) {
        for (controller, (law, transcript)) in &mut self.transcripts {
            action(transcript)
                .iter()
                .for_each(|event| self.screen.event(controller, law, event));
        }
    }
}

/// One verdict, with the step as it was read.
#[derive(Serialize)]
struct Line<'a> {
    controller: &'a str,
    step: Option<u64>,
    verdict: Verdict,
    time: Option<String>,
    values: BTreeMap<&'a str, Box<serde_json::value::RawValue>>,
    reason: Option<String>,
}

impl<'a> Line<'a> {
    fn new(controller: &'a str, verdict: Verdict) -> Self {
        Self {
            controller,
            step: None,
            verdict,
            time: None,
            values: BTreeMap::new(),
            reason: None,
        }
    }

    fn read(&mut self, step: &Step, law: &'a Law) {
        let number = |&units| {
            serde_json::value::RawValue::from_string(format_fixed(units, law.decimals()))
                .unwrap_or_default()
        };
        self.values = law
            .fields()
            .iter()
            .map(String::as_str)
            .zip(step.values.iter().map(number))
            .collect();
        self.time = step.time.map(clock::format);
    }
}

struct Screen {
    json: bool,
    passed: bool,
    verdicts: u64,
}

impl Screen {
    fn new(json: bool) -> Self {
        Self {
            json,
            passed: true,
            verdicts: 0,
        }
    }

    fn remark(&self, text: std::fmt::Arguments) {
        if self.json {
            note!("{text}")
        } else {
            say!("{text}")
        }
    }

    fn event(&mut self, controller: &str, law: &Law, event: &Event) {
        let Some((number, verdict)) = event.verdict() else {
            let name = controller.escape_debug();
            return match event {
                Event::Gap { first, last, .. } => {
                    self.remark(format_args!("  {name} steps {first} to {last} are missing"))
                }
                Event::Held { .. } if law.max_interval().is_some() => self.remark(format_args!(
                    "  {name} sent a step later than usual; it waits for any before it"
                )),
                Event::Held { id, .. } => self.remark(format_args!(
                    "  {name} step {} waits for those before it",
                    id.step
                )),
                Event::Started { first, .. } if first.run > 0 => {
                    self.remark(format_args!("  {name} restarted"))
                }
                Event::Clock { fault, .. } => self.remark(format_args!("  {name}: {fault}")),
                _ => {}
            };
        };
        let mut line = Line {
            step: Some(number),
            ..Line::new(controller, verdict)
        };
        match event {
            Event::Recorded(recorded)
            | Event::Redo {
                attempt: recorded, ..
            } => {
                self.passed &= !matches!(recorded.ruling, Ruling::Violation(_));
                line.reason.clone_from(&recorded.reason);
                line.read(&recorded.incoming.step, law);
            }
            Event::Conflict { incoming, .. } => line.read(&incoming.step, law),
            _ => {}
        }
        self.show(line);
    }

    fn show(&mut self, line: Line) {
        self.verdicts += 1;
        self.passed &= line.verdict != Verdict::Rejected;
        if self.json {
            return say!("{}", serde_json::to_string(&line).unwrap_or_default());
        }
        let mut words = vec![line.controller.escape_debug().to_string()];
        words.extend(line.step.map(|step| format!("step {step}")));
        words.extend(line.time);
        words.extend(
            line.values
                .iter()
                .map(|(name, value)| format!("{name}={value}")),
        );
        let reason = line
            .reason
            .map(|reason| format!(": {reason}"))
            .unwrap_or_default();
        say!("  {} -> {}{reason}", words.join(" "), line.verdict);
    }
}
