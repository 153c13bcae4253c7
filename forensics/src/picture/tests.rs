use gridseal_control::{AnchorCause, Memory, Sample};

use super::*;

const LAW: &str = r#"
name = "<script>"
decimals = 2
max_interval = "30s"
inputs = { v = [0, 2], q = [-1, 1] }

[[require]]
name = "volt-var <b>"
that = "q <= curve(v, [1, 0.1], [1.1, -0.4])"
grace = "15s"

[[require]]
name = "either"
when = "v < 0.5"
that = "q > 0 or v > 0.2"
"#;

/// A step every 10 s at 1.1 per unit, with this `q` in hundredths.
fn picture(steps: u64, q: impl Fn(u64) -> i64) -> Picture {
    let law = Law::parse(LAW).unwrap();
    let (mut picture, mut memory) = (Picture::new(&law), Memory::anchor(AnchorCause::First));
    for number in 0..steps {
        let (time, values) = (Some(number as i64 * 10_000_000), [110, q(number)]);
        let step = law.assess(&memory, Sample::new(number, time, &values));
        picture.add(number, time, &step);
        memory.advance(&step);
    }
    picture
}

#[test]
fn an_hour_of_a_flickering_fault_is_one_episode_told_by_its_worst_step() {
    let picture = picture(1000, |number| match number {
        304 => 2,
        100..460 if number % 10 < 5 => -30,
        900..903 => -35,
        _ => -45,
    });
    let episodes = Vec::from_iter(picture.episodes().list().iter().map(Episode::to_string));
    assert_eq!(
        episodes,
        [
            "1970-01-01 00:17:00 to 01:15:40 UTC, steps 102 to 454 (108 violations): volt-var <b>: q was 0.02, above −0.4, for 40 s",
            "1970-01-01 02:30:20 UTC, step 902 (1 violation): volt-var <b>: q was −0.35, above −0.4, for 20 s",
        ]
    );
}

#[test]
fn an_episode_ends_as_an_incident_does_after_ten_obedient_minutes() {
    // A fault of three steps is a violation at its third.
    let episodes = |obedient: u64| {
        let faults = [100..103, 101 + obedient..104 + obedient];
        let is_faulty = |number| faults.iter().any(|fault| fault.contains(&number));
        let picture = picture(200, |number| if is_faulty(number) { -30 } else { -45 });
        picture.episodes().count()
    };
    assert_eq!([episodes(59), episodes(60)], [1, 2]);
}

#[test]
fn a_long_run_is_thinned_and_keeps_its_one_violation() {
    let picture = picture(70_000, |number| {
        if (500..503).contains(&number) {
            -39
        } else {
            -41 - (number % 50) as i64
        }
    });
    let marks = &picture.parts[0].tracks[0].marks;
    assert!(marks.len() < 32_000);
    assert!(
        marks
            .iter()
            .any(|mark| mark.state == State::Broken && mark.place == 5020.0)
    );
    assert!(picture.to_html("long").unwrap().len() < 200_000);
}

#[test]
fn the_page_keeps_names_as_text_and_points_out_an_idle_requirement() {
    let page = picture(300, |number| if number > 200 { 0 } else { -45 })
        .to_html("<img>")
        .unwrap();
    assert!(
        ["<script", "<b>", "<img"]
            .iter()
            .all(|tag| !page.contains(tag))
    );
    for part in [
        "q against v",
        "the start of the first episode",
        "It never applied",
        "97 violations in 1 episode",
    ] {
        assert!(page.contains(part), "{part}");
    }
}

#[test]
fn no_step_and_one_step_make_a_page() {
    for steps in [0, 1] {
        assert!(
            picture(steps, |_| -45)
                .to_html("short")
                .unwrap()
                .contains("No violation")
        );
    }
}
