//! A prover for Plonky3's `verify_batch`. Soundness rests on that verifier alone; zero knowledge rests here.
//!
//! It differs from `prove_batch` in one choice: columns get masks of [`MASK`](crate::parameters::MASK)
//! coefficients, not one per row. Given the same masks, the two make the same bytes, and `tests` shows that.
//! [`prove`] is the protocol. `trace`, `logup`, `constraints`, `quotient`, `opening` and `fri` are its
//! steps, `commitment` and `randomness` serve them all, and the rest is arithmetic.

mod block;
mod commitment;
mod constraints;
mod coset;
mod evaluator;
mod fft;
mod fri;
mod logup;
mod merkle;
mod opening;
mod polynomial;
mod quotient;
mod randomness;
#[cfg(test)]
mod tests;
mod trace;

use p3_batch_stark::proof::OpenedValuesWithLookups;
use p3_batch_stark::{
    BatchCommitments, BatchOpenedValues, BatchProof, BatchProverTranscript, BatchShape,
    OpenedValues,
};
use p3_lookup::{LogUpGadget, LookupTerminal};

use self::commitment::Committed;
use self::constraints::{Constraints, Derived};
use self::coset::Coset;
use self::evaluator::Evaluator;
use self::logup::LogUp;
use self::opening::Request;
use self::polynomial::{Point, Polynomial};
use self::quotient::CHUNK_WIDTH;
use self::randomness::{Randomness, Round};
use self::trace::Columns;
use crate::air::CircuitAir;
use crate::parameters::{
    CHALLENGE_GRINDING, CHUNKS, Cap, Challenge, Config, EXTENSION, RANDOM_CODEWORDS, Val,
    challenger,
};
use crate::{Circuit, Job};

/// A [`Job`] whose trace is in columns.
pub(crate) struct Input {
    pub circuit: Circuit,
    pub cells: Columns,
    pub context: [u8; 32],
    pub seed: [u8; 32],
}

impl From<Job> for Input {
    fn from(job: Job) -> Self {
        let cells = Columns::new(&job.trace, job.circuit.columns);
        Self {
            circuit: job.circuit,
            cells,
            context: job.context,
            seed: job.seed,
        }
    }
}

/// All that a proof commits to.
struct Commitments {
    trace: Committed,
    lookups: Option<Committed>,
    quotient: Committed,
    randomiser: Committed,
}

/// The first step of [`prove`] alone.
pub(crate) fn commit(job: Input) -> Cap {
    let mut evaluator = Evaluator::new(job.circuit.rows, job.circuit.columns + RANDOM_CODEWORDS);
    let randomness = Randomness::new(job.seed, Round::Trace);
    job.cells.commit(randomness, &mut evaluator).cap()
}

pub(crate) fn prove(job: Input) -> BatchProof<Config> {
    run(job).0
}

