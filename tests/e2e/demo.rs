//! `gridseal demo`

use crate::harness::{CONFIG, Site};

#[test]
fn the_demo_does_the_whole_job_leaves_a_sound_ledger_and_can_run_again() {
    let site = Site::empty();
    for _ in 0..2 {
        site.run(&["demo", "--exit", "--dir", "."])
            .exits(0)
            .says("step 130")
            .says("verified")
            .says("with the meter's key:    refused");
    }
    site.line("verify cleaned-up.proof").exits(0);
    site.line("verify cleaned-up.proof --source meters/inverter-2.key.pub")
        .exits(1);
    site.run(&["fsck"]).exits(0);
}

#[test]
fn the_demo_leaves_somebody_elses_configuration_alone() {
    let site = Site::with_lag_law("");
    let before = site.read(CONFIG);
    site.run(&["demo", "--exit", "--dir", "."])
        .exits(2)
        .says("not the demo's");
    assert_eq!(site.read(CONFIG), before);
}
