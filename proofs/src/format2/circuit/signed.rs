//! Signed steps. A table holds each block whole, with fields that the law does not read and values that it does
//! not carry, and hashes it. A step that is called signed must equal its row there.

use gridseal_control::Law;
use gridseal_source::sponge::BLOCK;
use gridseal_source::{Field, Packing, SignedBlock, TIME_BITS};

use super::claim::Claim;
use super::linear::{Bounds, Linear};
use super::nodes::Steps;
use super::rows::Row;
use super::sheet::{Bus, Class, Sheet};
use crate::format2::piece::{Piece, shares_block};
use crate::sponge::Message;

/// What the table of steps makes of a signed step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Use {
    None,
    Carried,
    Overflow,
}

/// The blocks that have the same fields, and so share a table.
#[derive(Clone, Debug)]
pub struct Blocks {
    pub fields: Vec<Field>,
    pub blocks: Vec<SignedBlock>,
    /// One for each of their steps.
    uses: Vec<Use>,
    /// The address of the first. Others follow.
    address: i64,
}

impl Blocks {
    /// One step of no block in particular.
    pub fn general(fields: &[Field]) -> Self {
        Self {
            uses: vec![Use::None],
            ..Self::new(fields.to_vec(), 0)
        }
    }

    fn new(fields: Vec<Field>, place: usize) -> Self {
        Self {
            fields,
            blocks: Vec::new(),
            uses: Vec::new(),
            address: (place as i64) << 32,
        }
    }

    /// Sorts the blocks of `pieces` into tables, and gives each signed row its address.
    pub fn of(pieces: &[Piece], mut rows: &mut [Row]) -> Vec<Self> {
        let (mut tables, mut latest) = (Vec::<Self>::new(), None);
        for piece in pieces {
            let (own, rest) = rows.split_at_mut(piece.rows());
            rows = rest;
            for signed in &piece.stretch.signed {
                let header = signed.block.header();
                let place = tables
                    .iter()
                    .take_while(|table| table.fields != header.fields)
                    .count();
                if place == tables.len() {
                    tables.push(Self::new(header.fields.clone(), place));
                }
                let (table, count) = (&mut tables[place], header.count as usize);
                if !latest
                    .replace(signed)
                    .is_some_and(|before| shares_block(before, &signed.block, signed.offset))
                {
                    table.blocks.push(signed.block.clone());
                    table.uses.extend(vec![Use::None; count]);
                }
                let first = table.uses.len() - count + signed.offset as usize;
                for (at, step) in (first..).zip(signed.first..=signed.last) {
                    let row = &mut own[(step - piece.stretch.first_step) as usize];
                    row.signed = Some(table.address + at as i64);
                    table.uses[at] = if row.overflows() {
                        Use::Overflow
                    } else {
                        Use::Carried
                    };
                }
            }
        }
        tables
    }

    pub fn rows(&self) -> usize {
        self.uses.len()
    }

    /// The table: a time, and then each field's value. Adds its blocks to `messages`.
    pub fn table(&self, mut sheet: Sheet, law: &Law, messages: &mut Vec<Message>) -> Sheet {
        let times = Bounds::new(0, (1 << TIME_BITS) - 1);
        let time = sheet.value("time".into(), times);
        sheet.always("time".into(), vec![Claim::bounding(&time, times)]);
        let values: Vec<_> = self
            .fields
            .iter()
            .map(|field| self.value_has_a_code(&mut sheet, law, field))
            .collect();
        self.words_are_hashed(&mut sheet, &time, &values, messages);

        let of_law = |name: &String| {
            self.fields
                .iter()
                .zip(&values)
                .find(|(field, _)| field.name == *name)
        };
        let read: Vec<Linear> = law
            .fields()
            .iter()
            .filter_map(of_law)
            .map(|(_, value)| value.clone())
            .collect();
        self.overflow_is_real(&mut sheet, law, &read);
        let address = sheet.public("address", |row| self.address + row as i64);
        let used = [("carried", Use::Carried), ("overflow", Use::Overflow)];
        let flags = used.map(|(name, used)| sheet.flag(name, |row| self.uses[row] == used));
        meet(
            &mut sheet,
            &address,
            law.max_interval().map(|_| time),
            &read,
            &flags,
        );
        sheet
    }

