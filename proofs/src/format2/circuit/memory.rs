//! History. A delay is a queue on the bus: each step sends a value to the position of the step that will read it.
//!
//! Positions are public, and each is sent to once and read once, so no history can be invented within a stretch.
//! The table of memory fills each queue before a stretch's first step, and drains it after its last. What it
//! fills in is zeros at an anchor, and else is hashed into a link, as is what it drains.
//!
//! All queues of one step, and the time, travel in one tuple. The table of ends takes that tuple apart.

use gridseal_control::graph::{Graph, NodeId, Op};
use gridseal_source::sponge::LINK;

use super::claim::Claim;
use super::limbs::SLACK;
use super::linear::{Bounds, Linear};
use super::nodes::Steps;
use super::rows::Row;
use super::sheet::{Bus, MAX_VALUE, Sheet};
use crate::format2::piece::Piece;
use crate::sponge::Message;

/// The way of a value from one node to a delay. A tape's delays form a chain, from the shortest to the longest.
#[derive(Clone, Copy, Debug)]
pub struct Queue {
    /// The delay.
    pub to: NodeId,
    /// The tape's node, or its next shorter delay.
    pub from: NodeId,
    pub steps: usize,
    /// The place in a memory of the latest value in it.
    pub word: usize,
    /// What its values can be.
    bounds: Bounds,
}

/// The law's queues, in the order of a memory's words.
pub fn queues(graph: &Graph) -> Vec<Queue> {
    let delays = graph
        .nodes
        .iter()
        .enumerate()
        .filter_map(|(id, node)| match node.op {
            Op::Delay { of, steps } => Some((of, steps, id)),
            _ => None,
        });
    let mut delays = Vec::from_iter(delays);
    delays.sort_unstable();
    let (mut queues, mut word) = (Vec::new(), 0);
    for tape in delays.chunk_by(|one, other| one.0 == other.0) {
        let (mut from, mut passed) = (tape[0].0, 0);
        let bounds = Bounds::from(graph.nodes[from].range).hull(Bounds::point(0));
        for &(_, steps, to) in tape {
            queues.push(Queue {
                to,
                from,
                steps: steps - passed,
                word,
                bounds,
            });
            (from, word, passed) = (to, word + steps - passed, steps);
        }
    }
    queues
}

/// The queues that share a tuple.
pub fn short(queues: &[Queue]) -> impl Iterator<Item = &Queue> {
    queues.iter().filter(|queue| queue.steps == 1)
}

impl Steps<'_> {
    /// Stops invented history, a timer that is reset, and a `dt` that is not the difference of two times.
    pub fn delays_read_earlier_steps(&mut self, queues: &[Queue]) {
        if queues.is_empty() && self.times.is_none() {
            return;
        }
        let position = self.sheet.public("position", |row| self.rows[row].position);
        let (sheet, nodes, [once, taken]) = (&mut self.sheet, &self.nodes, [1.into(), (-1).into()]);
        let lanes = short(queues).map(|queue| [nodes[queue.from].clone(), nodes[queue.to].clone()]);
        let (sent, read): (Vec<_>, Vec<_>) = lanes
            .chain(self.times.clone())
            .map(<(Linear, Linear)>::from)
            .unzip();
        sheet.exchange_all(
            "hands values to the next step",
            Bus::Latest,
            &(&position + 1),
            &sent,
            &once,
        );
        sheet.exchange_all(
            "reads values of the step before",
            Bus::Latest,
            &position,
            &read,
            &taken,
        );
        for &Queue {
            to, from, steps, ..
        } in queues.iter().filter(|queue| queue.steps > 1)
        {
            let id = Linear::from(to as i128);
            let sent = [id.clone(), &position + steps as i128, nodes[from].clone()];
            sheet.exchange(
                format!("node {to} (delay) is sent"),
                Bus::Queue,
                &sent,
                &once,
            );
            sheet.exchange(
                format!("node {to} (delay) is read"),
                Bus::Queue,
                &[id, position.clone(), nodes[to].clone()],
                &taken,
            );
        }
    }
}

/// Where a stretch opens or closes. Each piece has two, in that order.
#[derive(Clone, Copy, Debug)]
pub struct End {
    /// 1 where it opens, and so sends to the steps; −1 where it closes.
    direction: i64,
    /// That of the next step.
    position: i64,
    /// That from which the next step's `dt` counts.
    pub time: i64,
    is_anchor: bool,
    /// The digest of its memory, if it is a link.
    pub digest: Option<[u8; 32]>,
}

