//! One controller's values, from the source's units to the law's.
//!
//! A register can be misread in ways that look like disobedience: a sentinel, a two's complement, a
//! power of ten that is sent apart. Where the settings leave such a doubt, the value is missing.

use gridseal_control::Law;
use gridseal_control::compiled::{Affine, Interval, Role};
use num_rational::BigRational;

use super::Target;
use super::scaling::{FactorSource, SignalSettings, Signed};
use super::{Scaling, factor};
use crate::draft::{Draft, Fault, Slot, read_value};
use crate::names;
use crate::number::{Notation, to_units};
use crate::quality::Quality;
use crate::scalar::{Ratio, Scalar};

/// What a register holds when it has nothing, by SunSpec and by custom.
const EXTREMES: [i64; 4] = [-0x8000, 0xFFFF, -0x8000_0000, 0xFFFF_FFFF];
/// These are as likely to be readings, so they are missing only where the law has no room for them.
const CUSTOMARY: [i64; 10] = [
    0x7FFF,
    0x8000,
    -0x7FFF,
    0x7FFF_FFFF,
    0x8000_0000,
    -999,
    -9999,
    -99_999,
    -999_999,
    i64::MIN,
];

#[derive(Debug, Clone)]
pub(crate) struct Scaler {
    law: Law,
    fields: Vec<Field>,
    /// Whether no setting names a source, so that a field's own name stands for nothing else.
    is_plain: bool,
}

#[derive(Debug, Clone)]
struct Field {
    source: SignalSettings,
    /// Sentinels, each with its value if it is a number.
    missing: Vec<(String, Option<BigRational>)>,
    rating: Result<Option<BigRational>, Fault>,
    /// Where the law allows the value, if it says.
    range: Option<Interval>,
    unstated: Unstated,
    /// Whether no setting changes a number, or makes it a sentinel.
    is_as_sent: bool,
}

/// What has been learnt of a scale factor that no setting mentions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Unstated {
    Nothing,
    /// The values are bare registers, and a fixed `scale` only stood for the factor.
    Applies,
    /// The gateway has applied it already.
    Applied,
    /// The settings allow for this factor, and for no other.
    Fixed(i64),
}

impl Scaler {
    pub(crate) fn new(scaling: &Scaling, law: &Law, controller: &str) -> Self {
        let field = |field| {
            let source = scaling.of(law, field).cloned().unwrap_or_default();
            let listed = source.missing.iter().flatten().chain(&scaling.missing);
            let rating = |name| {
                scaling
                    .ratings
                    .of(controller, name)
                    .cloned()
                    .ok_or(Fault::NoRating)
            };
            let mut field = Field {
                missing: listed
                    .map(|Scalar(text)| (text.clone(), Notation::PLAIN.exact(text).ok()))
                    .collect(),
                rating: source.per.as_deref().map(rating).transpose(),
                range: range_of(law, field),
                unstated: Unstated::Nothing,
                is_as_sent: false,
                source,
            };
            field.is_as_sent = field.missing.is_empty() && !field.is_scaled();
            field
        };
        let fields: Vec<Field> = (0..law.fields().len()).map(field).collect();
        let is_plain = |Field { source, .. }: &Field| {
            source.from.is_none() && source.scale_factor.name().is_none()
        };
        Self {
            law: law.clone(),
            is_plain: fields.iter().all(is_plain),
            fields,
        }
    }

    /// The name under which a field is looked for.
    pub(crate) fn source_name(&self, field: usize) -> &str {
        let from = self.fields[field].source.from.as_deref();
        from.unwrap_or(&self.law.fields()[field])
    }

    /// Whether a field's value is within its range, or its bounds if those are fixed.
    #[inline]
    pub(crate) fn allows(&self, field: usize, units: i64) -> bool {
        self.fields[field].allows(units)
            && self.law.program().variables[self.law.program().fields[field]]
                .reach
                .contains(units)
    }

