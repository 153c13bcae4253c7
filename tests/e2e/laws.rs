//! From a library law and a meter's file to episodes, pictures and margins.

use serde_json::{Value, json};

use crate::harness::Site;

/// Three hours of polls every 10 s. `share` gives the part of the curve's `q` that each step delivers.
fn site(share: impl Fn(u64) -> f64) -> Site {
    let site = Site::empty();
    site.run(&["law", "new", "ieee1547-inverter", "--out", "law.toml"])
        .exits(0);
    let row = |step: u64| {
        let v = 1.06 + 0.015 * (step as f64 / 100.0).sin();
        let q = -0.44 * (v - 1.02) / 0.06 * share(step) + 0.004 * (step as f64 * 1.7).sin();
        format!(
            "{},{v:.4},60,0.5,{q:.4}\n",
            1_780_272_000 + 10 * step + step % 3
        )
    };
    site.write(
        "day.csv",
        format!("time,v,f,p,q\n{}", String::from_iter((0..1080).map(row))),
    );
    site
}

fn calibration(site: &Site) -> Value {
    site.run(&["law", "calibrate", "--law", "law.toml", "day.csv", "--json"])
        .exits(0)
        .json()
}

#[test]
fn an_hour_without_vars_is_one_line_and_one_page() {
    let site = site(|step| if (360..720).contains(&step) { 0.0 } else { 1.0 });
    let check = |out| site.run(&["check", "--law", "law.toml", "day.csv", "--out", out]);
    let run = check("day.html")
        .exits(1)
        .says("steps 361 to 719 (359 violations): volt-var: q was");
    let run = run.says("frequency droop: never applied");
    assert_eq!(run.stdout.matches("q was").count(), 1);
    let page = site.read("day.html");
    assert!(page.contains("q against v") && page.contains("359 violations in 1 episode"));
    assert!(!page.contains("src=") && !page.contains("<link"));

    check("day.csv").exits(2).says("should end in .html");
    assert!(site.read("day.csv").starts_with("time,"));
}

#[test]
fn every_library_law_is_explained_with_its_warm_up_and_cost() {
    let site = Site::empty();
    for template in site
        .run(&["law", "list", "--json"])
        .exits(0)
        .json()
        .as_array()
        .unwrap()
    {
        let (name, for_meters) = (template["name"].as_str().unwrap(), &template["for_meters"]);
        site.run(&["law", "new", name, "--out", name]).exits(0);
        let law = site.run(&["law", "check", name, "--json"]).exits(0).json();
        assert_eq!(
            *for_meters,
            json!(law["requirements"] != json!([])),
            "{name}"
        );
        assert!(law["proving"]["columns"].as_u64() > Some(0) && law["warm_up"]["steps"].is_u64());
    }
}

#[test]
fn one_outlier_does_not_set_a_margin() {
    let found = calibration(&site(|step| {
        if (500..502).contains(&step) {
            -2.0
        } else {
            1.0
        }
    }));
    let (volt_var, droop) = (&found["requirements"][0], &found["requirements"][2]);
    assert_eq!(
        (&volt_var["applied"], &volt_var["broken"]),
        (&json!(1079), &json!(1))
    );
    assert_eq!(volt_var["bands"][0]["outliers"], json!([501]));
    assert!(volt_var["bands"][0]["suggested_change"].as_f64().unwrap() <= 0.0);
    assert_eq!(
        (&droop["name"], &droop["applied"]),
        (&json!("frequency droop"), &json!(0))
    );
}

#[test]
fn the_suggested_margin_passes_the_run_and_comes_with_a_warning_if_it_hides_a_fault() {
    let site = site(|_| 0.5);
    let band = &calibration(&site)["requirements"][0]["bands"][0];
    assert_eq!(band["misfit"], json!(true));
    let widened = format!(
        "q_accuracy={:.4}",
        0.05 + band["suggested_change"].as_f64().unwrap()
    );
    site.run(&["check", "--law", "law.toml", "day.csv"])
        .exits(1);
    site.run(&[
        "law",
        "new",
        "ieee1547-inverter",
        "--set",
        &widened,
        "--out",
        "wide.toml",
    ])
    .exits(0);
    site.run(&["check", "--law", "wide.toml", "day.csv"])
        .exits(0);
}

#[test]
fn a_perfect_fit_with_one_glitch_gets_the_least_tolerance() {
    let site = Site::empty();
    site.run(&["law", "new", "volt-var", "--out", "law.toml"])
        .exits(0);
    let row = |step| format!("{step},1,{}\n", if step == 20 { 0.3 } else { 0.0 });
    site.write(
        "day.csv",
        format!("step,v,q\n{}", String::from_iter((0..40).map(row))),
    );
    let found = calibration(&site);
    assert_eq!(found["signals"][0]["outliers"], json!([20, 21]));
    assert_eq!(found["suggested_tolerance"], json!(0.000001));
}