pub fn ends(pieces: &[Piece], mut rows: &[Row]) -> Vec<End> {
    let both = |piece: &Piece| {
        let (position, [before, _, last]) = (rows[0].position, piece.times());
        rows = &rows[piece.rows()..];
        let after = position + piece.rows() as i64;
        [
            End {
                direction: 1,
                position,
                time: before,
                is_anchor: piece.opening.is_none(),
                digest: piece.opening,
            },
            End {
                direction: -1,
                position: after,
                time: last,
                is_anchor: false,
                digest: piece.closing,
            },
        ]
    };
    pieces.iter().flat_map(both).collect()
}

/// The table of ends: a value for each short queue, and then the time. Stops times other than the public ones.
pub fn ends_table(mut sheet: Sheet, ends: &[End], queues: &[Queue], is_sampled: bool) -> Sheet {
    let direction = sheet.public("direction", |row| ends[row].direction);
    let position = sheet.public("position", |row| ends[row].position);
    let mut lanes = Vec::new();
    for queue in short(queues) {
        let name = format!("node {} (delay)", queue.to);
        let value = sheet.value(name.clone(), queue.bounds);
        let tuple = [(queue.to as i128).into(), position.clone(), value.clone()];
        sheet.exchange(
            format!("{name} is in the memory"),
            Bus::Queue,
            &tuple,
            &(&direction * -1),
        );
        lanes.push(value);
    }
    if is_sampled {
        let time = sheet.value("time".into(), Bounds::new(-MAX_VALUE, MAX_VALUE));
        let error = &time - sheet.public("time", |row| ends[row].time);
        sheet.require("time is the public one".into(), sheet.expr(&error));
        lanes.push(time);
    }
    sheet.exchange_all(
        "meets the steps",
        Bus::Latest,
        &position,
        &lanes,
        &direction,
    );
    sheet
}

/// The table of memory: one value for each word at each end. Stops history before an anchor, a value that its
/// node cannot have, and a memory other than the link's. Adds the links to `messages`, which is empty.
pub fn memory_table(
    mut sheet: Sheet,
    ends: &[End],
    queues: &[Queue],
    messages: &mut Vec<Message>,
) -> Sheet {
    // The oldest value of a queue is read first.
    let in_queue = |queue: &Queue| (0..queue.steps as i64).rev().zip(std::iter::repeat(*queue));
    let words: Vec<(i64, Queue)> = queues.iter().flat_map(in_queue).collect();
    let (end, word) = (
        |row: usize| &ends[row / words.len()],
        |row: usize| words[row % words.len()],
    );
    let bounds = |row: usize| {
        if end(row).is_anchor {
            Bounds::point(0)
        } else {
            word(row).1.bounds
        }
    };
    let first_place = |end: &End| {
        let place = messages.len() * words.len();
        messages.extend(end.digest.map(|digest| Message {
            domain: LINK,
            words: words.len(),
            digest,
        }));
        place
    };
    let places: Vec<usize> = ends.iter().map(first_place).collect();

    let all = queues
        .iter()
        .fold(Bounds::point(0), |all, queue| all.hull(queue.bounds));
    let span = queues
        .iter()
        .map(|queue| queue.bounds.max - queue.bounds.min)
        .fold(0, i128::max);
    let value = sheet.value("value".into(), all);
    let above_least = &value - sheet.public("least", |row| bounds(row).min as i64);
    let below_greatest = sheet.public("greatest", |row| bounds(row).max as i64) - &value;
    let claims = vec![
        Claim::roughly_bounding(&above_least, Bounds::new(0, span)),
        Claim::new(
            below_greatest,
            Bounds::new(-span - SLACK, span),
            Some(0),
            None,
        ),
    ];
    sheet.always("value".into(), claims);

    let direction = sheet.public("direction", |row| end(row).direction);
    let delay = sheet.public("delay", |row| word(row).1.to as i64);
    let position = sheet.public("position", |row| end(row).position + word(row).0);
    sheet.exchange(
        "meets the queues".into(),
        Bus::Queue,
        &[delay, position, value.clone()],
        &direction,
    );

    let is_hashed = sheet.flag("hashed", |row| end(row).digest.is_some());
    let place = sheet.public("place", |row| {
        (places[row / words.len()] + row % words.len()) as i64
    });
    sheet.exchange(
        "is hashed into its link".into(),
        Bus::Hashed,
        &[place, value],
        &is_hashed,
    );
    sheet
}
