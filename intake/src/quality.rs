//! Quality flags, under the names and codes of historians, SCADA systems and OPC.
//!
//! A value of bad quality is a missing value, never a violation.

use crate::names;
use crate::scalar::Scalar;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quality {
    Good,
    Bad,
    /// A code that protocols disagree on: 0 is good in OPC UA and bad in OPC DA.
    Unknown,
}

/// What a flag's numbers mean. Its name often tells, and else its other codes may.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scheme {
    /// Only words, and the numbers that all systems read alike.
    Open,
    /// OPC DA, Ignition and Sparkplug: 192 is good, and 0 is bad.
    OpcDa,
    /// OPC UA's status codes: the two top bits are clear in a good one, as in 0.
    OpcUa,
    /// True or 1 for a good value, as under `IsGood`.
    Vouches,
    /// True or 1 for a bad value, as under `Questionable`.
    Warns,
}

/// Names without case or punctuation. A longer name comes before one that ends it.
const NAMES: &[(&str, Scheme)] = &[
    ("opcuastatuscode", Scheme::OpcUa),
    ("opcuastatus", Scheme::OpcUa),
    ("uastatus", Scheme::OpcUa),
    ("statuscode", Scheme::OpcUa),
    ("opcquality", Scheme::OpcDa),
    ("qualitydetail", Scheme::Open),
    ("qualitycode", Scheme::Open),
    ("qualityflags", Scheme::Open),
    ("qualityflag", Scheme::Open),
    ("qualitystring", Scheme::Open),
    ("qualitytext", Scheme::Open),
    ("qualityname", Scheme::Open),
    ("qualityid", Scheme::Open),
    ("dataquality", Scheme::Open),
    ("tagquality", Scheme::Open),
    ("valuequality", Scheme::Open),
    ("pointquality", Scheme::Open),
    ("quality", Scheme::Open),
    ("dataintegrity", Scheme::OpcDa),
    ("validity", Scheme::Open),
    ("qualität", Scheme::Open),
    ("qualitaet", Scheme::Open),
    ("qualité", Scheme::Open),
    ("qualite", Scheme::Open),
    ("qualità", Scheme::Open),
    ("calidad", Scheme::Open),
    ("qualidade", Scheme::Open),
    ("kwaliteit", Scheme::Open),
    ("qual", Scheme::Open),
    ("qlty", Scheme::Open),
    ("qc", Scheme::Open),
    ("isquestionable", Scheme::Warns),
    ("questionable", Scheme::Warns),
    ("isinvalid", Scheme::Warns),
    ("invalid", Scheme::Warns),
    ("issubstituted", Scheme::Warns),
    ("substituted", Scheme::Warns),
    ("isbad", Scheme::Warns),
    ("isgood", Scheme::Vouches),
    ("good", Scheme::Vouches),
    ("isvalid", Scheme::Vouches),
    ("valid", Scheme::Vouches),
];

/// What stands between a tag's name and that of its flag.
const JOINTS: [char; 9] = [' ', '.', '_', '-', '/', ':', '(', '[', '#'];

