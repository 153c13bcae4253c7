//! Topics and topic filters (MQTT 5, section 4.7).

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

/// Whether `text` can stand as one level of a topic. Brokers hang up on a client that publishes
/// wildcards, control characters or non-characters.
pub fn is_level(text: &str) -> bool {
    let non_character =
        |c: char| matches!(c as u32, 0xFDD0..=0xFDEF) || c as u32 & 0xFFFE == 0xFFFE;
    let forbidden = |c: char| matches!(c, '/' | '+' | '#') || c.is_control() || non_character(c);
    text.len() <= 1024 && !text.contains(forbidden)
}

/// Whether `name` fits `pattern`, where `*` is any text and `?` any one character.
pub fn fits_pattern(pattern: &str, name: &str) -> bool {
    let (mut pattern, mut name) = (pattern.chars(), name.chars());
    // Only the last star ever needs to take more: where it stood, and what it has left.
    let mut star = None;
    loop {
        match pattern.next() {
            Some('*') => star = Some((pattern.clone(), name.clone())),
            wanted => match (wanted, name.next()) {
                (None, None) => return true,
                (Some(wanted), Some(found)) if wanted == '?' || wanted == found => {}
                _ => {
                    let Some((after, rest)) = &mut star else {
                        return false;
                    };
                    if rest.next().is_none() {
                        return false;
                    }
                    (pattern, name) = (after.clone(), rest.clone());
                }
            },
        }
    }
}

/// Whether a message can be published to `text`.
pub fn is_topic(text: &str) -> bool {
    fits(text) && !has_wildcards(text)
}

/// Whether `text` can be subscribed to.
pub fn is_filter(text: &str) -> bool {
    let mut levels = text.rsplit('/');
    let plain = |level: &str| level == "+" || !has_wildcards(level);
    fits(text) && levels.next().is_some_and(|last| last == "#" || plain(last)) && levels.all(plain)
}

fn fits(text: &str) -> bool {
    (1..=usize::from(u16::MAX)).contains(&text.len()) && !text.contains('\0')
}

pub(crate) fn has_wildcards(text: &str) -> bool {
    text.contains(['+', '#'])
}

/// Whether `filter` takes every topic that `other` does. `other` may be a topic or a filter.
pub fn covers(filter: &str, other: &str) -> bool {
    if other.starts_with('$') && filter.starts_with(['+', '#']) {
        return false;
    }
    let mut others = other.split('/');
    for level in filter.split('/') {
        match (level, others.next()) {
            ("#", _) => return true,
            ("+", Some(other)) if other != "#" => {}
            (level, Some(other)) if level == other => {}
            _ => return false,
        }
    }
    others.next().is_none()
}

/// Whether some topic is taken by both filters.
pub(crate) fn overlap(one: &str, other: &str) -> bool {
    let (mut ones, mut others) = (one.split('/'), other.split('/'));
    loop {
        match (ones.next(), others.next()) {
            (Some("#"), _) | (_, Some("#")) | (None, None) => return true,
            (Some(a), Some(b)) if a == b || a == "+" || b == "+" => {}
            _ => return false,
        }
    }
}

/// Fewer filters that cover `filters`: those that differ in one level become one with a `+` there,
/// until there are at most `most` or no two are that alike.
pub(crate) fn widen(filters: &[String], most: usize) -> Vec<String> {
    let mut filters = filters.to_vec();
    while filters.len() > most {
        let depth = filters.iter().map(|filter| filter.split('/').count()).max();
        let merged = (0..depth.unwrap_or(0)).map(|level| merge_at(&filters, level));
        match merged.min_by_key(Vec::len) {
            Some(fewer) if fewer.len() < filters.len() => filters = fewer,
            _ => break,
        }
    }
    filters
}

fn merge_at(filters: &[String], place: usize) -> Vec<String> {
    let mut alike = BTreeMap::<String, Vec<&String>>::new();
    for filter in filters {
        let mut levels: Vec<_> = filter.split('/').collect();
        let is_open = |level: &str| level != "#" && !(place == 0 && level.starts_with('$'));
        if let Some(level) = levels.get_mut(place).filter(|level| is_open(level)) {
            *level = "+";
        }
        alike.entry(levels.join("/")).or_default().push(filter);
    }
    let shortest = |(wide, members): (String, Vec<&String>)| match members[..] {
        [only] => only.clone(),
        _ => wide,
    };
    alike.into_iter().map(shortest).collect()
}

