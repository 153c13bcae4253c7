//! A law, from its text to its rulings.
//!
//! | stage | modules |
//! |---|---|
//! | read the text | `document`, `parser`, `functions`, into `written`, `clause`, `expression` and `requirement`, or a `fault` |
//! | an affine law, whose integers format 1 fixed | `draft`, `formula`, `extent`, `compile`, into [`compiled`] |
//! | any law, into its [`graph`] | `assemble`, `lower`, `builder`, then `arrange` and `ranges` |
//! | judge a step | `memory`, `judge`, `slack` |
//! | say what came of it | `inspect`, `band`, `explain`, `drift`, `recall` |

mod arrange;
mod assemble;
mod band;
mod builder;
mod clause;
mod compile;
pub mod compiled;
mod document;
mod draft;
mod drift;
mod explain;
mod expression;
mod extent;
mod fault;
mod formula;
mod functions;
pub mod graph;
mod inspect;
mod judge;
mod lower;
mod memory;
mod parser;
mod ranges;
mod recall;
mod requirement;
mod slack;
mod written;

use std::sync::Arc;
use std::time::Duration;

pub use band::{Band, Position};
pub use drift::Drift;
pub use inspect::{Reading, Standing};
pub use judge::{Assessment, Sample, millis};
pub use memory::Memory;
pub use recall::Recall;
pub use requirement::{Grace, Requirement, WarmUp};

use crate::{Broken, Digest};
use compiled::{MAX_SUM, Program, Role, Variable};
use document::Document;
use draft::Draft;
use fault::Fault;
use graph::Graph;
use ranges::Excess;
use written::Written;

/// The most values that a law may keep of earlier steps. Every link of a proof hashes them all.
const MAX_MEMORY: usize = 16_384;

/// The longest text that [`Law::parse`] reads.
pub const MAX_LAW_BYTES: usize = 256 * 1024;

/// A compiled control law. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Law(Arc<Inner>);

/// Aligned, so that one thread's clones do not evict from another's cache what lies beside their count.
#[derive(Debug)]
#[repr(align(64))]
struct Inner {
    source: String,
    written: Written,
    /// An affine law's formulas, and the largest error of rounded coefficients in any reported signal, in units.
    affine: Option<(Draft, f64)>,
    program: Program,
    graph: Graph,
    requirements: Vec<Requirement>,
    warm_up: WarmUp,
    recall: Recall,
    fields: Vec<String>,
    digest: Digest,
}

/// A fault in a law's text, with its remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{message}", line.map_or(String::new(), |line| format!("line {line}: ")))]
pub struct LawError {
    /// The line that holds the fault, from 1.
    pub line: Option<usize>,
    /// What is wrong, and what to do.
    pub message: String,
}

impl LawError {
    fn at(line: usize, message: impl Into<String>) -> Self {
        Self {
            line: Some(line),
            message: message.into(),
        }
    }

    /// The error as `file:line: message`.
    pub fn in_file(&self, file: impl std::fmt::Display) -> String {
        match self.line {
            Some(line) => format!("{file}:{line}: {}", self.message),
            None => format!("{file}: {}", self.message),
        }
    }
}

impl Inner {
    fn affine(source: &str, written: Written, draft: Draft) -> Result<Self, LawError> {
        let (program, rounding) = compile::compile(&draft)?;
        let too_large = || LawError::at(1, format!("the law {}", Fault::TooLarge));
        let mut parts = assemble::affine(&program).map_err(|_| too_large())?;
        let (mut graph, _) = arrange::arrange(&mut parts, None);
        let fields = program
            .fields
            .iter()
            .map(|&index| &program.variables[index]);
        let carried: Vec<_> = fields.clone().map(|field| field.reach).collect();
        // The program's own sums keep within MAX_SUM, and the graph only rounds them.
        ranges::assign(&mut graph, &carried, 2 * MAX_SUM).map_err(|_| too_large())?;
        Ok(Self {
            source: source.to_owned(),
            fields: fields.map(|field| field.name.clone()).collect(),
            digest: program.digest(&written.name, written.decimals),
            affine: Some((draft, rounding)),
            requirements: Vec::new(),
            warm_up: parts.warm_up,
            recall: Recall::within(parts.warm_up),
            written,
            program,
            graph,
        })
    }

