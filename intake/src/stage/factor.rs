//! Scale factors that no setting mentions, known by their names.

/// SunSpec's points that share a factor named for none of them.
const SHARED: [(&str, &[&str]); 3] = [
    (
        "v",
        &[
            "phvpha", "phvphb", "phvphc", "ppvphab", "ppvphbc", "ppvphca", "phv", "ppv", "lnv",
            "llv", "vl1", "vl2", "vl3",
        ],
    ),
    ("w", &["wpha", "wphb", "wphc", "wl1", "wl2", "wl3"]),
    (
        "var",
        &["varpha", "varphb", "varphc", "varl1", "varl2", "varl3"],
    ),
];

/// `W` of `W_SF`, and `voltage` of `voltage_scale`.
pub(super) fn stem(name: &str) -> Option<&str> {
    const ENDINGS: [&str; 4] = ["scale_factor", "scalefactor", "scale", "sf"];
    // Most names fail here, and this is asked of every name in every message.
    if !name.ends_with(['f', 'F', 'e', 'E', 'r', 'R']) {
        return None;
    }
    ENDINGS.iter().find_map(|ending| {
        let (stem, end) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
        let bare = stem.trim_end_matches(['_', '-', '.', ' ', '/']);
        let apart = bare.len() < stem.len() || end.starts_with('S');
        (apart && !bare.is_empty() && end.eq_ignore_ascii_case(ending)).then_some(bare)
    })
}

/// Whether a factor with this stem belongs to a value: by name, or as the factor of all its phases.
pub(super) fn scales(stem: &str, value: &str) -> bool {
    let (stem, value) = (stem.to_ascii_lowercase(), value.to_ascii_lowercase());
    let is_phase = |rest: &str| {
        const PHASES: &str = "a b c an bn cn ab bc ca l1 l2 l3 l1n l2n l3n l12 l23 l31 ln ll 1 2 3 p1 p2 p3 p1n p2n p3n";
        PHASES
            .split(' ')
            .any(|phase| phase == rest.trim_matches(['_', '-', '.', ' ']))
    };
    let (path, leaf) = stem.split_at(stem.len() - crate::names::leaf(&stem).len());
    let point = value.strip_prefix(path).unwrap_or_default();
    let shared = SHARED
        .iter()
        .any(|(factor, points)| *factor == leaf && points.contains(&point));
    // A letter alone would make `v` the factor of `va`.
    let phased = leaf.len() > 2
        && (point.strip_prefix(leaf).is_some_and(is_phase)
            || point.strip_suffix(leaf).is_some_and(is_phase));
    stem == value || shared || phased
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_factor_is_known_by_its_name() {
        for (factor, value, fits) in [
            ("W_SF", "W", true),
            ("V_SF", "PhVphA", true),
            ("inv/V_SF", "inv/PhVphA", true),
            ("I_AC_Voltage_SF", "I_AC_VoltageAN", true),
            ("voltage_scale", "l1n_voltage", true),
            ("powerScaleFactor", "power", true),
            ("power_scale", "power_reactive", false),
            ("V_SF", "VA", false),
            ("upscale", "up", false),
        ] {
            let found = stem(factor).is_some_and(|stem| scales(stem, value));
            assert_eq!(found, fits, "{factor} {value}");
        }
    }
}
