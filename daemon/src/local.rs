//! The Unix socket in the data directory on which a running daemon takes imported steps.
//!
//! Only the daemon's own user can open it.
//! Each request is a length and a bincode [`Batch`]; each answer, a length and a result.

use std::collections::BTreeMap;
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use gridseal_control::order::Channel;
use gridseal_control::{Digest, Step};
use gridseal_ledger::{Arrival, Committed, Input};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::clock;
use crate::config::Controllers;

const SOCKET: &str = "local.sock";
const MAX_FRAME: usize = 64 << 20;

/// How many steps got each verdict.
pub type Tally = BTreeMap<String, u64>;

/// Some steps of one controller, from one file.
#[derive(Serialize, Deserialize)]
pub struct Batch {
    pub controller: String,
    /// The file's name.
    pub source: String,
    /// The rows as they were read.
    pub raw: Vec<u8>,
    /// The law that the steps were decoded for.
    pub law: Digest,
    pub steps: Vec<Step>,
    /// Whether no more follow, so that missing steps are gaps.
    pub last: bool,
}

impl Batch {
    pub fn inputs(self, controllers: &Controllers) -> Result<Vec<Input>> {
        let name = &self.controller;
        let table = controllers
            .find(name)
            .with_context(|| format!("no [[controller]] table covers {name:?}"))?;
        ensure!(
            table.policy.law.digest() == self.law,
            "the daemon runs another law for {name:?}; send it SIGHUP to reload"
        );
        let flush = self.last.then(|| Input::Flush {
            controller: name.clone(),
        });
        let arrival = (!self.steps.is_empty()).then(|| Arrival {
            controller: self.controller,
            policy: Some(table.policy.clone()),
            topic: self.source,
            raw: self.raw.into(),
            signed: false,
            received: clock::now(),
            source: Channel::Imported,
            steps: self.steps.into_iter().map(Ok).collect(),
        });
        Ok(arrival
            .map(Input::Arrival)
            .into_iter()
            .chain(flush)
            .collect())
    }
}

/// The importing end of the socket.
pub struct Client(UnixStream);

impl Client {
    pub fn connect(data_dir: &Path) -> io::Result<Self> {
        at_socket(data_dir, |path| UnixStream::connect(path)).map(Self)
    }

    /// Returns once the batch is on disk.
    pub fn send(&mut self, batch: &Batch) -> Result<Tally> {
        write_frame(&mut self.0, batch)?;
        let answer: Result<Tally, String> =
            read_frame(&mut self.0).context("the daemon did not answer")?;
        answer.map_err(|refusal| anyhow!(refusal))
    }
}

/// What the daemon does with a batch.
pub trait Record: Fn(Batch) -> Result<Arc<Committed>> + Clone + Send + 'static {}
impl<F: Fn(Batch) -> Result<Arc<Committed>> + Clone + Send + 'static> Record for F {}

/// The daemon's socket, removed when this is dropped.
pub struct Socket(PathBuf);

impl Socket {
    /// Binds the socket, and gives the loop that serves it, which never ends. The caller holds the
    /// directory's lock, so a socket that is already there is stale.
    pub fn listen<R: Record>(data_dir: &Path, record: R) -> Result<(Self, impl FnOnce() + use<R>)> {
        let socket = Self(data_dir.join(SOCKET));
        let _ = fs::remove_file(&socket.0);
        let listener = at_socket(data_dir, |path| UnixListener::bind(path))?;
        fs::set_permissions(&socket.0, Permissions::from_mode(0o600))?;
        let serve = move || {
            for client in listener.incoming() {
                let record = record.clone();
                let answering = client.and_then(|client| {
                    std::thread::Builder::new().spawn(move || answer(client, &record))
                });
                if let Err(error) = answering {
                    tracing::warn!("cannot take an import: {error}");
                    std::thread::sleep(std::time::Duration::from_secs(1));
                }
            }
        };
        Ok((socket, serve))
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// Answers a client until it hangs up.
fn answer(mut client: UnixStream, record: &impl Record) -> Result<()> {
    loop {
        let batch = read_frame(&mut client)?;
        let committed = record(batch);
        write_frame(
            &mut client,
            &committed
                .map(|done| tally(&done))
                .map_err(|error| format!("{error:#}")),
        )?;
    }
}

pub fn tally(committed: &Committed) -> Tally {
    let mut tally = Tally::new();
    for notice in committed
        .verdicts
        .iter()
        .filter(|notice| notice.source == Channel::Imported)
    {
        *tally.entry(notice.verdict.to_string()).or_default() += 1;
    }
    tally
}

/// A socket's path may have only about a hundred bytes. A longer one is reached through an open
/// handle on its directory.
fn at_socket<T>(data_dir: &Path, reach: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    match reach(&data_dir.join(SOCKET)) {
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
            let directory = File::open(data_dir)?;
            reach(Path::new(&format!(
                "/proc/self/fd/{}/{SOCKET}",
                directory.as_raw_fd()
            )))
        }
        reached => reached,
    }
}

fn write_frame(stream: &mut UnixStream, value: &impl Serialize) -> Result<()> {
    let bytes = bincode::serde::encode_to_vec(value, bincode::config::standard())?;
    ensure!(
        bytes.len() <= MAX_FRAME,
        "a batch is past the limit of {} MiB",
        MAX_FRAME >> 20
    );
    stream.write_all(&(bytes.len() as u32).to_le_bytes())?;
    Ok(stream.write_all(&bytes)?)
}

fn read_frame<T: DeserializeOwned>(stream: &mut UnixStream) -> Result<T> {
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length) as usize;
    ensure!(
        length <= MAX_FRAME,
        "a batch is past the limit of {} MiB",
        MAX_FRAME >> 20
    );
    let mut bytes = vec![0; length];
    stream.read_exact(&mut bytes)?;
    // The limit counts decoded sizes, and a one-byte number decodes to eight.
    Ok(bincode::serde::decode_from_slice(
        &bytes,
        bincode::config::standard().with_limit::<{ 8 * MAX_FRAME }>(),
    )?
    .0)
}