    /// What a source's name stands for. One name may feed several fields.
    pub(crate) fn targets<'a>(&'a self, name: &'a str) -> impl Iterator<Item = Target> + 'a {
        let (own, stem) = (names::field(name, self.law.fields()), factor::stem(name));
        let target = move |index: usize| {
            let source = &self.fields[index].source;
            let is_value = source
                .from
                .as_ref()
                .map_or(own == Some(index), |from| from == name);
            let is_factor = || match &source.scale_factor {
                FactorSource::Named(factor) => factor == name,
                FactorSource::None => false,
                FactorSource::Unstated => {
                    own.is_none()
                        && stem.is_some_and(|stem| factor::scales(stem, self.source_name(index)))
                }
            };
            match is_value {
                true => Some(Target::Value(index)),
                false => is_factor().then_some(Target::Factor(index)),
            }
        };
        let candidates = match own {
            Some(own) if self.is_plain => own..own + 1,
            _ => 0..self.fields.len(),
        };
        candidates.filter_map(target)
    }

    /// Enters one value in a draft, and tells why it is unusable if it is.
    #[inline]
    pub(crate) fn enter(
        &self,
        draft: &mut Draft,
        target: Target,
        text: &str,
        quality: Quality,
        notation: Notation,
    ) -> Option<Fault> {
        if let (Quality::Good, Target::Value(field)) = (quality, target)
            && self.fields[field].is_as_sent
            && let Ok(units) = notation.units(text, self.law.decimals())
            && units.unsigned_abs() < i64::MAX.unsigned_abs()
        {
            draft.put_value(field, units, whole(text));
            return None;
        }
        self.enter_any(draft, target, text, quality, notation)
    }

    fn enter_any(
        &self,
        draft: &mut Draft,
        target: Target,
        text: &str,
        quality: Quality,
        notation: Notation,
    ) -> Option<Fault> {
        let read = match (quality, target) {
            (Quality::Bad, _) => Err(Fault::BadQuality),
            (Quality::Unknown, _) => Err(Fault::UnknownQuality),
            (Quality::Good, Target::Value(field)) => self.read(field, text, notation),
            (Quality::Good, Target::Factor(_)) => match notation.whole(text) {
                Ok(power @ -10..=10) => Ok(Slot::Value(power as i64, None)),
                _ => Err(Fault::NoFactor),
            },
        };
        let fault = read.as_ref().err().copied();
        draft.put(
            target,
            read.unwrap_or_else(|fault| Slot::Fault(fault, text.into())),
        );
        fault
    }

    #[inline]
    fn read(&self, index: usize, text: &str, notation: Notation) -> Result<Slot, Fault> {
        let field = &self.fields[index];
        if field.is_listed(text, notation) {
            return Err(Fault::Sentinel);
        }
        let whole = whole(text);
        if !field.is_scaled() {
            let units = read_value(text, notation, &self.law, index)?;
            return match units.unsigned_abs() >= i64::MAX.unsigned_abs() && is_largest_float(text) {
                true => Err(Fault::Sentinel),
                false => Ok(Slot::Value(units, whole)),
            };
        }
        if is_largest_float(text) {
            return Err(Fault::Sentinel);
        }
        let mut sent = notation.exact(text)?;
        let mut whole = whole;
        if let Signed::Bits(bits) = field.source.signed {
            let signed = twos_complement(notation.whole(text)?, bits).ok_or(Fault::Width)?;
            (sent, whole) = (ratio(signed), Some(signed));
        }
        Ok(match field.source.scale_factor {
            FactorSource::Named(_) => Slot::Unscaled(Box::new(sent), whole),
            _ => Slot::Value(field.units(sent, true, &self.law)?, whole),
        })
    }

    /// Whether the draft has a field's value, and the scale factor if one goes with it.
    pub(crate) fn has(&self, draft: &Draft, index: usize) -> bool {
        let field = &self.fields[index];
        let has_factor =
            field.source.scale_factor.name().is_some() || field.unstated == Unstated::Applies;
        draft.has(Target::Value(index)) && (!has_factor || draft.has(Target::Factor(index)))
    }

    /// Follows a change to a law with the same fields and decimals.
    pub(crate) fn adopt(&mut self, law: &Law) {
        self.law = law.clone();
        for (index, field) in self.fields.iter_mut().enumerate() {
            field.range = range_of(law, index);
        }
    }

