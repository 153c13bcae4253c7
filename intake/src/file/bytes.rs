//! A file's bytes, unpacked if they are compressed. They can be read from the top any number of times.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

/// What comes through a pipe is kept in memory up to this length, and beyond it in a file without a name.
const MAX_IN_MEMORY: u64 = 1 << 22;

/// Bytes that can be read at any position. A file that grows is read up to the length that it first had.
#[derive(Clone)]
pub(super) enum Store {
    File(Arc<File>, u64),
    Memory(Arc<[u8]>),
}

/// One reading of a [`Store`].
pub(super) struct Cursor {
    store: Store,
    progress: Progress,
}

/// How far a [`Cursor`] is, after a decoder has taken it over.
#[derive(Clone)]
pub(super) struct Progress {
    position: Rc<Cell<u64>>,
    size: u64,
}

impl Progress {
    pub(super) fn share(&self) -> f32 {
        self.position.get() as f32 / self.size as f32
    }
}

impl Store {
    /// A file, or standard input for `-`.
    pub(super) fn at(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            return Self::spool(io::stdin());
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        match metadata.is_file() {
            true => Ok(Self::File(Arc::new(file), metadata.len())),
            false => Self::spool(file),
        }
    }

    fn spool(mut stream: impl Read) -> io::Result<Self> {
        let mut start = Vec::new();
        if (stream
            .by_ref()
            .take(MAX_IN_MEMORY)
            .read_to_end(&mut start)? as u64)
            < MAX_IN_MEMORY
        {
            return Ok(Self::Memory(start.into()));
        }
        let no_room = |error: io::Error| {
            io::Error::new(
                error.kind(),
                format!("cannot copy the input to a temporary file (see TMPDIR): {error}"),
            )
        };
        let mut file = tempfile::tempfile().map_err(no_room)?;
        file.write_all(&start).map_err(no_room)?;
        let size = MAX_IN_MEMORY + io::copy(&mut stream, &mut file).map_err(no_room)?;
        Ok(Self::File(Arc::new(file), size))
    }

    pub(super) fn size(&self) -> u64 {
        match self {
            Self::File(_, size) => *size,
            Self::Memory(bytes) => bytes.len() as u64,
        }
    }

    /// The bytes as they are stored, from a position on.
    pub(super) fn from(&self, position: u64) -> Cursor {
        let (position, size) = (Rc::new(Cell::new(position)), self.size());
        Cursor {
            store: self.clone(),
            progress: Progress { position, size },
        }
    }

    /// The bytes without their compression.
    pub(super) fn content(&self) -> io::Result<(Box<dyn Read>, Progress)> {
        let cursor = self.from(0);
        let progress = cursor.progress.clone();
        Ok(match self.is_compressed()? {
            true => (Box::new(Unpacker(MultiGzDecoder::new(cursor))), progress),
            false => (Box::new(cursor), progress),
        })
    }

    /// The content, for a format that is not read from top to bottom.
    pub(super) fn unpacked(&self) -> io::Result<Self> {
        match self.is_compressed()? {
            true => Self::spool(self.content()?.0),
            false => Ok(self.clone()),
        }
    }

    fn is_compressed(&self) -> io::Result<bool> {
        Ok(magic(self.from(0))?.starts_with(&[0x1F, 0x8B]))
    }
}

/// The first bytes, by which a format is known.
pub(super) fn magic(input: impl Read) -> io::Result<Vec<u8>> {
    let mut magic = Vec::new();
    input.take(6).read_to_end(&mut magic)?;
    Ok(magic)
}

impl Read for Cursor {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let Progress { position, size } = &self.progress;
        let at = position.get().min(*size);
        let room = usize::try_from(size - at).map_or(into.len(), |left| left.min(into.len()));
        let amount = match &self.store {
            Store::File(file, _) => file.read_at(&mut into[..room], at)?,
            Store::Memory(bytes) => (&bytes[at as usize..]).read(into)?,
        };
        position.set(at + amount as u64);
        Ok(amount)
    }
}

impl Seek for Cursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let Progress { position, size } = &self.progress;
        let target = match to {
            SeekFrom::Start(target) => Some(target),
            SeekFrom::End(by) => size.checked_add_signed(by),
            SeekFrom::Current(by) => position.get().checked_add_signed(by),
        };
        position.set(target.ok_or(io::ErrorKind::InvalidInput)?);
        Ok(position.get())
    }
}

/// Says of a decoder's errors what they mean.
struct Unpacker<R>(R);

impl<R: Read> Read for Unpacker<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let damaged =
            |error| io::Error::other(format!("the gzip file is damaged or cut short: {error}"));
        self.0.read(into).map_err(damaged)
    }
}
