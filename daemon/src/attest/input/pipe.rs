//! Standard input, a line to a step, as it comes.
//!
//! The lines at hand are read as a small file: the heading, the line of the step before them, and themselves.
//! So a pipe takes all that a file takes, and steps that have no number count on.

use std::collections::HashSet;
use std::io::{BufRead, BufReader, Read};
use std::ops::ControlFlow;

use anyhow::{Context, Result, ensure};
use gridseal_control::Law;
use gridseal_intake::Scaling;
use gridseal_intake::file::{FileError, FileStep, Item, MAX_ROW_BYTES, Options, StepFile};

use crate::attest::Feed;
use crate::commands::steps::StepsArgs;

const NAME: &str = "standard input";
/// Input that has given no step within so many lines is not one line to a step.
const MAX_HEADING: usize = 1000;
const MAX_NOTES: usize = 1000;

pub struct Pipe<'a> {
    pub args: &'a StepsArgs,
    pub law: &'a Law,
    pub options: &'a Options,
    pub scaling: Scaling,
    pub force: bool,
    pub feed: &'a Feed,
}

/// What the lines so far leave for the next ones.
#[derive(Default)]
struct Past {
    heading: Vec<u8>,
    heading_lines: u64,
    /// The line of the latest step, and that step's number.
    last: Option<(Vec<u8>, u64)>,
    /// How each of the reader's notes began. It makes its assumptions again for all new lines.
    noted: HashSet<String>,
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// Waits for a line, and takes all whole lines that have come with it. None are left at the end.
fn at_hand(input: &mut BufReader<impl Read>) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    let length = (input.by_ref().take(MAX_ROW_BYTES as u64)).read_until(b'\n', &mut text)?;
    ensure!(
        length < MAX_ROW_BYTES,
        "a line is longer than the limit of {MAX_ROW_BYTES} bytes"
    );
    let more = input.buffer().iter().rposition(|&byte| byte == b'\n');
    let more = more.map_or(0, |end| end + 1);
    text.extend(&input.buffer()[..more]);
    input.consume(more);
    Ok(text)
}

impl<'a> Pipe<'a> {
    pub fn run(&self, input: impl Read) -> Result<()> {
        let mut input = BufReader::with_capacity(1 << 18, input);
        let start = input.fill_buf().context(NAME)?;
        let is_document = start.contains(&0) || start.trim_ascii_start().starts_with(b"[");
        let (mut text, mut is_warned) = (Vec::new(), false);
        while !is_document && lines(&text).count() < MAX_HEADING {
            let more = at_hand(&mut input).context(NAME)?;
            if more.is_empty() {
                break;
            }
            text.extend(more);
            match self.first_row(&text) {
                Ok(row) => return self.follow(&text, row - 1, &mut input),
                Err(error)
                    if lines(&text).count() > 1 && !std::mem::replace(&mut is_warned, true) =>
                {
                    note!("warning: {NAME} has given no step so far: {error}");
                }
                Err(_) => {}
            }
        }
        input.read_to_end(&mut text).context(NAME)?;
        super::file(
            self.args,
            &self.open(text).context(NAME)?,
            self.force,
            self.feed,
        )
    }

    fn open(&self, text: Vec<u8>) -> Result<StepFile<'a>, FileError> {
        StepFile::from_bytes_scaled(text, self.law, self.options, &self.scaling)
    }

    fn items(&self, text: Vec<u8>) -> Result<Vec<Item>, FileError> {
        let mut items = Vec::new();
        self.open(text)?.read(|item| {
            items.push(item);
            ControlFlow::Continue(())
        })?;
        Ok(items)
    }

    /// The first line that is not of the heading, from 1.
    fn first_row(&self, text: &[u8]) -> Result<u64, FileError> {
        let row = |item| match item {
            Item::Step(found) => Some(found.row),
            Item::LeftOut { place, .. } => Some(place.row),
            Item::Note(_) => None,
        };
        let rows = self.items(text.to_vec())?.into_iter().filter_map(row);
        Ok(rows.min().unwrap_or(1).max(1))
    }

    fn follow(
        &self,
        text: &[u8],
        heading_lines: u64,
        input: &mut BufReader<impl Read>,
    ) -> Result<()> {
        let heading = lines(text)
            .take(heading_lines as usize)
            .map(<[u8]>::len)
            .sum();
        let (heading, mut text) = (text[..heading].to_vec(), text[heading..].to_vec());
        let mut past = Past {
            heading,
            heading_lines,
            ..Past::default()
        };
        while !text.is_empty() {
            // A bad line costs only itself.
            if self.take(&mut past, &text)?.is_err() {
                for line in lines(&text).filter(|line| !line.trim_ascii().is_empty()) {
                    if let Err(error) = self.take(&mut past, line)? {
                        note!("warning: {NAME}: a line is left out: {error}");
                    }
                }
            }
            text = at_hand(input).context(NAME)?;
        }
        Ok(())
    }

    /// Feeds the steps of these lines, unless they cannot be read.
    fn take(&self, past: &mut Past, text: &[u8]) -> Result<Result<(), FileError>> {
        let before = past.last.as_ref().map_or(&[][..], |(line, _)| line);
        let known = past.heading_lines + u64::from(past.last.is_some());
        let items = match self.items([&past.heading, before, text].concat()) {
            Ok(items) => items,
            Err(error) => return Ok(Err(error)),
        };
        let (mut found, mut shift) = (Vec::<FileStep>::new(), 0);
        let mut notes = Vec::new();
        for item in items {
            match (item, &past.last) {
                (Item::Step(again), Some((_, number))) if again.row <= known => {
                    shift = number.wrapping_sub(again.step.number);
                }
                (Item::Step(new), _) => found.push(new),
                (Item::LeftOut { rejection, .. }, _) => {
                    note!("warning: {NAME}: {rejection}; the step is left out");
                }
                (Item::Note(text), _) => notes.push(text),
            }
        }
        for text in notes {
            let kind = text.matches(char::is_alphabetic).take(20).collect();
            if past.noted.len() < MAX_NOTES && past.noted.insert(kind) {
                note!(
                    "warning: {NAME}: {text} (rows are counted among the lines at hand; this is said once)"
                );
            }
        }
        for new in &mut found {
            new.step.number = new.step.number.wrapping_add(shift);
        }
        if let Some(last) = found.last() {
            let line = lines(text).nth(last.row.saturating_sub(known + 1) as usize);
            past.last =
                line.map(|line| ([line.trim_ascii_end(), b"\n"].concat(), last.step.number));
        }
        let steps = found.into_iter().map(|new| new.step);
        self.feed.send(steps.collect(), None).map(Ok)
    }
}