    /// Settles what depends on a whole step: applies scale factors, and takes out what is in doubt.
    #[inline]
    pub(crate) fn resolve(&mut self, draft: &mut Draft) {
        for index in 0..self.fields.len() {
            // A number with decimals is no register, so without a factor it leaves nothing to settle.
            let is_settled = matches!(draft.slot(Target::Value(index)), Slot::Value(_, None))
                && matches!(draft.slot(Target::Factor(index)), Slot::Absent)
                && self.fields[index].unstated != Unstated::Applies;
            if !is_settled {
                self.resolve_field(draft, index);
            }
        }
    }

    #[inline]
    pub(crate) fn resolve_field(&mut self, draft: &mut Draft, index: usize) {
        let field = &mut self.fields[index];
        let factor = draft.slot(Target::Factor(index));
        let (units, whole) = match (draft.slot(Target::Value(index)), factor) {
            (Slot::Value(units, whole), Slot::Absent) if field.unstated != Unstated::Applies => {
                (Ok(*units), *whole)
            }
            (Slot::Value(units, whole), _) => (
                field.with_unstated(*units, *whole, factor, &self.law),
                *whole,
            ),
            (Slot::Unscaled(sent, whole), Slot::Value(power, _)) => (
                field.units(&**sent * ten_to(*power), true, &self.law),
                *whole,
            ),
            (Slot::Unscaled(_, whole), _) => (Err(Fault::NoFactor), *whole),
            _ => return,
        };
        let power = match factor {
            Slot::Value(power, _) => *power,
            _ => 0,
        };
        let doubt = whole.and_then(|whole| field.doubt(whole, units.ok()?, power, &self.law));
        let slot = match doubt.map_or(units, Err) {
            Ok(units) => Slot::Value(units, None),
            Err(fault) => Slot::Fault(
                fault,
                whole
                    .map(|sent| sent.to_string())
                    .unwrap_or_default()
                    .into(),
            ),
        };
        draft.replace(index, slot);
    }
}

impl Field {
    fn is_scaled(&self) -> bool {
        let SignalSettings {
            scale,
            offset,
            per,
            signed,
            scale_factor,
            ..
        } = &self.source;
        scale.is_some()
            || offset.is_some()
            || per.is_some()
            || matches!(signed, Signed::Bits(_))
            || scale_factor.name().is_some()
    }

    #[inline]
    fn is_listed(&self, text: &str, notation: Notation) -> bool {
        if self.missing.is_empty() {
            return false;
        }
        let number = notation.exact(text).ok();
        self.missing
            .iter()
            .any(|(word, value)| match (value, &number) {
                (Some(value), Some(number)) => value == number,
                _ => word.eq_ignore_ascii_case(text.trim()),
            })
    }

    #[inline]
    fn allows(&self, units: i64) -> bool {
        self.range
            .is_none_or(|range| (range.min..=range.max).contains(&units))
    }

    fn units(&self, mut value: BigRational, with_scale: bool, law: &Law) -> Result<i64, Fault> {
        if let Some(Ratio(scale)) = self.source.scale.as_ref().filter(|_| with_scale) {
            value *= scale;
        }
        if let Some(Ratio(offset)) = &self.source.offset {
            value += offset;
        }
        if let Some(rating) = self.rating.as_ref().map_err(|fault| *fault)? {
            value /= rating;
        }
        Ok(to_units(&value, law.decimals()))
    }

    /// The reading of a value beside a factor that no setting mentions. `fixed` ignores the factor.
    fn with_unstated(
        &mut self,
        fixed: i64,
        whole: Option<i64>,
        factor: &Slot,
        law: &Law,
    ) -> Result<i64, Fault> {
        let Some(sent) = whole.filter(|_| self.unstated != Unstated::Applied) else {
            self.unstated = Unstated::Applied;
            return Ok(fixed);
        };
        let power = match (factor, self.unstated) {
            (Slot::Value(power, _), _) => *power,
            (_, Unstated::Applies) => return Err(Fault::NoFactor),
            // Not a power of ten, so not what its name suggested.
            _ => return Ok(fixed),
        };
        let factored = self.units(ratio(sent) * ten_to(power), false, law)?;
        let scale = self.source.scale.as_ref().map(|Ratio(scale)| scale);
        let could_stand_for_it =
            scale.is_none_or(|scale| (-10..=10).any(|power| *scale == ten_to(power)));
        if self.unstated == Unstated::Nothing {
            self.unstated = match (self.allows(fixed), self.allows(factored)) {
                _ if !could_stand_for_it => Unstated::Fixed(power),
                _ if scale == Some(&ten_to(power)) => Unstated::Applies,
                _ if fixed == factored => return Ok(fixed),
                (true, false) => Unstated::Fixed(power),
                (false, true) if scale.is_none() => Unstated::Applies,
                _ => Unstated::Nothing,
            };
        }
        match self.unstated {
            Unstated::Applies => Ok(factored),
            Unstated::Fixed(first) if first == power => Ok(fixed),
            _ => Err(Fault::UnstatedFactor),
        }
    }

