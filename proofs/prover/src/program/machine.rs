//! Gives a graph's values registers, and runs it on a block of points at a time.

use std::collections::HashMap;

use gridseal_protocol::Val;

use super::Input;
use super::graph::{Graph, Operator, Value};
use crate::lanes::{Factor, Kernel, LANES, Lanes, Line};

/// The points of a block. More would spread the cost of decoding further, but overflow the first cache.
pub const POINTS: usize = 64;
const LINES: usize = POINTS / LANES;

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
        for point in 0..POINTS {
            self.0[point / LANES].0[point % LANES] = value(point);
        }
    }
}

#[derive(Clone, Copy)]
enum Step {
    Read(Input),
    Constant(u64),
    Registers(Operator, usize, usize),
    WithConstant(Operator, usize, u64),
    Scaled(usize, Factor),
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
            (None, Value::Constant(word)) => self.write(value, Step::Constant(word)),
            (None, Value::Result(_)) => unreachable!("a result is held until its last use"),
        }
    }
}

impl Program {
    pub(super) fn new(graph: &Graph, outputs: &[Value]) -> Self {
        let mut last_use: HashMap<Value, usize> =
            outputs.iter().map(|&v| (v, usize::MAX)).collect();
        for (place, &(_, a, b)) in graph.operations.iter().enumerate().rev() {
            if last_use.contains_key(&Value::Result(place)) {
                last_use.entry(a).or_insert(place);
                last_use.entry(b).or_insert(place);
            }
        }
        let mut allocator = Allocator::default();
        for (place, &(operator, a, b)) in graph.operations.iter().enumerate() {
            if !last_use.contains_key(&Value::Result(place)) {
                continue;
            }
            let step = match (allocator.register(a), b) {
                (a, Value::Constant(word)) if operator == Operator::Mul => {
                    Step::Scaled(a, Factor::new(Val::new(word)))
                }
                (a, Value::Constant(word)) => Step::WithConstant(operator, a, word),
                (a, b) => Step::Registers(operator, a, allocator.register(b)),
            };
            for operand in [a, b]
                .into_iter()
                .filter(|operand| last_use[operand] == place)
            {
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
}

pub struct Machine<'a> {
    program: &'a Program,
    registers: Vec<Block>,
}

impl<'a> Machine<'a> {
    pub fn new(program: &'a Program) -> Self {
        let registers = vec![Block::default(); program.registers];
        Self { program, registers }
    }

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
        for &(out, step) in steps {
            // The choice of operator stays outside the loop over lines.
            macro_rules! apply {
                ($operator:ident, $a:ident, |$line:ident| $b:expr) => {
                    match $operator {
                        Operator::Add => apply!(@add, $a, $line, $b),
                        Operator::Sub => apply!(@sub, $a, $line, $b),
                        Operator::Mul => apply!(@mul, $a, $line, $b),
                    }
                };
                (@$method:ident, $a:ident, $line:ident, $b:expr) => {
                    for $line in 0..LINES {
                        let result = l.$method(l.load(&registers[$a].0[$line]), $b);
                        registers[out].0[$line] = l.store(result);
                    }
                };
            }
            match step {
                Step::Read(input) => read(input, &mut registers[out]),
                Step::Constant(word) => registers[out] = Block([Line([word; LANES]); LINES]),
                Step::Registers(operator, a, b) => {
                    apply!(operator, a, |line| l.load(&registers[b].0[line]))
                }
                Step::WithConstant(operator, a, word) => apply!(operator, a, |line| l.splat(word)),
                Step::Scaled(a, factor) => apply!(@scale, a, line, &factor),
            }
        }
    }
}
