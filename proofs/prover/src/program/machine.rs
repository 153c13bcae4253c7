//! Gives a graph's values registers, and runs it on a block of points at a time.

use std::collections::HashMap;

use gridseal_protocol::Val;
use gridseal_vector::threads::InParallel;
use p3_field::{PrimeCharacteristicRing, PrimeField64};

use super::Input;
use super::fuse::{Fused, fuse};
use super::graph::{Graph, Value};
use crate::lanes::{Factor, Kernel, LANES, Lanes, Line};

/// The points of a block. More would spread the cost of decoding further, but overflow the first cache.
pub const POINTS: usize = 64;
const LINES: usize = POINTS / LANES;
/// Blocks in one task.
const TASK: usize = 8;

/// One value at each point of a block.
#[derive(Clone, Copy, Default)]
pub struct Block([Line; LINES]);

impl Block {
    #[inline(always)]
    pub fn get(&self, point: usize) -> u64 {
        self.0[point / LANES].0[point % LANES]
    }

    /// Each value must be below the field's order.
    #[inline(always)]
    pub fn fill(&mut self, value: impl Fn(usize) -> u64) {
        for (place, line) in self.0.iter_mut().enumerate() {
            for (lane, word) in line.0.iter_mut().enumerate() {
                *word = value(place * LANES + lane);
            }
        }
    }
}

enum Step {
    Read(Input),
    Product(usize, usize),
    Sum(Sum),
}

/// A constant, and registers by their coefficients.
#[derive(Default)]
struct Sum {
    constant: u64,
    scaled: Vec<(usize, Factor)>,
    added: Vec<usize>,
    subtracted: Vec<usize>,
}

pub struct Program {
    /// Each with the register that it writes.
    steps: Vec<(usize, Step)>,
    registers: usize,
    outputs: Vec<usize>,
}

/// Gives each value a register from its first use to its last.
#[derive(Default)]
struct Allocator {
    steps: Vec<(usize, Step)>,
    held: HashMap<Value, usize>,
    free: Vec<usize>,
    registers: usize,
}

impl Allocator {
    fn write(&mut self, value: Value, step: Step) -> usize {
        let register = self.free.pop().unwrap_or(self.registers);
        self.registers = self.registers.max(register + 1);
        self.held.insert(value, register);
        self.steps.push((register, step));
        register
    }

    fn register(&mut self, value: Value) -> usize {
        match (self.held.get(&value), value) {
            (Some(&register), _) => register,
            (None, Value::Input(input)) => self.write(value, Step::Read(input)),
            (None, Value::Constant(constant)) => self.write(
                value,
                Step::Sum(Sum {
                    constant,
                    ..Sum::default()
                }),
            ),
            (None, Value::Result(_)) => unreachable!("a result is held until its last use"),
        }
    }

    fn step(&mut self, fused: &Fused) -> Step {
        let sum = match fused {
            &Fused::Product(a, b) => return Step::Product(self.register(a), self.register(b)),
            Fused::Sum(sum) => sum,
        };
        let mut step = Sum {
            constant: sum.constant.as_canonical_u64(),
            ..Sum::default()
        };
        for &(value, times) in &sum.terms {
            let register = self.register(value);
            if times == Val::ONE {
                step.added.push(register);
            } else if times == Val::NEG_ONE {
                step.subtracted.push(register);
            } else {
                step.scaled.push((register, Factor::new(times)));
            }
        }
        Step::Sum(step)
    }
}

impl Program {
    pub(super) fn new(graph: &Graph, outputs: &[Value]) -> Self {
        let fused = fuse(graph, outputs);
        let needed = || {
            (0..)
                .zip(&fused)
                .filter_map(|(place, fused)| Some((place, fused.as_ref()?)))
        };
        let mut last_use = HashMap::new();
        for (place, fused) in needed() {
            last_use.extend(fused.operands().into_iter().map(|operand| (operand, place)));
        }
        last_use.extend(outputs.iter().map(|&output| (output, usize::MAX)));
        let mut allocator = Allocator::default();
        for (place, fused) in needed() {
            let (step, operands) = (allocator.step(fused), fused.operands().into_iter());
            for operand in operands.filter(|operand| last_use[operand] == place) {
                allocator.free.extend(allocator.held.remove(&operand));
            }
            allocator.write(Value::Result(place), step);
        }
        Self {
            outputs: outputs
                .iter()
                .map(|&value| allocator.register(value))
                .collect(),
            steps: allocator.steps,
            registers: allocator.registers,
        }
    }

