//! The journal's behaviour, on real files.

mod copies;
mod faults;
mod log;
mod pruning;
mod recovery;
mod tampering;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use gridseal_audit::{Entry, Kind};
use tempfile::TempDir;

use super::*;
use crate::disk::FaultyDisk;

/// Segments of a few commits each, on a disk whose syncs cost nothing.
fn small(disk: &FaultyDisk) -> Options {
    Options {
        disk: Arc::new(disk.clone()),
        segment_bytes: 1000,
        ..Options::default()
    }
}

fn open(dir: &Path) -> Result<Journal> {
    Journal::open(dir, small(&FaultyDisk::default()))
}

fn value(controller: &str, commit: u64) -> Vec<u8> {
    format!("{controller} reports {commit}").into_bytes()
}

/// Commit `number`, which is entries `2 * number` and the next.
fn pair(number: u64) -> Vec<Draft> {
    let events = Draft::new(Kind::EVENTS)
        .private(value("north", number))
        .private(value("south", number));
    vec![
        events,
        Draft::new(Kind::NOTE).public(value("nobody", number)),
    ]
}

fn extend(journal: &mut Journal, commits: u64) {
    for _ in 0..commits {
        journal.commit(0, pair(journal.len() / 2)).unwrap();
    }
}

fn filled(commits: u64) -> (TempDir, Journal) {
    let dir = TempDir::new().unwrap();
    let mut journal = open(dir.path()).unwrap();
    extend(&mut journal, commits);
    (dir, journal)
}

fn entries(reader: &Reader) -> Vec<Entry> {
    reader.scan(0).collect::<Result<_>>().unwrap()
}

fn segment_files(dir: &Path) -> Vec<std::path::PathBuf> {
    let layout = Layout(dir.into());
    layout
        .segments()
        .unwrap()
        .into_iter()
        .map(|first| layout.segment(first))
        .collect()
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

fn fsck(dir: &Path) -> Result<Checked> {
    Reader::open(dir)?.check()
}

#[test]
fn entries_come_back_after_a_restart_across_segments() {
    let (dir, journal) = filled(20);
    let before = entries(&journal.reader());
    drop(journal);
    let reader = open(dir.path()).unwrap().reader();
    assert!(segment_files(dir.path()).len() > 3);
    assert_eq!(entries(&reader), before);
    assert_eq!(reader.part(14, 1).unwrap(), Some(value("south", 7)));
    assert!(matches!(
        reader.part(14, 2),
        Err(JournalError::NoPart(14, 2))
    ));
    assert!(matches!(reader.entry(40), Err(JournalError::NoEntry(40))));
}

#[test]
fn commit_of_many_entries_is_one_write_and_one_sync() {
    let (dir, disk) = (TempDir::new().unwrap(), FaultyDisk::default());
    let mut journal = Journal::open(dir.path(), small(&disk)).unwrap();
    let before = disk.operations();
    journal.commit(0, (0..50).flat_map(pair).collect()).unwrap();
    assert_eq!(disk.operations() - before, 2);
}

#[test]
fn thousands_of_small_parts_are_compressed_together_and_read_alone() {
    let (dir, mut journal) = filled(0);
    let step = |n: usize| {
        format!(
            r#"{{"step": {n}, "values": {{"v": 1.0{}, "q": -0.{n}}}}}"#,
            n % 97
        )
    };
    let draft = (0..5000).fold(Draft::new(Kind::EVENTS), |draft, n| {
        draft.private(step(n).into())
    });
    journal.commit(0, vec![draft]).unwrap();

    let plain: usize = (0..5000).map(|n| step(n).len()).sum();
    assert!(fs::read(&segment_files(dir.path())[0]).unwrap().len() < plain / 2);
    for n in [0, 1234, 4999] {
        assert_eq!(journal.reader().part(0, n).unwrap(), Some(step(n).into()));
    }
    assert_eq!(fsck(dir.path()).unwrap().entries, 1);
}

#[test]
fn equal_private_parts_have_different_digests() {
    let (_dir, mut journal) = filled(0);
    let twice = || {
        Draft::new(Kind::EVENTS)
            .private(b"1.0".into())
            .private(b"1.0".into())
    };
    journal.commit(0, vec![twice(), twice()]).unwrap();
    let parts = entries(&journal.reader())
        .into_iter()
        .flat_map(|entry| entry.parts);
    assert_eq!(
        parts
            .map(|part| part.digest())
            .collect::<std::collections::BTreeSet<_>>()
            .len(),
        4
    );
}

#[test]
fn second_writer_is_refused_while_readers_are_let_in() {
    let (dir, _journal) = filled(3);
    assert!(matches!(open(dir.path()), Err(JournalError::Locked(_))));
    assert_eq!(fsck(dir.path()).unwrap().entries, 6);
}

#[test]
fn newer_format_is_refused_untouched() {
    let dir = TempDir::new().unwrap();
    fs::write(dir.path().join("format"), "99\n").unwrap();
    assert!(matches!(open(dir.path()), Err(JournalError::Format(_))));
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
}
