//! The proof system. Prover and verifier both take it from here, never from a proof.
//! Any change in this file is a new proof format.

use p3_challenger::{HashChallenger, SerializingChallenger64};
use p3_commit::ExtensionMmcs;
use p3_dft::Radix2DitParallel;
use p3_field::extension::BinomialExtensionField;
use p3_field::{ExtensionField, Field, PrimeField64};
use p3_fri::{FriParameters, HidingFriPcs};
use p3_goldilocks::Goldilocks;
use p3_keccak::{Keccak256Hash, KeccakF, VECTOR_LEN};
use p3_merkle_tree::{MerkleCap, MerkleTreeHidingMmcs};
use p3_symmetric::{CompressionFunctionFromHasher, PaddingFreeSponge, SerializingHasher};
use p3_uni_stark::StarkConfig;
use rand::{CryptoRng, SeedableRng};
use rand_chacha::ChaCha20Rng;

use crate::Commitment;

/// The order of the field, `2^64 − 2^32 + 1`.
pub const MODULUS: u64 = Val::ORDER_U64;

/// The random coefficients in the mask of each column. Hiding needs
/// `2·(queries + extension degree · opening points)`, the bound that `HidingFriPcs` takes from ePrint 2024/1037.
pub(crate) const MASK: usize = (2 * (QUERIES + EXTENSION * OPENING_POINTS)).next_power_of_two();

/// The shortest trace. A mask can be no longer than its column.
pub const MIN_ROWS: usize = MASK;

pub(crate) const LOG_BLOWUP: usize = 2;
const QUERIES: usize = 44;
const QUERY_GRINDING: usize = 16;
/// Ground before each challenge whose error grows with the trace's size.
pub(crate) const CHALLENGE_GRINDING: usize = 8;
const LOG_ARITY: usize = 4;
const LOG_FINAL_LENGTH: usize = 6;
/// Field elements of salt in each Merkle leaf.
pub(crate) const SALT: usize = 2;
pub(crate) const EXTENSION: usize = 2;
pub(crate) const OPENING_POINTS: usize = 2;
pub(crate) const RANDOM_CODEWORDS: usize = EXTENSION;
/// The highest constraint degree. Three lookups then share one column.
pub(crate) const DEGREE: usize = 4;
/// The quotient's chunks. Allowing for masks as long as the trace doubles their number.
pub(crate) const CHUNKS: usize = 2 * DEGREE;

pub(crate) type Val = Goldilocks;
pub(crate) type Challenge = BinomialExtensionField<Val, EXTENSION>;
/// As many elements as one vector holds in this build.
pub(crate) type Packed = <Val as Field>::Packing;
pub(crate) type PackedChallenge = <Challenge as ExtensionField<Val>>::ExtensionPacking;
/// Keccak-f[1600] with the rate and the output of Keccak-256, on whole words.
type Sponge = PaddingFreeSponge<KeccakF, 25, 17, 4>;
type Compression = CompressionFunctionFromHasher<Sponge, 2, 4>;
pub(crate) type Cap = MerkleCap<Val, [u64; 4]>;
pub(crate) type Mmcs<R = ChaCha20Rng> = MerkleTreeHidingMmcs<
    [Val; VECTOR_LEN],
    [u64; VECTOR_LEN],
    SerializingHasher<Sponge>,
    Compression,
    R,
    2,
    4,
    SALT,
>;
pub(crate) type FriMmcs<R = ChaCha20Rng> = ExtensionMmcs<Val, Challenge, Mmcs<R>>;
type Pcs<R> = HidingFriPcs<Val, Radix2DitParallel<Val>, Mmcs<R>, FriMmcs<R>, R>;
pub(crate) type Challenger = SerializingChallenger64<Val, HashChallenger<u8, Keccak256Hash, 32>>;
pub(crate) type Config<R = ChaCha20Rng> = StarkConfig<Pcs<R>, Challenge, Challenger>;

pub(crate) const fn fri<M>(mmcs: M) -> FriParameters<M> {
    FriParameters {
        log_blowup: LOG_BLOWUP,
        log_final_poly_len: LOG_FINAL_LENGTH,
        max_log_arity: LOG_ARITY,
        num_queries: QUERIES,
        batch_proof_of_work_bits: CHALLENGE_GRINDING,
        commit_proof_of_work_bits: CHALLENGE_GRINDING,
        query_proof_of_work_bits: QUERY_GRINDING,
        mmcs,
    }
}

pub(crate) const fn leaf_hash() -> SerializingHasher<Sponge> {
    SerializingHasher::new(Sponge::new(KeccakF))
}

pub(crate) const fn compression() -> Compression {
    Compression::new(Sponge::new(KeccakF))
}

/// Merkle trees with a single root, salted from `salts`.
pub(crate) const fn mmcs<R>(salts: R) -> Mmcs<R> {
    Mmcs::new(leaf_hash(), compression(), 0, salts)
}

/// A transcript that starts with `context`.
pub(crate) fn challenger(context: &[u8; 32]) -> Challenger {
    Challenger::from_hasher(context.to_vec(), Keccak256Hash)
}

/// The proof system for one proof, with the generators that Plonky3's own prover would draw from.
pub(crate) fn config<R: CryptoRng + SeedableRng>(
    context: &[u8; 32],
    masks: R,
    salts: R,
    fri_salts: R,
) -> Config<R> {
    let fri = fri(FriMmcs::new(mmcs(fri_salts)));
    let pcs = Pcs::new(
        Default::default(),
        mmcs(salts),
        fri,
        RANDOM_CODEWORDS,
        masks,
    );
    Config::new(pcs, challenger(context))
        .with_lookup_proof_of_work_bits(CHALLENGE_GRINDING)
        .with_ood_proof_of_work_bits(CHALLENGE_GRINDING)
}

/// The bytes of a commitment that is a single root, as this system's are.
pub(crate) fn root(cap: &Cap) -> Option<Commitment> {
    let [words] = cap.roots() else { return None };
    words.map(u64::to_le_bytes).as_flattened().try_into().ok()
}
