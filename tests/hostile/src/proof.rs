//! A proof file. No file but the genuine one of each format may verify.

use std::sync::LazyLock;

use gridseal_control::{AnchorCause, Digest, Law, Memory, Sample, Window};
use gridseal_proofs::Seed;
use gridseal_source::{BlockBuilder, Field, Salt};

/// Enough to hold each genuine file's law and statement.
const HEAD: usize = 1024;

static GENUINE: LazyLock<[Vec<u8>; 2]> =
    LazyLock::new(|| [crate::evidence::GENUINE.proof.clone(), linked_and_signed()]);

/// A proof of format 2 with a link, times, violations, a block and an anchor.
fn linked_and_signed() -> Vec<u8> {
    let text = "name = 'a'\ndecimals = 0\nmax_interval = '2s'\ninputs.p = [0, 9]\n\
                require = [{ name = 'b', that = 'p <= prev(p, 2)', grace = '1s' }]";
    let law = Law::parse(text).unwrap();
    let (mut window, mut memory) = (
        Window::linked("c", 1, [1; 32]),
        Memory::anchor(AnchorCause::First),
    );
    let mut block = BlockBuilder::new("c", "", 0, vec![Field::new("p", 8)]).unwrap();
    for (number, p) in (0..).zip([1, 2, 3, 4, 99, 5]) {
        let (time, values) = (1000 * number as i64, [p]);
        let assessment = law.assess(&memory, Sample::new(number, Some(1000 * time), &values));
        if number == 1 {
            window.resume(&memory.values(), [2; 32]);
        }
        if number > 0 {
            window.record(0, number, assessment.ruling(), assessment.detail(), &values);
            block.push(None, Some(time), &values).unwrap();
        }
        memory.advance(&assessment);
    }
    window.attest(0, 1, block.sign(Salt([3; 32]), &[4; 32]).unwrap());
    gridseal_proofs::prove(&law, Digest::default(), &[window], &Seed([5; 32])).unwrap()
}

/// Verifies the input, and also the input before each genuine STARK, so that short inputs go deep.
pub fn run(input: &[u8]) -> bool {
    let is_valid = |file: &[u8]| {
        let is_valid = gridseal_proofs::verify(file).is_ok();
        assert!(
            !is_valid || GENUINE.iter().any(|genuine| genuine == file),
            "another file verifies"
        );
        is_valid
    };
    let is_valid_before = |genuine: &Vec<u8>| is_valid(&[input, &genuine[HEAD..]].concat());
    is_valid(input) || (input.len() < 4 * HEAD && GENUINE.iter().any(is_valid_before))
}

/// The genuine proofs, and their beginnings.
pub fn seeds() -> Vec<Vec<u8>> {
    GENUINE
        .iter()
        .flat_map(|file| [file.clone(), file[..HEAD].to_vec()])
        .collect()
}
