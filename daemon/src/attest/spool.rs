//! The file in which messages wait for the broker, with the notes from which a signer resumes.
//!
//! It is a series of frames: the lengths of a note and of a message, a checksum, and the two. Either may be
//! empty. A frame with neither says that the broker has the oldest waiting message.

use std::collections::VecDeque;
use std::fs::{DirBuilder, File, TryLockError};
use std::io::{self, BufReader, Read, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail, ensure};
use tokio::sync::watch;

use crate::files::{Readers, replace_with};

const MAGIC: &[u8] = b"gridseal spool 1\n";
const HEAD: usize = 12;
/// No note or message is this long.
const MAX_PART: usize = 64 << 20;

/// Frames that are yet to be written.
#[derive(Default)]
pub struct Frames {
    bytes: Vec<u8>,
    /// Where each message lies among them, and its length.
    messages: Vec<(u64, usize)>,
}

impl Frames {
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn push(&mut self, note: &[u8], message: &[u8]) {
        let lengths = [note, message].map(|part| (part.len() as u32).to_le_bytes());
        self.bytes.extend(lengths.as_flattened());
        (self.bytes).extend(checksum(&[lengths.as_flattened(), note, message]));
        self.bytes.extend(note);
        if !message.is_empty() {
            self.messages.push((self.bytes.len() as u64, message.len()));
        }
        self.bytes.extend(message);
    }
}

fn checksum(parts: &[&[u8]]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finalize().to_le_bytes()
}

enum Frame {
    Sound { note: Vec<u8>, message: Vec<u8> },
    Unsound,
    End,
}

fn read_frame(from: &mut impl Read) -> io::Result<Frame> {
    let mut take = |length: usize| {
        let mut bytes = Vec::new();
        from.by_ref()
            .take(length.min(MAX_PART) as u64)
            .read_to_end(&mut bytes)?;
        io::Result::Ok(Some(bytes).filter(|bytes| bytes.len() == length))
    };
    let Some(head) = take(HEAD)? else {
        return Ok(Frame::End);
    };
    let length = |at: usize| u32::from_le_bytes(head.as_chunks().0[at]) as usize;
    Ok(match (take(length(0))?, take(length(1))?) {
        (Some(note), Some(message)) if checksum(&[&head[..8], &note, &message]) == head[8..] => {
            Frame::Sound { note, message }
        }
        _ => Frame::Unsound,
    })
}

struct Log {
    file: File,
    length: u64,
    /// Where each message lies that is on disk and not yet with the broker, oldest first.
    waiting: VecDeque<(u64, usize)>,
}

pub struct Spool {
    dir: PathBuf,
    log: Mutex<Log>,
    /// How many messages wait.
    count: watch::Sender<usize>,
    _lock: File,
}

