//! The RFC 6962 tree over entry headers: its hashes, and the checks of its proofs.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::Header;

// The first byte that is hashed keeps an inner node from passing for an entry.
const LEAF: u8 = 0;
const NODE: u8 = 1;

/// A SHA-256 node of the tree. Its text form is base64, as in a checkpoint.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct TreeHash(#[serde(with = "crate::base64_text")] pub [u8; 32]);

impl TreeHash {
    /// The leaf for an entry.
    pub fn leaf(header: &Header) -> Self {
        Self::of(&[&[LEAF], &header.to_bytes()])
    }

    fn node(left: Self, right: Self) -> Self {
        Self::of(&[&[NODE], &left.0, &right.0])
    }

    fn of(parts: &[&[u8]]) -> Self {
        Self(
            parts
                .iter()
                .fold(Sha256::new(), Sha256::chain_update)
                .finalize()
                .into(),
        )
    }
}

#[cfg(feature = "tlog_tiles")]
impl From<tlog_tiles::Hash> for TreeHash {
    fn from(hash: tlog_tiles::Hash) -> Self {
        Self(hash.0)
    }
}

#[cfg(feature = "tlog_tiles")]
impl From<TreeHash> for tlog_tiles::Hash {
    fn from(hash: TreeHash) -> Self {
        Self(hash.0)
    }
}

impl fmt::Display for TreeHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_STANDARD.encode(self.0))
    }
}

/// A tree at one size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TreeHead {
    /// The number of entries.
    pub size: u64,
    /// The root over them.
    pub root: TreeHash,
}

impl TreeHead {
    /// Whether `proof` shows `leaf` at `index` in this tree (RFC 9162, section 2.1.3.2).
    pub fn includes(&self, index: u64, leaf: TreeHash, proof: &[TreeHash]) -> bool {
        index < self.size
            && climb(index, self.size - 1, leaf, proof).is_some_and(|[_, root]| root == self.root)
    }

    /// Whether `proof` shows that this tree begins with all of `older`, which is not empty (RFC 9162,
    /// section 2.1.4.2).
    pub fn extends(&self, older: &Self, proof: &[TreeHash]) -> bool {
        if older.size == 0 || older.size >= self.size {
            return older.size > 0 && older == self && proof.is_empty();
        }
        // The climb starts at the older tree's last complete subtree. If that is all of it, no proof repeats it.
        let (start, path) = match proof.split_first() {
            _ if older.size.is_power_of_two() => (older.root, proof),
            Some((&start, path)) => (start, path),
            None => return false,
        };
        let level = older.size.trailing_zeros();
        climb(
            (older.size - 1) >> level,
            (self.size - 1) >> level,
            start,
            path,
        ) == Some([older.root, self.root])
    }
}

/// Hashes up from the node at `place`, on a level whose last node is at `last`. Gives the root of the
/// tree that ends with that node and the root of the whole, unless `path` is too long or too short.
fn climb(
    mut place: u64,
    mut last: u64,
    start: TreeHash,
    path: &[TreeHash],
) -> Option<[TreeHash; 2]> {
    let (mut path, mut left_part, mut whole) = (path.iter().copied(), start, start);
    while last > 0 {
        if place % 2 == 1 {
            let sibling = path.next()?;
            (left_part, whole) = (
                TreeHash::node(sibling, left_part),
                TreeHash::node(sibling, whole),
            );
        } else if place < last {
            whole = TreeHash::node(whole, path.next()?);
        }
        (place, last) = (place / 2, last / 2);
    }
    path.next().is_none().then_some([left_part, whole])
}

/// The roots of a tree's complete subtrees, largest first: all it takes to go on appending.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frontier {
    size: u64,
    subtrees: Vec<TreeHash>,
}

impl Frontier {
    /// Resumes a tree of `size` leaves, which has a subtree for each bit set in `size`.
    pub fn resume(size: u64, subtrees: Vec<TreeHash>) -> Self {
        Self { size, subtrees }
    }

    /// The number of leaves.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Appends an entry, and hands `completed` its leaf and then each node that it completes.
    pub fn push(&mut self, header: &Header, mut completed: impl FnMut(TreeHash)) {
        let mut hash = TreeHash::leaf(header);
        completed(hash);
        let kept = self
            .subtrees
            .len()
            .saturating_sub(self.size.trailing_ones() as usize);
        for left in self.subtrees.drain(kept..).rev() {
            hash = TreeHash::node(left, hash);
            completed(hash);
        }
        self.subtrees.push(hash);
        self.size += 1;
    }

    /// The tree's size and root.
    pub fn head(&self) -> TreeHead {
        let subtrees = self.subtrees.iter().copied().rev();
        let root = subtrees.reduce(|right, left| TreeHash::node(left, right));
        TreeHead {
            size: self.size,
            root: root.unwrap_or_else(|| TreeHash::of(&[])),
        }
    }
}

#[cfg(test)]
mod tests {
    use tlog_tiles::{Hash, HashReader};

    use super::*;

    struct Stored(Vec<Hash>);

    impl HashReader for Stored {
        fn read_hashes(&self, places: &[u64]) -> Result<Vec<Hash>, tlog_tiles::Error> {
            Ok(places.iter().map(|&place| self.0[place as usize]).collect())
        }
    }

    /// The proof, and after it each way of changing, cutting or lengthening it by one hash.
    fn with_changes(proof: Vec<Hash>) -> impl Iterator<Item = (bool, Vec<TreeHash>)> {
        let (proof, other) = (
            Vec::from_iter(proof.iter().map(|hash| TreeHash(hash.0))),
            [TreeHash([7; 32])],
        );
        let mut changed = vec![[&proof[..], &other].concat()];
        for place in 0..proof.len() {
            let (before, after) = (&proof[..place], &proof[place + 1..]);
            changed.extend([[before, &other, after].concat(), [before, after].concat()]);
        }
        [(true, proof)]
            .into_iter()
            .chain(changed.into_iter().map(|proof| (false, proof)))
    }

    #[test]
    fn the_proofs_of_another_implementation_hold_and_no_change_of_them_does() {
        let (mut stored, mut heads) = (Stored(Vec::new()), Vec::new());
        for size in 1..=20_u64 {
            let added = tlog_tiles::stored_hashes(size - 1, &[size as u8], &stored).unwrap();
            stored.0.extend(added);
            let root = TreeHash(tlog_tiles::tree_hash(size, &stored).unwrap().0);
            let head = TreeHead { size, root };
            heads.push(head);
            for (index, older) in (0..).zip(&heads) {
                let leaf = TreeHash::of(&[&[LEAF], &[older.size as u8]]);
                for (holds, proof) in
                    with_changes(tlog_tiles::prove_record(size, index, &stored).unwrap())
                {
                    assert_eq!(
                        head.includes(index, leaf, &proof),
                        holds,
                        "{index} of {size}"
                    );
                    assert!(!head.includes(index + 1, leaf, &proof));
                }
                for (holds, proof) in
                    with_changes(tlog_tiles::prove_tree(size, older.size, &stored).unwrap())
                {
                    assert_eq!(
                        head.extends(older, &proof),
                        holds,
                        "{} to {size}",
                        older.size
                    );
                    assert!(!head.extends(
                        &TreeHead {
                            root: TreeHash([9; 32]),
                            ..*older
                        },
                        &proof
                    ));
                }
            }
        }
        assert_eq!(Frontier::default().head().root.0, tlog_tiles::EMPTY_HASH.0);
    }
}
