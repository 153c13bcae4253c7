//! The table is held to Plonky3's own permutation, and must notice any cell that is changed.

use gridseal_protocol::{
    Expr, PrimeCharacteristicRing, PrimeField64, Public, System, TableBuilder, Trace, Unsatisfied,
    Val,
};
use gridseal_source::Salt;
use gridseal_source::sponge::{BLOCK, LINK, RATE, digest};

use super::{Message, Sponge};

const BUS: i64 = 7;

/// Heights that give each of the three layouts to so many permutations.
const fn heights(permutations: usize) -> [usize; 3] {
    [12 * permutations + 1, 12 * permutations, 1]
}

/// Messages of some lengths, with their secrets.
#[derive(Clone)]
struct Case {
    messages: Vec<Message>,
    salts: Vec<Salt>,
    words: Vec<Val>,
}

impl Case {
    fn of(lengths: &[usize]) -> Self {
        let all = Val::new(0x1234_5678_9abc_def1)
            .powers()
            .take(lengths.iter().sum());
        let (words, mut at) = (Vec::from_iter(all), 0);
        let salts: Vec<Salt> = (0..lengths.len())
            .map(|i| Salt([255 - i as u8; 32]))
            .collect();
        let message = |(i, &length): (usize, &usize)| {
            let own = words[at..][..length].iter().map(Val::as_canonical_u64);
            at += length;
            let domain = [BLOCK, LINK][i % 2];
            Message {
                domain,
                words: length,
                digest: digest(domain, salts[i], &Vec::from_iter(own)),
            }
        };
        Self {
            messages: lengths.iter().enumerate().map(message).collect(),
            salts,
            words,
        }
    }

    /// The sponge, and a table that sends it the words.
    fn build(&self, height: usize) -> (System, Vec<Trace>) {
        let sponge = Sponge::new(self.messages.clone(), height);
        let mut sender = TableBuilder::new("words", self.words.len());
        sender.column();
        let word = sender.public(Public::cycle(self.words.iter().copied()));
        let tuple = [Expr::from(BUS), sender.row_index(), word];
        sender.lookup("a word", tuple, 1);
        let (table, sender) = (sponge.table(BUS), sender.finish());
        let traces = vec![
            sponge.trace(&table, &self.salts, &self.words),
            Trace::new(&sender),
        ];
        (System::new(vec![table, sender]).unwrap(), traces)
    }
}

#[test]
fn each_layout_gives_the_digests_of_the_reference() {
    let case = Case::of(&[0, 1, 4, 5, 12, 13]);
    for (height, columns) in heights(10).into_iter().zip([24, 48, 96]) {
        let (system, traces) = case.build(height);
        assert_eq!(system.tables()[0].columns, columns);
        assert_eq!(system.check(&traces), Ok(()));
    }
}

#[test]
fn no_cell_can_be_changed() {
    for height in heights(3) {
        let (system, mut traces) = Case::of(&[5, 2]).build(height);
        let table = &system.tables()[0];
        for column in 0..table.columns {
            // Every row for the state, and a spread of rows for the many other cells.
            let stride = if column < 12 { 1 } else { 5 };
            for row in (column % stride..table.rows).step_by(stride) {
                traces[0].row_mut(row)[column] += Val::ONE;
                assert!(system.check(&traces).is_err(), "row {row}, column {column}");
                traces[0].row_mut(row)[column] -= Val::ONE;
            }
        }
    }
}

#[test]
fn an_honest_hash_of_other_words_does_not_balance() {
    let (system, _) = Case::of(&[5, 2]).build(1);
    let mut forged = Case::of(&[5, 2]);
    forged.words.swap(5, 6);
    let words = forged.words[5..].iter().map(Val::as_canonical_u64);
    forged.messages[1].digest = digest(LINK, forged.salts[1], &Vec::from_iter(words));
    let (own, traces) = forged.build(1);
    assert_eq!(own.check(&traces), Ok(()));
    let mixed = System::new(vec![own.tables()[0].clone(), system.tables()[1].clone()]).unwrap();
    assert!(matches!(
        mixed.check(&traces),
        Err(Unsatisfied::Lookup { .. })
    ));
}

#[test]
fn every_word_of_a_digest_its_domain_and_its_salt_count() {
    let honest = Case::of(&[5, 2]);
    let mut forgeries = vec![honest; 6];
    for (word, forged) in forgeries.iter_mut().take(4).enumerate() {
        forged.messages[0].digest[8 * word] ^= 1;
    }
    forgeries[4].messages[1].domain = BLOCK;
    forgeries[5].salts[0].0[31] = 0;
    for forged in forgeries {
        let (system, traces) = forged.build(1);
        assert!(matches!(
            system.check(&traces),
            Err(Unsatisfied::Constraint { .. })
        ));
    }
}

/// Here the rounds are all right and the digest is theirs, so only the one constraint on the input can object.
#[test]
fn padding_and_capacity_are_not_the_provers_to_choose() {
    for column in 5..12 {
        let mut case = Case::of(&[1]);
        let sponge = Sponge::new(case.messages.clone(), 1);
        let (_, mut traces) = case.build(1);
        let mut input: [Val; 12] = traces[0].row(0)[..12].try_into().unwrap();
        input[column] += Val::ONE;
        let output = sponge.permute(input, &mut traces[0], 0);
        let bytes = output[..4]
            .iter()
            .flat_map(|word| word.as_canonical_u64().to_le_bytes());
        case.messages[0].digest = Vec::from_iter(bytes).try_into().unwrap();
        let Err(Unsatisfied::Constraint { name, row: 0, .. }) = case.build(1).0.check(&traces)
        else {
            panic!("column {column} is free");
        };
        assert!(name.contains(if column < RATE { "rate" } else { "capacity" }));
    }
}