fn run(job: Input) -> (BatchProof<Config>, Commitments) {
    let (air, rows) = (CircuitAir::new(&job.circuit), job.circuit.rows);
    let groups = air.packed_lookups();
    let randomness = |round| Randomness::new(job.seed, round);
    let evaluator = &mut Evaluator::new(
        rows,
        Derived::inputs(&air, groups.len()).max(CHUNKS * CHUNK_WIDTH),
    );
    let mut challenger = challenger(&job.context);
    let mut transcript =
        BatchProverTranscript::<_, Val, Challenge, Cap>::new(&mut challenger, shape(&air));
    // The verifier allows for masks as long as the trace.
    let degree_bits = vec![(2 * rows).ilog2() as usize];
    transcript.instance_bindings(&degree_bits);

    // 1. Commit to the masked trace.
    let trace = job.cells.commit(randomness(Round::Trace), evaluator);
    transcript.main_phase(trace.cap(), &[[]]);
    transcript.preprocessed_phase(None);

    // 2. Under challenges that depend on it, commit to the masked columns of the lookup argument.
    let (challenges, lookup_pow_witness) =
        transcript.lookup_phase(&[&groups[..]], &LogUpGadget::new());
    let logup = LogUp::new(&air, &groups, &challenges[0]);
    let (columns, total) = (!groups.is_empty())
        .then(|| logup.columns(witness(&trace), evaluator))
        .unzip();
    let lookups = columns.map(|columns| columns.commit(randomness(Round::Lookups), evaluator));
    let alpha =
        transcript.permutation_phase(lookups.as_ref().map(Committed::cap), total.as_slice());

    // 3. Fold the constraints, divide by the polynomial that vanishes on every row, and commit to that.
    let constraints = Constraints {
        air: &air,
        logup: &logup,
        total: total.unwrap_or_default(),
        alpha,
    };
    let quotient = quotient::quotient(
        &constraints,
        witness(&trace),
        lookups.as_ref().map_or(&[], witness),
        evaluator,
    );
    let chunks = quotient::chunks(&quotient, randomness(Round::Quotient), rows);
    let quotient = Committed::new(chunks, CHUNKS, randomness(Round::Quotient), evaluator);

    // 4. Commit to a random polynomial of full degree. It hides all that FRI will show.
    let random = randomness(Round::Randomiser).codewords(0..EXTENSION + RANDOM_CODEWORDS, 2 * rows);
    let randomiser = Committed::new(random, 1, randomness(Round::Randomiser), evaluator);
    transcript.quotient_phase(quotient.cap(), Some(randomiser.cap()));
    let commitments = Commitments {
        trace,
        lookups,
        quotient,
        randomiser,
    };

    // 5. Open everything at a random point, and the columns also one row below it.
    let (zeta, ood_pow_witness) = transcript.ood_phase();
    let points =
        [zeta, zeta * Coset::subgroup(rows).generator()].map(|point| Point::new(point, 2 * rows));
    let (mut values, fri) = transcript.delegate(|challenger| {
        opening::open(
            &commitments.requests(),
            &points,
            job.seed,
            evaluator,
            challenger,
        )
    });
    transcript.finish();

    let codeword_values = split_off_codewords(&mut values);
    let proof = BatchProof {
        commitments: commitments.caps(),
        opened_values: named(&values),
        opening_proof: (codeword_values, fri),
        lookup_terminals: vec![total.map(LookupTerminal)],
        degree_bits,
        lookup_pow_witness,
        ood_pow_witness,
    };
    (proof, commitments)
}

fn shape(air: &CircuitAir) -> BatchShape {
    BatchShape {
        trace_widths: vec![air.columns],
        public_value_counts: vec![0],
        preprocessed_widths: vec![0],
        has_preprocessed_commitment: false,
        num_lookup_instances: (!air.lookups.is_empty()).into(),
        lookup_pow_bits: CHALLENGE_GRINDING,
        has_randomization_commitment: true,
        ood_pow_bits: CHALLENGE_GRINDING,
    }
}

/// The masked columns of a commitment, without its random codewords.
fn witness(committed: &Committed) -> &[Polynomial] {
    &committed.polynomials[..committed.width - RANDOM_CODEWORDS]
}

impl Commitments {
    fn caps(&self) -> BatchCommitments<Cap> {
        BatchCommitments {
            main: self.trace.cap(),
            permutation: self.lookups.as_ref().map(Committed::cap),
            quotient_chunks: self.quotient.cap(),
            random: Some(self.randomiser.cap()),
        }
    }

    /// What is opened, in the verifier's order.
    fn requests(&self) -> Vec<Request<'_>> {
        let always = [(&self.randomiser, 1), (&self.trace, 2), (&self.quotient, 1)];
        let all = always
            .into_iter()
            .chain(self.lookups.iter().map(|lookups| (lookups, 2)));
        all.map(|(committed, points)| Request { committed, points })
            .collect()
    }
}

/// Takes the random codewords' values from the end of each opened row. A proof carries them apart.
fn split_off_codewords(
    values: &mut p3_commit::OpenedValues<Challenge>,
) -> p3_commit::OpenedValues<Challenge> {
    let mut codewords = values.clone();
    let rows = values.iter_mut().flatten().flatten();
    for (row, codewords) in rows.zip(codewords.iter_mut().flatten().flatten()) {
        *codewords = row.split_off(row.len() - RANDOM_CODEWORDS);
    }
    codewords
}

/// Names the values that answer [`Commitments::requests`].
fn named(values: &p3_commit::OpenedValues<Challenge>) -> BatchOpenedValues<Challenge> {
    let (randomiser, trace, quotient) = (&values[0][0], &values[1][0], &values[2]);
    let lookups = |point: usize| {
        values
            .get(3)
            .map_or(Vec::new(), |lookups| lookups[0][point].clone())
    };
    let instance = OpenedValuesWithLookups {
        base_opened_values: OpenedValues {
            trace_local: trace[0].clone(),
            trace_next: Some(trace[1].clone()),
            preprocessed: None,
            quotient_chunks: quotient.concat(),
            random: Some(randomiser[0].clone()),
        },
        permutation_local: lookups(0),
        permutation_next: lookups(1),
    };
    BatchOpenedValues {
        instances: vec![instance],
    }
}