    /// Calls `work` with the number of each block, and its part of `out`, which has `width` items for each point.
    pub fn each_block<T: Send>(
        &self,
        out: &mut [T],
        width: usize,
        work: impl Fn(&mut Machine, usize, &mut [T]) + Sync,
    ) {
        let tasks = out.chunks_mut(TASK * POINTS * width).enumerate();
        tasks.each_in_parallel(|(task, out)| {
            let registers = vec![Block::default(); self.registers];
            let mut machine = Machine {
                program: self,
                registers,
            };
            for (block, out) in (task * TASK..).zip(out.chunks_mut(POINTS * width)) {
                work(&mut machine, block, out);
            }
        });
    }
}

pub struct Machine<'a> {
    program: &'a Program,
    registers: Vec<Block>,
}

impl Machine<'_> {
    /// Runs the program on the block of points whose inputs `read` gives.
    pub fn run(&mut self, read: &dyn Fn(Input, &mut Block)) {
        Run {
            steps: &self.program.steps,
            registers: &mut self.registers,
            read,
        }
        .dispatch();
    }

    #[inline]
    pub fn output(&self, place: usize) -> &Block {
        &self.registers[self.program.outputs[place]]
    }
}

struct Run<'a> {
    steps: &'a [(usize, Step)],
    registers: &'a mut [Block],
    read: &'a dyn Fn(Input, &mut Block),
}

impl Kernel for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let Self {
            steps,
            registers,
            read,
        } = self;
        for (out, step) in steps {
            match step {
                &Step::Read(input) => read(input, &mut registers[*out]),
                &Step::Product(a, b) => {
                    for line in 0..LINES {
                        let (a, b) = (l.load(&registers[a].0[line]), l.load(&registers[b].0[line]));
                        registers[*out].0[line] = l.store(l.mul(a, b));
                    }
                }
                Step::Sum(sum) => {
                    for first in (0..LINES).step_by(TOGETHER) {
                        let totals = sum.at(l, registers, first);
                        for (line, total) in (first..).zip(totals) {
                            registers[*out].0[line] = l.store(total);
                        }
                    }
                }
            }
        }
    }
}

/// The lines whose sums fit the processor's registers together.
const TOGETHER: usize = 4;

impl Sum {
    #[inline(always)]
    fn at<L: Lanes>(&self, l: L, registers: &[Block], first: usize) -> [L::Vector; TOGETHER] {
        let lines = |register: usize| &registers[register].0[first..first + TOGETHER];
        let mut totals = [l.splat(self.constant); TOGETHER];
        let mut added = &self.added[..];
        if !self.scaled.is_empty() {
            let mut sums = [l.no_terms(); TOGETHER];
            for (register, factor) in &self.scaled {
                for (sum, line) in sums.iter_mut().zip(lines(*register)) {
                    *sum = l.add_term(*sum, l.load(line), factor);
                }
            }
            for (total, sum) in totals.iter_mut().zip(sums) {
                *total = match self.constant {
                    0 => l.total(sum),
                    _ => l.add(l.total(sum), *total),
                };
            }
        } else if let (0, [register, rest @ ..]) = (self.constant, added) {
            for (total, line) in totals.iter_mut().zip(lines(*register)) {
                *total = l.load(line);
            }
            added = rest;
        }
        for &register in added {
            for (total, line) in totals.iter_mut().zip(lines(register)) {
                *total = l.add(*total, l.load(line));
            }
        }
        for &register in &self.subtracted {
            for (total, line) in totals.iter_mut().zip(lines(register)) {
                *total = l.sub(*total, l.load(line));
            }
        }
        totals
    }
}
