//! Blocks, as a source makes them and as a reader takes them.

use gridseal_source::sponge::{BLOCK, LINK, digest};
use gridseal_source::{
    BlockBuilder, BlockError, Field, MAX_STEPS, OpenBlock, Packing, Salt, SignedBlock,
    milliseconds, public_key,
};

const SECRET: [u8; 32] = [7; 32];
const SALT: Salt = Salt([9; 32]);

fn builder() -> BlockBuilder {
    let fields = vec![
        Field::new("v", 17),
        Field::new("f", 22),
        Field::new("e", 63),
    ];
    BlockBuilder::new("meter", "boot-1", 4, fields).unwrap()
}

fn block() -> OpenBlock {
    let mut builder = builder().after(4, [1; 32]);
    builder.push(Some(5), Some(1000), &[1, -2, 3]).unwrap();
    builder
        .push(Some(6), Some(1000), &[70_000, -3_000_000, i64::MIN])
        .unwrap();
    builder.sign(SALT, &SECRET).unwrap()
}

fn is_genuine(bytes: &[u8]) -> bool {
    OpenBlock::from_bytes(bytes).is_ok_and(|block| {
        block.has_its_digest() && block.signed().is_signed_by(&public_key(&SECRET))
    })
}

#[test]
fn a_block_reads_back_with_values_beyond_their_fields_saturated() {
    let block = OpenBlock::from_bytes(&block().to_bytes()).unwrap();
    let values = |step| [0, 1, 2].map(|field| block.value(step, field));
    assert_eq!(values(0), [1, -2, 3]);
    assert_eq!(values(1), [65_535, -(1 << 21), -(1 << 62)]);
    assert_eq!(
        (block.time(1), block.header().steps()),
        (Some(1000), Some(5..=6))
    );
    assert_eq!(
        SignedBlock::from_bytes(&block.signed().to_bytes()).as_ref(),
        Ok(block.signed())
    );
    assert!(!block.signed().is_signed_by(&public_key(&[8; 32])));
}

#[test]
fn no_byte_of_a_block_can_be_changed_cut_or_added() {
    let bytes = block().to_bytes();
    assert!(is_genuine(&bytes));
    for at in 0..bytes.len() {
        for flip in [1, 0x80] {
            let mut changed = bytes.clone();
            changed[at] ^= flip;
            assert!(!is_genuine(&changed), "byte {at}");
        }
        assert!(OpenBlock::from_bytes(&bytes[..at]).is_err());
    }
    assert_eq!(
        OpenBlock::from_bytes(&[&bytes[..], &[0]].concat()),
        Err(BlockError::Length)
    );
}

#[test]
fn each_block_names_the_one_before_it() {
    let mut builder = builder();
    let [a, b, c] = [0, 1, 2].map(|number| {
        builder
            .push(Some(number), None, &[number as i64; 3])
            .unwrap();
        builder.sign(SALT, &SECRET).unwrap().header().clone()
    });
    assert!(b.follows(&a) && c.follows(&b));
    assert!(!c.follows(&a) && !a.follows(&b) && !b.follows(&b));
    assert!(!block().header().follows(&a));
}

#[test]
fn a_block_takes_only_steps_that_go_on_from_its_last() {
    let mut numbered = builder();
    numbered.push(Some(1), Some(10), &[0; 3]).unwrap();
    for (number, time) in [
        (Some(3), Some(11)),
        (Some(2), Some(9)),
        (Some(2), None),
        (None, Some(11)),
    ] {
        assert_eq!(numbered.push(number, time, &[0; 3]), Err(BlockError::Order));
    }
    let mut sampled = builder();
    assert_eq!(sampled.sign(SALT, &SECRET), Err(BlockError::Count));
    assert_eq!(sampled.push(None, None, &[0; 3]), Err(BlockError::Unplaced));
    assert_eq!(sampled.push(None, Some(-1), &[0; 3]), Err(BlockError::Time));
    assert_eq!(
        sampled.push(Some(1 << 63), None, &[0; 3]),
        Err(BlockError::Number)
    );
    assert_eq!(
        sampled.push(None, Some(0), &[0; 2]),
        Err(BlockError::Values)
    );
    for time in 0..MAX_STEPS as i64 {
        sampled.push(None, Some(time), &[0; 3]).unwrap();
        assert!(!sampled.takes(None, Some(time)));
    }
    assert_eq!(
        sampled.push(None, Some(9999), &[0; 3]),
        Err(BlockError::Count)
    );
}

