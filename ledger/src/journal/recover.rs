//! Opening a journal: finding its last whole commit, and telling a torn tail from damage.
//!
//! Only the last segment is read, so the time this takes does not grow with history.

use std::ops::Range;
use std::sync::{Arc, RwLock};

use gridseal_audit::Header;
use gridseal_control::Digest;

use super::reader::{Shared, View, closed};
use super::record::{ReadAhead, ReadAt, Record, blames_bytes};
use super::segment::{Segment, Tail};
use super::{AtPath, JournalError, Layout, Reader, Result, expect_same};
use crate::disk::Disk;
use crate::log::{Notary, Tree};

/// Where the chain stands: what the next header must say.
#[derive(Debug, Clone, Copy)]
pub(super) struct Link {
    pub index: u64,
    pub previous: Digest,
}

impl Link {
    pub const START: Self = Self {
        index: 0,
        previous: Header::ORIGIN,
    };

    pub fn after(header: &Header) -> Self {
        Self {
            index: header.index + 1,
            previous: header.hash(),
        }
    }

    /// Moves past `header`, which must come next.
    pub fn follow(&mut self, header: &Header) -> Result<()> {
        expect_same(self.index, "index", self.index, header.index)?;
        // Either header may be the changed one, so the earlier is the first not to be trusted.
        let suspect = self.index.saturating_sub(1);
        expect_same(
            suspect,
            "hash that the next header repeats",
            header.previous,
            self.previous,
        )?;
        *self = Self::after(header);
        Ok(())
    }
}

pub(super) fn open_read_only(layout: Layout) -> Result<Reader> {
    // Only a newer format is refused. No migration rewrites the journal, so an old backup reads as it is.
    gridseal_migrations::plan(&layout.0)?;
    // Checkpoints are read first: a running writer never stores one ahead of its journal.
    let notary = Notary::read_only(&layout)?;
    let reader = recover(layout, notary, None, false)?;
    // A running writer may be between its write and its sync.
    let segment = reader.view().tail.segment.clone();
    match segment.file.sync_data() {
        // A file system that cannot sync is read-only, and has no writer.
        Err(error) if error.kind() == std::io::ErrorKind::InvalidInput => Ok(reader),
        Err(error) if error.kind() == std::io::ErrorKind::ReadOnlyFilesystem => Ok(reader),
        synced => synced.at(&segment.path).map(|()| reader),
    }
}

/// Finds what is whole. The only file it writes is the derived tree, and only given a `disk`.
pub(super) fn recover(
    layout: Layout,
    notary: Notary,
    disk: Option<&(dyn Disk + 'static)>,
    rebuild: bool,
) -> Result<Reader> {
    let firsts = layout.segments()?;
    let (Some(0), Some(&first)) = (firsts.first(), firsts.last()) else {
        return Err(JournalError::damaged(
            0,
            format!("{} is missing", layout.segment(0).display()),
        ));
    };
    let link = match closed(&firsts).last() {
        Some(entries) => link_after(&layout, entries)?,
        None => Link::START,
    };
    let Scanned {
        tail,
        headers,
        torn_bytes,
        stop,
    } = scan(Segment::open(&layout, first)?, link)?;
    if let Some(covered) = notary.covered().filter(|covered| *covered > tail.next()) {
        let problem = format!("a stored checkpoint covers {covered} entries, but {stop}");
        return Err(JournalError::damaged(tail.next(), problem));
    }
    let stored = if rebuild {
        None
    } else {
        Tree::load(&layout.tree(), first)?
    };
    let mut tree = match stored {
        Some(tree) => tree,
        None => rebuild_tree(&layout, &firsts, disk)?,
    };
    headers.iter().for_each(|header| tree.push(header));
    notary.check_against(&tree)?;
    let view = RwLock::new(View { firsts, tail, tree });
    Ok(Reader(Arc::new(Shared {
        layout,
        notary,
        view,
        torn_bytes,
    })))
}

fn link_after(layout: &Layout, entries: Range<u64>) -> Result<Link> {
    let segment = Segment::open(layout, entries.start)?;
    let last = entries.end - 1;
    let record = segment
        .offset_of(&entries, last)
        .and_then(|at| segment.record_at(last, at));
    // Walking the records names the first bad entry, where the footer would only blame the last.
    let walk = |error| {
        segment
            .records(entries.clone())
            .find_map(Result::err)
            .unwrap_or(error)
    };
    Ok(Link::after(&record.map_err(walk)?.header))
}

fn rebuild_tree(
    layout: &Layout,
    firsts: &[u64],
    disk: Option<&(dyn Disk + 'static)>,
) -> Result<Tree> {
    let mut tree = Tree::empty(layout.tree());
    if let Some(disk) = disk {
        tree.start_rebuild(disk)?;
    }
    let mut link = Link::START;
    for entries in closed(firsts) {
        for record in Segment::open(layout, entries.start)?.records(entries) {
            let header = record?.header;
            link.follow(&header)?;
            tree.push(&header);
        }
        if let Some(disk) = disk {
            tree.store(disk)?;
            tree.forget_stored()?;
        }
    }
    if let Some(disk) = disk {
        tree.finish_rebuild(disk, layout.tree())?;
    }
    Ok(tree)
}

struct Scanned {
    tail: Tail,
    headers: Vec<Header>,
    torn_bytes: u64,
    /// Why reading stopped where it did.
    stop: String,
}

fn scan(segment: Segment, mut link: Link) -> Result<Scanned> {
    segment.check_magic(link.index)?;
    let len = segment.file.metadata().at(&segment.path)?.len();
    let bytes = ReadAhead::new(&segment.file, len);
    let mut tail = Tail::empty(segment.clone(), link.index);
    let (mut headers, mut unfinished) = (Vec::new(), Vec::new());
    let mut offset = tail.end;
    let stop = loop {
        let whole = Record::read(&bytes, offset).and_then(|record| {
            offset = record.end;
            record.check_blocks(&bytes).map(|()| record)
        });
        let record = match whole {
            Ok(record) => record,
            Err(error) if blames_bytes(&error) => break error,
            Err(error) => return Err(error).at(&segment.path),
        };
        link.follow(&record.header)?;
        headers.push(record.header);
        unfinished.push(record.start);
        if record.place.last {
            tail.offsets.append(&mut unfinished);
            tail.end = record.end;
        }
    };
    let stop = format!(
        "entry {} is unreadable: {stop} (in {})",
        link.index,
        tail.segment.path.display()
    );
    let later = match bytes.bytes_at(tail.end, (len - tail.end) as usize) {
        // A daemon that is starting may have cut the torn tail off meanwhile.
        Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => None,
        rest => later_commit(
            &rest.at(&segment.path)?,
            (offset - tail.end) as usize,
            tail.next(),
        ),
    };
    if let Some(later) = later {
        let problem = format!("{stop}; it was durable, since entry {later} was written after it");
        return Err(JournalError::damaged(link.index, problem));
    }
    headers.truncate(tail.offsets.len());
    Ok(Scanned {
        torn_bytes: len - tail.end,
        tail,
        headers,
        stop,
    })
}

/// The first entry of a commit past offset `from` that is later than the one starting at `broken`.
///
/// A commit is written only once the one before it is synced, so no crash can leave one there.
fn later_commit(bytes: &[u8], from: usize, broken: u64) -> Option<u64> {
    let plausible = broken + 1..broken.saturating_add(bytes.len() as u64);
    (from..bytes.len()).find_map(|offset| {
        let index =
            Record::peek_commit(&bytes[offset..]).filter(|index| plausible.contains(index))?;
        Record::read(bytes, offset as u64).ok().map(|_| index)
    })
}
