//! What gateways send, through Mosquitto: the input cases, PyPI's `pysparkplug`, Eclipse Tahu's client, and OpenSSL's signatures.

use std::process::Command;

use serde_json::Value;

use crate::harness::{CONFIG, Run, Site, publish_inputs, repository};
use crate::mosquitto::Mosquitto;

#[test]
fn every_input_case_gives_its_result() {
    let (broker, site) = (Mosquitto::running(), Site::with_lag_law(""));
    broker.adopt(&site, "");
    publish_inputs(&broker.gateway(), &site.serve());
}

#[test]
fn pysparkplug_is_read_through_a_loss_a_rebirth_a_death_and_a_backfill() {
    let example =
        std::fs::read_to_string(repository().join("examples/gateways/sparkplug.toml")).unwrap();
    let table = example[example.find("[[sparkplug]]").unwrap()..]
        .replace("rebirth = false", "rebirth = true");
    let (broker, site) = (Mosquitto::running(), Site::with_lag_law(&table));
    broker.adopt(&site, "");
    let daemon = site.serve();

    let python =
        std::env::var("GRIDSEAL_SPARKPLUG_PYTHON").expect("tests/interop/run installs pysparkplug");
    let mut edge = Command::new(python);
    edge.arg(repository().join("tests/interop/sparkplug_edge.py"))
        .arg(broker.port.number().to_string());
    Run::from(edge.output().unwrap()).exits(0);

    // Of steps 0 to 320, one is lost, and 311 to 314 come as history.
    let controller = daemon.wait_steps("inverter-7", 320);
    assert_eq!(
        (
            &controller["steps"],
            &controller["violations"],
            &controller["rejected"]
        ),
        (&320.into(), &0.into(), &1.into())
    );
    assert_eq!(daemon.findings("conflict"), [] as [Value; 0]);
    assert_eq!(daemon.findings("restart"), [] as [Value; 0]);
    for datatype in [
        "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64", "float", "double",
    ] {
        let name = format!("inverter-{datatype}");
        daemon.wait_steps(&name, 2);
        let expected = if datatype.starts_with('u') {
            0.012
        } else {
            -0.012
        };
        assert_eq!(
            daemon.items(&format!("/v1/controllers/{name}/steps"))[1]["values"]["q"],
            expected,
            "{datatype}"
        );
    }
    daemon.stop();
    site.run(&["fsck", "--config", CONFIG]).exits(0);
}

#[test]
fn tahus_templates_and_compression_are_read_through_cuts_a_loss_and_history() {
    let table = "[[sparkplug]]\ngroup = 'feeder4'\nrebirth = true\nsignals = { v = 'Inverter/Volts', q = 'Inverter/Vars' }";
    let (broker, site) = (Mosquitto::running(), Site::with_lag_law(table));
    broker.adopt(&site, "");
    let daemon = site.serve();

    let mut edge = Command::new("node");
    edge.arg(repository().join("tests/interop/tahu/edge.js"))
        .arg(broker.port.number().to_string());
    Run::from(edge.output().unwrap()).exits(0);

    // Of steps 0 to 330, one is lost, and 311 to 319 come as history.
    let controller = daemon.wait_steps("inverter-7", 330);
    assert_eq!([&controller["steps"], &controller["violations"]], [330, 0]);
    assert_eq!(daemon.findings("conflict"), [] as [Value; 0]);
    assert_eq!(daemon.findings("restart"), [] as [Value; 0]);
}

#[test]
fn the_manuals_openssl_recipe_signs_a_step() {
    let manual = std::fs::read_to_string(repository().join("docs/reference/payloads.md")).unwrap();
    let recipe = manual
        .split("```sh\n")
        .find(|block| block.starts_with("openssl"))
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let (make_key, send) = recipe.split_once("\n\n").unwrap();
    let (broker, site) = (Mosquitto::running(), Site::with_lag_law(""));
    let shell = |script: &str| {
        Run::from(
            Command::new("sh")
                .current_dir(site.root())
                .args(["-ec", script])
                .output()
                .unwrap(),
        )
        .exits(0)
    };
    site.write(
        CONFIG,
        format!(
            "{}key = '''{}'''",
            site.read(CONFIG),
            shell(make_key).stdout
        ),
    );
    broker.adopt(&site, "");
    let (_daemon, gateway) = (site.serve(), broker.gateway());
    gateway.publish("inverter-7", r#"{"step":0,"v":1,"q":0.1}"#);
    gateway.flush();
    shell(&send.replace(
        "mosquitto_pub",
        &format!("mosquitto_pub -h 127.0.0.1 -p {}", broker.port.number()),
    ));
    let verdicts = gateway.wait_verdicts("inverter-7", 2);
    assert_eq!(
        [&verdicts[0]["verdict"], &verdicts[1]["verdict"]],
        ["rejected", "anchor"]
    );
}