#[test]
fn the_digest_binds_domain_salt_and_length() {
    let base = digest(BLOCK, SALT, &[1]);
    assert_ne!(base, digest(LINK, SALT, &[1]));
    assert_ne!(base, digest(BLOCK, Salt([8; 32]), &[1]));
    assert_ne!(base, digest(BLOCK, SALT, &[1, 0]));
}

#[test]
fn fields_are_as_narrow_as_their_reach_allows_and_never_straddle_words() {
    for reach in [0, 1, 2, 3, 6, 7, 8, 65_534, 65_535, (1 << 62) - 2] {
        let field = Field::holding("x", reach);
        assert!(field.holds(reach) && field.code(reach as i64) < field.code(i64::MAX));
        assert!(field.code(-(reach as i64)) > 0);
        assert!(field.bits == 2 || !Field::new("x", field.bits - 1).holds(reach));
    }
    let packing = Packing::of(&[19, 1 + 62, 32, 32].map(|bits| Field::new("x", bits)));
    let slots: Vec<_> = packing
        .fields
        .iter()
        .map(|slot| (slot.word, slot.shift))
        .collect();
    assert_eq!(
        (slots, packing.words),
        (vec![(0, 44), (1, 0), (2, 0), (3, 0)], 4)
    );
}

#[test]
fn times_round_to_the_even_millisecond() {
    let rounded = [499, 500, 501, 1499, 1500, 2500, -500, -1500].map(milliseconds);
    assert_eq!(rounded, [0, 0, 1, 1, 2, 2, 0, -2]);
}

/// The hex under each line of the reference page that is just `name`.
fn on_the_page(name: &str) -> Vec<String> {
    let page = include_str!("../../docs/reference/signing-format.md");
    let is_hex = |line: &&str| line.chars().all(|c| c == ' ' || c.is_ascii_hexdigit());
    let heading = format!("\n{name}\n");
    let items = page.split(&heading).skip(1);
    let digits = |item: &str| String::from_iter(item.lines().take_while(is_hex)).replace(' ', "");
    items.map(digits).collect()
}

#[test]
fn the_reference_pages_vectors_are_this_crates() {
    let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    let secret = std::array::from_fn(|at| at as u8);
    let fields = ["v", "p", "q"].map(|name| Field::new(name, 17)).to_vec();
    let mut builder = BlockBuilder::new("inverter-7", "", 4, fields).unwrap();
    for (time, values) in [
        (1_780_272_011_820, [10_091, 7312, -412]),
        (1_780_272_018_830, [10_085, 7298, -398]),
        (1_780_272_029_004, [10_102, 90_000, 0]),
    ] {
        builder.push(None, Some(time), &values).unwrap();
    }
    let salt = Salt(std::array::from_fn(
        |at| if at < 8 { 0xff } else { at as u8 },
    ));
    let first = builder.sign(salt, &secret).unwrap();
    let builder = BlockBuilder::new("inverter-7", "boot-2", 2, vec![Field::new("q", 63)]);
    let mut builder = builder.unwrap().after(0, first.header().digest);
    builder.push(Some(41), None, &[-1]).unwrap();
    builder.push(Some(42), None, &[250]).unwrap();
    let second = builder.sign(Salt([42; 32]), &secret).unwrap();

    for (at, block) in [first, second].iter().enumerate() {
        let item = |name| on_the_page(name).swap_remove(at);
        let words = block.words().iter().flat_map(|word| word.to_be_bytes());
        assert_eq!(hex(&Vec::from_iter(words)), item("words"));
        assert_eq!(hex(&block.header().digest), item("digest"));
        let signed = item("header") + &on_the_page("key")[0] + &item("signature");
        assert_eq!(hex(&block.signed().to_bytes()), signed);
    }
}