    fn general(source: &str, written: Written) -> Result<Self, LawError> {
        let mut parts = assemble::general(&written, source.len())?;
        let (mut graph, lines) = arrange::arrange(&mut parts, written.max_interval);
        let explain = |excess| match excess {
            Excess::Unbounded(node) => LawError::at(
                lines[node],
                "this signal could grow without limit; give it a number for `lower` and for `upper`",
            ),
            Excess::TooLarge(node) => {
                LawError::at(lines[node], format!("this {}", Fault::TooLarge))
            }
        };
        let sizes = ranges::sizes(&graph, parts.fields).map_err(explain)?;
        let range = |(field, size)| compile::carrying_range(size).ok_or(Excess::TooLarge(field));
        let carried: Result<Vec<_>, _> = sizes.into_iter().enumerate().map(range).collect();
        let carried = carried.map_err(explain)?;
        ranges::assign(&mut graph, &carried, MAX_SUM).map_err(explain)?;
        let kept: usize = graph.tapes.iter().map(|tape| tape.steps).sum();
        if let Some(longest) = graph
            .tapes
            .iter()
            .max_by_key(|tape| tape.steps)
            .filter(|_| kept > MAX_MEMORY)
        {
            let message = format!(
                "the law keeps {kept} earlier values, and the limit is {MAX_MEMORY}; shorten its history, or use held()"
            );
            return Err(LawError::at(lines[longest.of], message));
        }

        let reported = written.signals.iter().filter(|signal| signal.reported);
        let inputs = written.inputs.iter().map(|input| &input.name);
        let fields: Vec<String> = inputs
            .chain(reported.map(|signal| &signal.name))
            .cloned()
            .collect();
        let variable = |field: usize| Variable {
            name: fields[field].clone(),
            reach: carried[field],
            role: Role::Input(*graph.inputs.get(field).unwrap_or(&carried[field])),
        };
        let names = [&written.name]
            .into_iter()
            .chain(&fields)
            .map(String::as_str);
        let names: Vec<_> = names
            .chain(parts.requirements.iter().map(Requirement::name))
            .collect();
        Ok(Self {
            source: source.to_owned(),
            digest: graph.digest(written.decimals, &names),
            program: Program {
                variables: (0..fields.len()).map(variable).collect(),
                fields: (0..fields.len()).collect(),
            },
            affine: None,
            requirements: parts.requirements,
            warm_up: parts.warm_up,
            recall: Recall::of(&written, parts.warm_up, &parts.helds),
            written,
            graph,
            fields,
        })
    }
}

impl Law {
    /// Compiles a law from its TOML text.
    pub fn parse(source: &str) -> Result<Self, LawError> {
        let written = Written::read(&Document::parse(source)?.root())?;
        Ok(Self(Arc::new(match Draft::of(&written)? {
            Some(draft) => Inner::affine(source, written, draft)?,
            None => Inner::general(source, written)?,
        })))
    }

    /// The same law with `tolerance`, a decimal number, for every signal.
    pub fn with_tolerance(&self, tolerance: &str) -> Result<Self, LawError> {
        if crate::parse_fixed(tolerance, 0).is_err() {
            let message = format!("the tolerance {tolerance:?} is not a decimal number");
            return Err(LawError {
                line: None,
                message,
            });
        }
        let mut source = self.0.source.clone();
        let mut spans = self.0.written.tolerance_spans.clone();
        spans.sort_by_key(|span| std::cmp::Reverse(span.start));
        for span in spans {
            source.replace_range(span, &format!("\"{tolerance}\""));
        }
        Self::parse(&source)
    }

    /// The text that the law was compiled from.
    pub fn source(&self) -> &str {
        &self.0.source
    }

    /// The law's name.
    pub fn name(&self) -> &str {
        &self.0.written.name
    }

    /// How many decimal places its values have.
    #[inline]
    pub fn decimals(&self) -> u32 {
        self.0.written.decimals
    }

    /// The smallest difference between two values, such as 0.001 with three decimals.
    pub fn unit(&self) -> f64 {
        10_f64.powi(-(self.decimals() as i32))
    }

    /// The digest of the compiled law. Comments, layout and the spelling of numbers do not change it.
    pub fn digest(&self) -> Digest {
        self.0.digest
    }

    /// The names of the values that a step carries, in order: the inputs, then the reported signals.
    #[inline]
    pub fn fields(&self) -> &[String] {
        &self.0.fields
    }

    /// How many of the fields are inputs.
    pub fn inputs(&self) -> usize {
        self.0.written.inputs.len()
    }

    /// An [affine](Law::is_affine) law in integers. Of any other law it has only the fields, each as an input.
    #[inline]
    pub fn program(&self) -> &Program {
        &self.0.program
    }

    /// The law as the online check and the proof evaluate it.
    #[inline]
    pub fn graph(&self) -> &Graph {
        &self.0.graph
    }

    /// Whether it only holds reported signals to clamped sums over two steps. Only such laws have proofs
    /// of format 1.
    pub fn is_affine(&self) -> bool {
        self.0.affine.is_some()
    }

    /// The longest silence that is no gap, if the law is sampled: its steps then go by time, not number.
    pub fn max_interval(&self) -> Option<Duration> {
        (self.0.graph.max_interval).map(|time| Duration::from_millis(time.unsigned_abs()))
    }

    /// Its requirements, in order.
    pub fn requirements(&self) -> &[Requirement] {
        &self.0.requirements
    }

    /// The names of these requirements.
    pub fn broken_names(&self, broken: Broken) -> impl Iterator<Item = &str> {
        (broken.places()).filter_map(|place| self.requirements().get(place).map(Requirement::name))
    }

    /// How long after an anchor a device can disobey without a violation.
    pub fn warm_up(&self) -> WarmUp {
        self.0.warm_up
    }

    /// How long what it remembers of earlier steps can decide a later one.
    pub fn recall(&self) -> &Recall {
        &self.0.recall
    }

    /// `units` as decimal text with the law's places.
    fn show(&self, units: i64) -> String {
        crate::format_fixed(units, self.decimals())
    }

    /// `units` as a plain number, for display.
    fn real(&self, units: f64) -> f64 {
        units / 10_f64.powi(self.decimals() as i32)
    }
}