impl Scheme {
    /// The scheme of a column or member, if its name says that it holds quality.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let found = NAMES.iter().find(|(word, _)| names::is(name, word));
        found.map(|&(_, scheme)| scheme)
    }

    /// The tag and the scheme of a name such as `Inv7.V quality`, `V (Quality)` or `quality_v`.
    pub(crate) fn of_tag(name: &str) -> Option<(&str, Self)> {
        let name = name.trim_end_matches([')', ']']);
        if Self::named(name).is_some() {
            return None;
        }
        let cuts = || name.char_indices().skip(1).map(|(at, _)| name.split_at(at));
        let after = cuts().find_map(|(tag, flag)| {
            let apart = tag.ends_with(JOINTS) || flag.starts_with(char::is_uppercase);
            let scheme = Self::named(flag).filter(|_| apart || names::is(flag, "quality"))?;
            Some((tag.trim_end_matches(JOINTS), scheme))
        });
        let before = || {
            let mut apart = cuts().filter(|(_, tag)| tag.starts_with(JOINTS));
            apart.find_map(|(flag, tag)| Some((tag.trim_start_matches(JOINTS), Self::named(flag)?)))
        };
        after.or_else(before).filter(|(tag, _)| !tag.is_empty())
    }

    /// The scheme that a code betrays, since no other has it.
    pub(crate) fn shown_by(flag: &str) -> Option<Self> {
        match code(&flag.trim().to_ascii_lowercase())? {
            192..=219 => Some(Self::OpcDa),
            UNCERTAIN_IN_UA.. => Some(Self::OpcUa),
            _ => None,
        }
    }

    /// Reads a flag. If `good` lists any, all others are bad.
    pub(crate) fn read(self, flag: &str, good: &[Scalar]) -> Quality {
        let narrow = |c: char| match c {
            '\u{ff01}'..='\u{ff5e}' => char::from_u32(c as u32 - 0xfee0).unwrap_or(c),
            _ => c,
        };
        let flag: String = flag
            .trim()
            .chars()
            .map(narrow)
            .flat_map(char::to_lowercase)
            .collect();
        if !good.is_empty() {
            let listed = |Scalar(word): &Scalar| {
                let word = word.to_lowercase();
                word == flag || code(&word).is_some_and(|listed| Some(listed) == code(&flag))
            };
            return Quality::from(good.iter().any(listed));
        }
        let answer = match flag.as_str() {
            "true" | "t" | "yes" | "y" | "wahr" | "vrai" => Some(true),
            "false" | "f" | "no" | "n" | "falsch" | "faux" => Some(false),
            _ => None,
        };
        match (self, answer, code(&flag)) {
            (_, Some(yes), _) => Quality::from(yes != (self == Self::Warns)),
            (_, _, None) => of_words(&flag),
            (Self::Warns, _, Some(code)) => Quality::from(code == 0),
            (Self::Vouches, _, Some(code)) => Quality::from(code == 1 || code == u32::MAX),
            // The bits below 0x400 are only used with that one, so a small code is not OPC UA's.
            (Self::OpcUa, _, Some(0 | 0x400..UNCERTAIN_IN_UA)) => Quality::Good,
            // The high byte is the vendor's; Ignition's own faults there have a small low byte.
            (Self::OpcDa, _, Some(code)) => {
                Quality::from(code <= 0xFFFF && (192..=219).contains(&(code & 0xFF)))
            }
            (_, _, Some(code)) => of_code(code),
        }
    }
}

const UNCERTAIN_IN_UA: u32 = 0x4000_0000;

/// A code in decimal, in hexadecimal, or as the signed or real number that it was stored in.
fn code(flag: &str) -> Option<u32> {
    if let Some(hex) = flag.strip_prefix("0x").or(flag.strip_prefix("16#")) {
        return u32::from_str_radix(hex, 16).ok();
    }
    let whole = match flag.split_once(['.', ',']) {
        Some((whole, zeros)) if zeros.bytes().all(|digit| digit == b'0') => whole,
        _ => flag,
    };
    let signed = || whole.parse().ok().map(i32::cast_unsigned);
    whole.parse().ok().or_else(signed)
}

fn of_code(code: u32) -> Quality {
    match code {
        192..=219 => Quality::Good,
        // OPC DA's bad and uncertain codes, Ignition's and Sparkplug's, and OPC UA's.
        4 | 8 | 12 | 16 | 20 | 24 | 28 | 32 | 64 | 68 | 80 | 84 | 88 => Quality::Bad,
        256..=271 | 500 | 512..=543 | 768..=799 | UNCERTAIN_IN_UA.. => Quality::Bad,
        _ => Quality::Unknown,
    }
}

