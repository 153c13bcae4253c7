//! One job over standard input and output, for a program that wants its prover in another process.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use crate::{Circuit, Job};

#[derive(Serialize, Deserialize)]
enum Task {
    Prove,
    Commit,
}

/// The task, the threads, the circuit, the context and the seed.
type Head = (Task, usize, Circuit, [u8; 32], [u8; 32]);

/// Reads a job from standard input, and writes its proof or its commitment to standard output.
///
/// The job starts with these, in bincode's standard encoding: 0 to prove or 1 to commit, the number of threads, the
/// circuit, the context and the seed. Its cells follow, as little-endian words.
pub fn serve_one_job() -> io::Result<()> {
    io::stdout().write_all(&answer(io::stdin().lock())?)?;
    io::stdout().flush()
}

fn answer(mut input: impl Read) -> io::Result<Vec<u8>> {
    let (task, threads, circuit, context, seed): Head =
        bincode::serde::decode_from_std_read(&mut input, bincode::config::standard())
            .map_err(io::Error::other)?;
    let cell = |_| {
        let mut word = [0; 8];
        input
            .read_exact(&mut word)
            .map(|()| i64::from_le_bytes(word))
    };
    let cells = circuit.rows.saturating_mul(circuit.columns);
    let trace = (0..cells).map(cell).collect::<io::Result<_>>()?;
    let job = Job {
        circuit,
        trace,
        context,
        seed,
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let result = pool.map_err(io::Error::other)?.install(|| match task {
        Task::Prove => job.prove(),
        Task::Commit => job.commit().map(Vec::from),
    });
    result.map_err(io::Error::other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_arrives_whole_or_not_at_all() {
        let job = Job {
            circuit: Circuit {
                rows: 256,
                columns: 3,
                ..Circuit::default()
            },
            trace: (0..256 * 3).map(|cell| i64::MIN + cell).collect(),
            context: [1; 32],
            seed: [2; 32],
        };
        let head: Head = (Task::Commit, 1, job.circuit.clone(), job.context, job.seed);
        let mut bytes = bincode::serde::encode_to_vec(head, bincode::config::standard()).unwrap();
        bytes.extend(job.trace.iter().flat_map(|cell| cell.to_le_bytes()));
        assert_eq!(answer(&bytes[..]).unwrap(), job.commit().unwrap());
        assert!(answer(&bytes[..bytes.len() - 1]).is_err());
    }
}
