use super::*;

/// A journal of two commits in one segment, with the length of the file after the first.
fn two_commits() -> (TempDir, Journal, std::path::PathBuf, usize) {
    let (dir, mut journal) = filled(1);
    let segment = segment_files(dir.path()).remove(0);
    let first_end = fs::read(&segment).unwrap().len();
    extend(&mut journal, 1);
    (dir, journal, segment, first_end)
}

#[test]
fn commit_torn_at_any_byte_is_cut_whole_and_the_chain_goes_on() {
    let (dir, journal, segment, first_end) = two_commits();
    drop(journal);
    let whole = fs::read(&segment).unwrap();
    for len in first_end..whole.len() {
        fs::write(&segment, &whole[..len]).unwrap();
        let mut journal = open(dir.path()).unwrap();
        assert_eq!(journal.len(), 2, "cut at {len}");
        extend(&mut journal, 1);
        assert_eq!(journal.reader().check().unwrap().entries, 4);
    }
}

#[test]
fn long_tail_is_read_in_pieces_and_closed_for_the_next_start() {
    use rand::{Rng, SeedableRng};
    let dir = tempfile::tempdir().unwrap();
    let reopened = || Journal::open(dir.path(), Options::default()).unwrap();
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    // Records lie within a piece that is read ahead, across two, and beyond the size of one.
    for (sizes, segments) in [([100_000, 200_000, 9], 1), ([4 << 20, 9, 300_000], 2)] {
        let mut journal = reopened();
        for size in sizes {
            let mut noise = vec![0; size];
            rng.fill_bytes(&mut noise);
            let draft = Draft::new(Kind::EVENTS).private(noise);
            journal.commit(0, vec![draft]).unwrap();
        }
        let written = entries(&journal.reader());
        drop(journal);
        reopened().shorten_tail().unwrap();
        assert_eq!(segment_files(dir.path()).len(), segments);
        assert!(entries(&reopened().reader()) == written);
    }
}

#[test]
fn tail_that_a_checkpoint_covers_is_never_cut() {
    let (dir, journal, segment, first_end) = two_commits();
    journal.checkpoint().unwrap();
    drop(journal);
    edit(&segment, |bytes| bytes.truncate(first_end + 9));
    assert!(matches!(
        open(dir.path()),
        Err(JournalError::Damaged { index: 2, .. })
    ));
    assert_eq!(fs::read(&segment).unwrap().len(), first_end + 9);
}

#[test]
fn damage_before_a_later_commit_is_not_taken_for_a_torn_tail() {
    let (dir, journal, segment, first_end) = two_commits();
    drop(journal);
    let whole = fs::read(&segment).unwrap();
    for at in 0..first_end {
        edit(&segment, |bytes| bytes[at] ^= 0x10);
        assert!(
            matches!(open(dir.path()), Err(JournalError::Damaged { .. })),
            "byte {at}"
        );
        fs::write(&segment, &whole).unwrap();
    }
}

#[test]
fn reading_only_leaves_a_torn_tail_where_it_is() {
    let (dir, _journal, segment, _) = two_commits();
    edit(&segment, |bytes| bytes.extend(b"half a record"));
    assert_eq!(fsck(dir.path()).unwrap().torn_bytes, 13);
    assert!(fs::read(&segment).unwrap().ends_with(b"half a record"));
}

#[test]
fn lost_journal_is_not_taken_for_a_new_directory() {
    let (dir, journal) = filled(1);
    drop(journal);
    fs::remove_dir_all(dir.path().join("journal")).unwrap();
    assert!(matches!(
        open(dir.path()),
        Err(JournalError::Damaged { index: 0, .. })
    ));
}

#[test]
fn lost_tree_file_is_remade() {
    let (dir, journal) = filled(20);
    let signed = journal.checkpoint().unwrap();
    drop(journal);
    fs::remove_file(dir.path().join("tree")).unwrap();
    assert_eq!(fsck(dir.path()).unwrap().entries, 40);
    let mut journal = open(dir.path()).unwrap();
    extend(&mut journal, 10);
    let now = journal.checkpoint().unwrap();
    assert!(now.head().extends(
        &signed.head(),
        &journal.reader().consistency(40, &now).unwrap()
    ));
    assert_eq!(fsck(dir.path()).unwrap().entries, 60);
}

#[test]
fn lost_key_is_not_silently_replaced() {
    let (dir, journal) = filled(1);
    journal.checkpoint().unwrap();
    drop(journal);
    fs::remove_file(dir.path().join("log.key")).unwrap();
    assert!(matches!(open(dir.path()), Err(JournalError::KeyLost(_))));
    fs::remove_file(dir.path().join("checkpoint")).unwrap();
    assert_eq!(open(dir.path()).unwrap().checkpoint().unwrap().size(), 2);
}