/// Reads `Good`, `BadCommunicationError`, `Uncertain (Last Usable)` or `ONLINE|COMM_LOST`.
fn of_words(flag: &str) -> Quality {
    const GOOD: &str = "ok okay valid online normal g gut gültig bon bonne bueno buena buono goed";
    const BAD: &str = "b u nok not no non nodata notgood notok notconnected invalid questionable \
        doubtful suspect stale old olddata error err fault faulty fail failed failure commfail \
        commlost lost offline timeout overflow overrange outofrange disconnected disabled missing \
        unknown unavailable unreliable substituted forced blocked frozen restart estimated \
        schlecht ungültig unsicher gestört mauvais mauvaise invalide malo mala slecht";
    let among = |list: &str, word: &str| list.split_ascii_whitespace().any(|known| known == word);
    let words = || {
        let all = flag.split(|c: char| !c.is_alphabetic());
        all.filter(|word| !word.is_empty())
    };
    let is_bad =
        |word: &str| word.starts_with("bad") || word.starts_with("uncertain") || among(BAD, word);
    // OPC puts the verdict first, and any words may follow it: `Good, non-specific, not limited`.
    if flag.is_empty() || flag.starts_with("good") {
        Quality::Good
    } else if words().any(is_bad) {
        Quality::Bad
    } else if words().any(|word| word.starts_with("good") || among(GOOD, word)) {
        Quality::Good
    } else {
        Quality::Unknown
    }
}

impl Quality {
    /// Reads a flag whose name says nothing of its codes. If `good` lists any, all others are bad.
    pub(crate) fn of(flag: &str, good: &[Scalar]) -> Self {
        Scheme::Open.read(flag, good)
    }
}

impl From<bool> for Quality {
    fn from(good: bool) -> Self {
        if good { Self::Good } else { Self::Bad }
    }
}

/// Whether a name suggests quality, though it may as well be a device's state.
pub(crate) fn resembles(name: &str) -> bool {
    let name = name.to_lowercase();
    let hints = ["qual", "status", "valid", "flag", "health", "suspect"];
    hints.iter().any(|hint| name.contains(hint)) || Scheme::of_tag(&name).is_some()
}

pub(crate) fn worse(one: Quality, other: Quality) -> Quality {
    if one == Quality::Good || other == Quality::Bad {
        other
    } else {
        one
    }
}

#[cfg(test)]
mod tests {
    use super::Quality::{Bad, Good, Unknown};
    use super::*;

    #[test]
    fn a_flag_is_read_by_its_name_and_its_code() {
        for (name, flag, quality) in [
            ("DataQuality", "Good NonSpecific", Good),
            ("Quality", "Good, non-specific, not limited", Good),
            ("Quality", "BadCommunicationError", Bad),
            ("Quality", "Not Good", Bad),
            ("Quality", "ONLINE", Good),
            ("Quality", "ONLINE|COMM_LOST", Bad),
            ("Quality", "0xC0", Good),
            ("Quality", "192.0", Good),
            ("Quality", "24", Bad),
            ("Quality", "0", Unknown),
            ("Quality", "-2147155968", Bad),
            ("OPCQuality", "0", Bad),
            ("StatusCode", "0", Good),
            ("status_code", "0x00960000", Good),
            ("StatusCode", "0x40900000", Bad),
            ("StatusCode", "2150694912", Bad),
            ("StatusCode", "3", Unknown),
            ("IsGood", "0", Bad),
            ("Questionable", "False", Good),
            ("Questionable", "1", Bad),
        ] {
            let scheme = Scheme::named(name).unwrap();
            assert_eq!(scheme.read(flag, &[]), quality, "{name} = {flag}");
        }
    }

    #[test]
    fn a_flag_of_one_tag_names_that_tag() {
        for (name, tag) in [
            ("Inv7.V quality", Some("Inv7.V")),
            ("Inv7.V.Quality", Some("Inv7.V")),
            ("V (Data Quality)", Some("V")),
            ("vQuality", Some("v")),
            ("v_qc", Some("v")),
            ("quality_v", Some("v")),
            ("DataQuality", None),
            ("equal", None),
        ] {
            assert_eq!(Scheme::of_tag(name).map(|(tag, _)| tag), tag, "{name}");
        }
    }
}