    /// Stops bits that spill from one code into the next. Also stops a step being judged by a code that stands
    /// for all values beyond it, which the carrying range does where the field holds that.
    fn value_has_a_code(&self, sheet: &mut Sheet, law: &Law, field: &Field) -> Linear {
        let (name, offset) = (format!("field {}", field.name), i128::from(field.offset()));
        let codes = Bounds::new(-offset, offset - 1);
        let value = sheet.value(name.clone(), codes);
        let within = |bounds| vec![vec![Claim::bounding(&value, bounds)]];
        let place = law.fields().iter().position(|name| *name == field.name);
        let holds =
            place.map(|place| field.holds(law.graph().nodes[place].range.size().unsigned_abs()));
        if holds != Some(false) {
            // Where every value equals a step's field, the carrying range is check enough.
            if holds.is_none() || self.uses.iter().any(|&used| used != Use::Carried) {
                sheet.always(name, vec![Claim::bounding(&value, codes)]);
            }
            return value;
        }
        let classes = vec![
            Class::new(
                "not carried",
                |row| self.uses[row] != Use::Carried,
                within(codes),
            ),
            Class::new(
                "carried",
                |row| self.uses[row] == Use::Carried,
                within(Bounds::new(1 - offset, offset - 2)),
            ),
        ];
        sheet.by_class(name, classes);
        value
    }

    /// Stops a changed, dropped, repeated or reordered step: each word has its own place under the digest.
    fn words_are_hashed(
        &self,
        sheet: &mut Sheet,
        time: &Linear,
        values: &[Linear],
        messages: &mut Vec<Message>,
    ) {
        let packing = Packing::of(&self.fields);
        let mut words = vec![Linear::default(); packing.words];
        words[0] = time.clone();
        for ((slot, field), value) in packing.fields.iter().zip(&self.fields).zip(values) {
            words[slot.word] =
                &words[slot.word] + &(value + i128::from(field.offset())) * (1 << slot.shift);
        }
        let first: usize = messages.iter().map(|message| message.words).sum();
        let place = sheet.public("place", |row| (first + row * packing.words) as i64);
        for (at, word) in (0..).zip(words) {
            sheet.exchange(
                format!("word {at} is hashed into its block"),
                Bus::Hashed,
                &[&place + at, word],
                &1.into(),
            );
        }
        messages.extend(
            self.blocks
                .iter()
                .map(SignedBlock::header)
                .map(|header| Message {
                    domain: BLOCK,
                    words: header.count as usize * packing.words,
                    digest: header.digest,
                }),
        );
    }

    /// Stops a signed step being passed over, and the timers reset, as an overflow that it is not.
    fn overflow_is_real(&self, sheet: &mut Sheet, law: &Law, values: &[Linear]) {
        let ranges = law.graph().nodes.iter().map(|node| node.range.into());
        let cases = values
            .iter()
            .zip(ranges)
            .flat_map(|(value, range)| sheet.beyond(value, range))
            .map(|claim| vec![claim])
            .collect();
        let classes = vec![
            Class::new(
                "no overflow",
                |row| self.uses[row] != Use::Overflow,
                vec![Vec::new()],
            ),
            Class::new("overflow", |row| self.uses[row] == Use::Overflow, cases),
        ];
        sheet.by_class("overflow".into(), classes);
    }
}

/// Exchanges a signed step so many `times`: whole where the law carries it, and else its time alone.
fn meet(
    sheet: &mut Sheet,
    address: &Linear,
    time: Option<Linear>,
    values: &[Linear],
    times: &[Linear; 2],
) {
    let lanes: Vec<_> = time.iter().chain(values).cloned().collect();
    sheet.exchange_all(
        "a step is the signed one",
        Bus::Signed,
        address,
        &lanes,
        &times[0],
    );
    let tuple = [address.clone(), time.unwrap_or_default()];
    sheet.exchange(
        "an overflow has the signed time".into(),
        Bus::Uncarried,
        &tuple,
        &times[1],
    );
}

impl Steps<'_> {
    /// Stops a row whose values or time are not those that the source signed.
    pub fn signed_steps_are_their_blocks(&mut self, fields: usize) {
        let (rows, sheet) = (self.rows, &mut self.sheet);
        let address = sheet.public("signed address", |row| rows[row].signed.unwrap_or(0));
        let taken =
            [("signed and carried", false), ("signed overflow", true)].map(|(name, overflows)| {
                &sheet.flag(name, |row| {
                    rows[row].signed.is_some() && rows[row].overflows() == overflows
                }) * -1
            });
        meet(
            sheet,
            &address,
            self.times.clone().map(|[time, _]| time),
            &self.nodes[..fields],
            &taken,
        );
    }
}