impl Spool {
    /// Opens the spool in `dir`, making it on first use, and shows `resume` each note with its message.
    pub fn open(dir: &Path, resume: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
        let lock = File::create(dir.join("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => bail!("another `gridseal attest` is using it"),
            other => other?,
        }
        if !dir.join("spool").try_exists()? {
            begin(dir, &[])?;
        }
        // The folder's name must outlast a power cut too.
        File::open(dir.join(".."))?.sync_all()?;
        let log = Log::read(dir, resume)?;
        // What a killed process wrote may not have reached the disk yet, and is about to be sent.
        (log.file.set_len(log.length)).and_then(|()| log.file.sync_data())?;
        Ok(Self {
            dir: dir.to_owned(),
            count: watch::Sender::new(log.waiting.len()),
            log: Mutex::new(log),
            _lock: lock,
        })
    }

    pub fn dir(&self) -> &Path {
        &self.dir
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn unwritable(&self) -> String {
        format!("cannot write to the spool in {}", self.dir.display())
    }

    /// Moves frames to the disk. Only then can their messages be sent.
    pub fn commit(&self, frames: &mut Frames) -> Result<()> {
        if frames.bytes.is_empty() {
            return Ok(());
        }
        let mut log = self.log();
        let start = log.length;
        (log.append(frames).and_then(|()| log.file.sync_data()))
            .with_context(|| self.unwritable())?;
        let messages = frames.messages.drain(..);
        (log.waiting).extend(messages.map(|(at, length)| (start + at, length)));
        frames.bytes.clear();
        self.count.send_replace(log.waiting.len());
        Ok(())
    }

    /// The waiting message at this place, from the oldest.
    pub fn message(&self, place: usize) -> Result<Option<Vec<u8>>> {
        let log = self.log();
        let read = |&(at, length): &(u64, usize)| {
            let mut message = vec![0; length];
            log.file.read_exact_at(&mut message, at).map(|()| message)
        };
        (log.waiting.get(place).map(read).transpose()).context("cannot read the spool")
    }

    /// Notes that the broker has the oldest message. If a crash loses the note, that is only sent again.
    pub fn delivered(&self) -> Result<()> {
        let (mut log, mut frames) = (self.log(), Frames::default());
        frames.push(&[], &[]);
        log.append(&frames).with_context(|| self.unwritable())?;
        log.waiting.pop_front();
        self.count.send_replace(log.waiting.len());
        Ok(())
    }

    /// How many messages wait.
    pub fn waiting(&self) -> usize {
        *self.count.borrow()
    }

    /// Waits until more than so many messages wait.
    pub async fn filled_past(&self, count: usize) {
        drop(self.count.subscribe().wait_for(|now| *now > count).await);
    }

    /// Waits until the broker has every message.
    pub async fn emptied(&self) {
        drop(self.count.subscribe().wait_for(|now| *now == 0).await);
    }

    /// If nothing waits and the file has more than `bytes`, replaces all in it by one note.
    pub fn shrink(&self, bytes: u64, note: impl FnOnce() -> Result<Vec<u8>>) -> Result<()> {
        let mut log = self.log();
        if log.waiting.is_empty() && log.length > bytes {
            let mut frames = Frames::default();
            frames.push(&note()?, &[]);
            begin(&self.dir, &frames.bytes).with_context(|| self.unwritable())?;
            *log = Log::read(&self.dir, |_, _| Ok(()))?;
        }
        Ok(())
    }
}

fn begin(dir: &Path, frames: &[u8]) -> Result<()> {
    let fill = |file: &mut File| Ok(file.write_all(&[MAGIC, frames].concat())?);
    replace_with(&dir.join("spool"), Readers::Owner, fill)?;
    // The file's name must outlast a power cut too.
    Ok(File::open(dir)?.sync_all()?)
}

impl Log {
    fn read(dir: &Path, mut resume: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<Self> {
        let file = File::options()
            .read(true)
            .write(true)
            .open(dir.join("spool"))?;
        let (mut reader, mut magic) = (BufReader::new(&file), [0; MAGIC.len()]);
        let is_ours = reader.read_exact(&mut magic).is_ok() && magic == MAGIC;
        ensure!(
            is_ours,
            "its file is not a spool of this version of gridseal"
        );
        let (mut length, mut waiting) = (MAGIC.len() as u64, VecDeque::new());
        loop {
            let (note, message) = match read_frame(&mut reader)? {
                Frame::Sound { note, message } => (note, message),
                Frame::End => break,
                // A crash can tear only the last write, which was never sent. The first is never torn.
                Frame::Unsound => match read_frame(&mut reader)? {
                    Frame::Unsound | Frame::End if length > MAGIC.len() as u64 => break,
                    _ => bail!("it is damaged at byte {length}, so what was signed is not known"),
                },
            };
            length += (HEAD + note.len() + message.len()) as u64;
            if note.is_empty() && message.is_empty() {
                waiting.pop_front();
                continue;
            }
            resume(&note, &message)?;
            if !message.is_empty() {
                waiting.push_back((length - message.len() as u64, message.len()));
            }
        }
        Ok(Self {
            file,
            length,
            waiting,
        })
    }

    fn append(&mut self, frames: &Frames) -> io::Result<()> {
        self.file.write_all_at(&frames.bytes, self.length)?;
        self.length += frames.bytes.len() as u64;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The notes that a spool resumes from, and its waiting messages.
    fn reopen(dir: &Path) -> Result<(Vec<u8>, Vec<u8>)> {
        let mut notes = Vec::new();
        let spool = Spool::open(dir, |note, _| Ok(notes.write_all(note)?))?;
        let messages = (0..).map_while(|place| spool.message(place).unwrap());
        Ok((notes, messages.flatten().collect()))
    }

    #[test]
    fn a_torn_end_is_cut_and_damage_before_it_is_refused() {
        let dir = tempfile::tempdir().unwrap();
        let (dir, path) = (dir.path(), dir.path().join("spool"));
        let spool = Spool::open(dir, |_, _| Ok(())).unwrap();
        assert!(reopen(dir).unwrap_err().to_string().contains("another"));
        for (note, message) in [(b"a", b"1"), (b"b", b"2"), (b"c", b"3")] {
            let mut frames = Frames::default();
            frames.push(note, message);
            spool.commit(&mut frames).unwrap();
            if note == b"b" {
                spool.delivered().unwrap();
            }
        }
        drop(spool);
        assert_eq!(reopen(dir).unwrap(), (b"abc".into(), b"23".into()));

        let whole = std::fs::read(&path).unwrap();
        for cut in 1..HEAD + 2 {
            std::fs::write(&path, &whole[..whole.len() - cut]).unwrap();
            assert_eq!(reopen(dir).unwrap(), (b"ab".into(), b"2".into()));
        }
        let mut damaged = whole;
        damaged[MAGIC.len() + 2 * HEAD + 2] ^= 1;
        std::fs::write(&path, damaged).unwrap();
        assert!(reopen(dir).unwrap_err().to_string().contains("damaged"));
    }
}
