//! What daemons and workers say to each other.

use std::borrow::Cow;

use gridseal_control::{Digest, Law, Row, Ruling, Window};
use gridseal_ledger::Job;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, UNKNOWN_JOB};

/// A worker that knows only format 1 reports any other job as failed, and the daemon tries elsewhere.
const JOB_1: &[u8] = b"gridseal job 1\n";
const JOB_2: &[u8] = b"gridseal job 2\n";
pub(super) const MAX_JOB_BYTES: usize = 1 << 30;

/// The name of one attempt at a proof, which is all that the work queue holds.
#[derive(Clone)]
pub(super) struct Attempt(String);

impl Attempt {
    pub fn fresh() -> Self {
        Self(crate::random_name())
    }

    /// The name goes into subjects, so nothing but hexadecimal digits will do.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let fits = (1..=64).contains(&bytes.len()) && bytes.iter().all(u8::is_ascii_hexdigit);
        fits.then(|| Self(String::from_utf8_lossy(bytes).into_owned()))
    }

    pub fn name(&self) -> &str {
        &self.0
    }

    /// Where the daemon listens for [`Report`]s.
    pub fn subject(&self) -> String {
        format!("gridseal.attempt.{}", self.0)
    }

    pub fn job_object(&self) -> String {
        format!("{}.job", self.0)
    }

    pub fn proof_object(&self) -> String {
        format!("{}.proof", self.0)
    }
}

/// From a worker. The answer is empty, unless it is the seed.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Report {
    /// The worker of this name asks for the seed.
    Take(String),
    Working,
    Done,
    Failed(String),
}

impl Report {
    pub fn to_bytes(&self) -> bytes::Bytes {
        let json = serde_json::to_vec(self);
        json.expect("an enum of strings has a JSON form").into()
    }

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        // What a worker says ends up in logs, so it must be short.
        serde_json::from_slice(Some(bytes).filter(|bytes| bytes.len() <= 2048)?).ok()
    }
}

#[derive(Serialize, Deserialize)]
struct PackedJob<'a, W> {
    law: Cow<'a, str>,
    chain: [u8; 32],
    windows: W,
}

/// A window of format 1.
#[derive(Serialize, Deserialize)]
struct PackedWindow<'a> {
    controller: Cow<'a, str>,
    number: u64,
    rows: Vec<PackedRow<'a>>,
}

#[derive(Serialize, Deserialize)]
struct PackedRow<'a> {
    /// The run, the step and its ruling, unless the row is carried.
    step: Option<(u32, u64, Ruling)>,
    values: Cow<'a, [i64]>,
}

pub(super) fn pack(job: &Job) -> Vec<u8> {
    if job.law.is_affine() && job.windows.iter().all(|window| window.salt().is_none()) {
        let windows = Vec::from_iter(job.windows.iter().map(PackedWindow::of));
        return pack_as(JOB_1, job, windows);
    }
    pack_as(JOB_2, job, &job.windows)
}

fn pack_as(magic: &[u8], job: &Job, windows: impl Serialize) -> Vec<u8> {
    let packed = PackedJob {
        law: job.law.source().into(),
        chain: job.chain.0,
        windows,
    };
    let mut bytes = magic.to_vec();
    bincode::serde::encode_into_std_write(&packed, &mut bytes, bincode::config::standard())
        .expect("writing to memory cannot fail");
    bytes
}

pub(super) fn unpack(bytes: &[u8]) -> Result<Job> {
    match (bytes.strip_prefix(JOB_1), bytes.strip_prefix(JOB_2)) {
        (Some(body), _) => unpack_as(body, |packed: PackedWindow| packed.window()),
        (_, Some(body)) => unpack_as(body, |window: Window| window),
        _ => Err(Error::Malformed(UNKNOWN_JOB)),
    }
}

fn unpack_as<W: DeserializeOwned>(body: &[u8], window: impl Fn(W) -> Window) -> Result<Job> {
    let config = bincode::config::standard().with_limit::<MAX_JOB_BYTES>();
    let (packed, _): (PackedJob<Vec<W>>, _) = bincode::serde::decode_from_slice(body, config)
        .map_err(|_| Error::Malformed("the job is damaged"))?;
    Ok(Job {
        law: Law::parse(&packed.law).map_err(|_| Error::Malformed("the job's law is unusable"))?,
        chain: Digest(packed.chain),
        windows: packed.windows.into_iter().map(window).collect(),
    })
}

impl<'a> PackedWindow<'a> {
    fn of(window: &'a Window) -> Self {
        let row = |(row, values): (Row, &'a [i64])| PackedRow {
            step: match row {
                Row::Carried => None,
                Row::Step { run, step, ruling } => Some((run, step, ruling)),
            },
            values: values.into(),
        };
        Self {
            controller: window.controller().into(),
            number: window.number(),
            rows: window.rows().map(row).collect(),
        }
    }

    fn window(&self) -> Window {
        let mut window = Window::new(self.controller.as_ref(), self.number);
        for row in &self.rows {
            match row.step {
                None => window.carry(&row.values),
                Some((run, step, ruling)) => window.push(run, step, ruling, &row.values),
            }
        }
        window
    }
}

#[cfg(test)]
mod tests {
    use gridseal_control::{Broken, Detail, ViolationCause};

    use super::*;

    #[test]
    fn a_job_comes_back_whole_or_not_at_all() {
        let law = "name = 'hold'\ndecimals = 0\ntolerance = 0\nstates = ['x']\na = [[1]]\nlower = [0]\nupper = [9]";
        let formats = [
            (Window::new("pump", 3), JOB_1),
            (Window::linked("pump", 3, [5; 32]), JOB_2),
        ];
        for (mut window, magic) in formats {
            window.resume(&[4], [6; 32]);
            let detail = Detail::new(Some(12), None, Broken(2));
            window.record(1, 70, Ruling::Accepted, detail, &[4]);
            let overflow = Ruling::Violation(ViolationCause::Overflow);
            window.push(1, 71, overflow, &[i64::MIN]);
            let job = Job {
                law: Law::parse(law).unwrap(),
                chain: Digest([7; 32]),
                windows: vec![window, Window::new("idle", 0)],
            };
            let bytes = pack(&job);
            assert!(bytes.starts_with(magic));
            let back = unpack(&bytes).unwrap();
            assert_eq!((back.law.source(), back.chain), (law, job.chain));
            assert_eq!(back.windows, job.windows);
            assert!((0..bytes.len()).all(|cut| unpack(&bytes[..cut]).is_err()));
        }
    }

    #[test]
    fn an_attempts_name_cannot_reach_other_subjects() {
        assert!(Attempt::parse(Attempt::fresh().name().as_bytes()).is_some());
        for name in ["", "a.b", "a b", ">", "a\r\nPUB"] {
            assert!(Attempt::parse(name.as_bytes()).is_none(), "{name:?}");
        }
    }
}