/// How many of a filter's levels [`Index`] goes by. It bounds the look-ups for a deep topic.
const INDEXED_LEVELS: usize = 8;

/// The levels of `filter` before its first wildcard, with which all its topics begin.
pub(crate) fn stem(filter: &str) -> &str {
    let plain = filter.split('/').take_while(|level| !has_wildcards(level));
    let length: usize = (plain.take(INDEXED_LEVELS).map(|level| level.len() + 1)).sum();
    &filter[..length.saturating_sub(1)]
}

/// Values filed under filters, and found by topic without trying every filter.
pub(crate) struct Index<V>(HashMap<String, BTreeSet<(Arc<str>, V)>>);

impl<V> Default for Index<V> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<V: Ord> Index<V> {
    pub fn insert(&mut self, filter: &str, value: V) {
        let shelf = self.0.entry(stem(filter).to_owned()).or_default();
        shelf.insert((filter.into(), value));
    }

    pub fn remove(&mut self, filter: &str, value: V) {
        if let Some(shelf) = self.0.get_mut(stem(filter)) {
            shelf.remove(&(filter.into(), value));
            if shelf.is_empty() {
                self.0.remove(stem(filter));
            }
        }
    }

    pub fn find<'a>(&'a self, topic: &'a str) -> impl Iterator<Item = &'a V> {
        let ends = topic.match_indices('/').map(|(end, _)| end);
        let ends = ends.chain([topic.len()]).take(INDEXED_LEVELS);
        let stems = std::iter::once(0).chain(ends.filter(|&end| end > 0));
        (stems.filter_map(|end| self.0.get(&topic[..end])).flatten())
            .filter(|(filter, _)| covers(filter, topic))
            .map(|(_, value)| value)
    }
}

impl Index<()> {
    pub fn of(filters: &[String]) -> Self {
        let mut index = Self::default();
        filters.iter().for_each(|filter| index.insert(filter, ()));
        index
    }

    pub fn takes(&self, topic: &str) -> bool {
        self.find(topic).next().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_takes_the_same_topics_alone_and_in_an_index() {
        let cases = [
            ("a/#", "a", true),
            ("a/+", "a", false),
            ("a/+", "a/", true),
            ("+/+", "/a", true),
            ("/#", "/a", true),
            ("/+", "a/b", false),
            ("#", "$SYS/a", false),
            ("+/a", "$SYS/a", false),
            ("$SYS/#", "$SYS/a", true),
            ("#", "Übergabe/a", true),
            ("Ü/+", "Ü/ß", true),
            ("a/b", "a/bc", false),
            ("1/2/3/4/5/6/7/8/9/+", "1/2/3/4/5/6/7/8/9/x", true),
            ("1/2/3/4/5/6/7/8/9", "1/2/3/4/5/6/7/8/x", false),
        ];
        for (filter, topic, taken) in cases {
            assert_eq!(covers(filter, topic), taken, "{filter} {topic}");
            let found = Index::of(&[filter.into()]).find(topic).count();
            assert_eq!(found, usize::from(taken), "{filter} {topic}");
        }
    }

    #[test]
    fn wildcards_stand_alone_in_their_level() {
        for filter in ["#", "+", "a/+/Ü/#", "/"] {
            assert!(is_filter(filter), "{filter}");
        }
        for filter in ["", "a#", "#/a", "a/b+", "a\0"] {
            assert!(!is_filter(filter), "{filter}");
        }
    }

    #[test]
    fn widening_merges_only_what_it_must() {
        let mut filters = Vec::from_iter((0..70).map(|n| format!("gridseal/inv{n}/step")));
        filters.push("spBv1.0/site/#".into());
        assert_eq!(widen(&filters, 8), ["gridseal/+/step", "spBv1.0/site/#"]);
        assert_eq!(widen(&filters, 71), filters);
    }

    #[test]
    fn patterns_match_whole_names() {
        for (pattern, name) in [
            ("*", "a"),
            ("inv-*", "inv-"),
            ("*-7", "a-7-7"),
            ("a?c", "aéc"),
            ("a*b*c", "abbcbc"),
        ] {
            assert!(fits_pattern(pattern, name), "{pattern} {name}");
        }
        for (pattern, name) in [
            ("inv-*", "xinv-1"),
            ("*-7", "a-70"),
            ("a?c", "ac"),
            ("a*b", "a"),
        ] {
            assert!(!fits_pattern(pattern, name), "{pattern} {name}");
        }
    }
}