    /// Why a whole number that reads as `units` may not be what it seems.
    #[inline]
    fn doubt(&self, sent: i64, units: i64, power: i64, law: &Law) -> Option<Fault> {
        if (-998..0x7FFF).contains(&sent) {
            return None;
        }
        let is_register = self.is_scaled() || power != 0 || self.range.is_none();
        let outside = !self.allows(units);
        let is_sentinel = (EXTREMES.contains(&sent) && (outside || is_register))
            || (CUSTOMARY.contains(&sent) && outside);
        if is_sentinel && self.source.missing.is_none() {
            return Some(Fault::Sentinel);
        }
        let fits_if_signed = |bits| {
            let signed =
                twos_complement(sent.into(), bits).filter(|&signed| signed < 0 && sent > 0);
            let units = |signed| match self.unstated {
                Unstated::Applies => self.units(ratio(signed) * ten_to(power), false, law),
                Unstated::Nothing => self.units(ratio(signed) * ten_to(power), true, law),
                _ => self.units(ratio(signed), true, law),
            };
            signed.is_some_and(|signed| units(signed).is_ok_and(|units| self.allows(units)))
        };
        let doubted = outside
            && self.source.signed == Signed::Unstated
            && [16, 32].into_iter().any(fits_if_signed);
        doubted.then_some(Fault::Unsigned)
    }
}

/// The number that a register could have held: digits, with nothing but zeros after a point.
#[inline]
fn whole(text: &str) -> Option<i64> {
    let digits = match text.bytes().rposition(|byte| byte == b'.') {
        None => text,
        Some(at) if matches!(text.as_bytes()[at..], [_, b'0'] | [_, b'0', b'0']) => &text[..at],
        Some(_) => return None,
    };
    digits.trim_ascii().parse().ok()
}

/// `None` for a number that is too wide. One that has its sign already is left as it is.
fn twos_complement(sent: i128, bits: u32) -> Option<i64> {
    let half = 1_i128 << (bits - 1);
    let signed = if sent >= half { sent - 2 * half } else { sent };
    let fits = (-half..2 * half).contains(&sent);
    signed.try_into().ok().filter(|_| fits)
}

/// The largest float of either width, and the 9.9e37 of instruments, mean "no value".
fn is_largest_float(text: &str) -> bool {
    let size = text.trim().parse().map_or(0.0, f64::abs);
    (9.9e37..9.92e37).contains(&size)
        || (3.4e38..3.41e38).contains(&size)
        || (1.79e308..=f64::MAX).contains(&size)
}

fn ratio(whole: i64) -> BigRational {
    BigRational::from_integer(whole.into())
}

fn ten_to(power: i64) -> BigRational {
    ratio(10).pow(power as i32)
}

/// An input's range, or a reported signal's bounds if both are constants.
fn range_of(law: &Law, field: usize) -> Option<Interval> {
    let program = law.program();
    match &program.variables.get(*program.fields.get(field)?)?.role {
        Role::Input(range) => Some(*range),
        Role::Reported(rule) | Role::Unreported(rule) => {
            let constant = |bound: &Option<Affine>| {
                let bound = bound.as_ref().filter(|bound| bound.terms.is_empty())?;
                bound.constant.checked_div(rule.scale)
            };
            Some(Interval {
                min: constant(&rule.lower)?,
                max: constant(&rule.upper)?,
            })
        }
    }
}
