//! Mosquitto's queue and WebSockets, and NATS as an MQTT broker.

use std::process::Command;

use crate::harness::{CONFIG, Daemon, Gateway, Site, lag_step, wait_until, write_certificates};
use crate::mosquitto::{Mosquitto, point_at};
use crate::process::{Port, Server};

#[test]
fn steps_queued_among_qos_0_messages_all_arrive_and_so_do_those() {
    for version in ["3.1.1", "5"] {
        let (broker, site) = (Mosquitto::running(), Site::with_lag_law(""));
        broker.adopt(&site, &format!("version = '{version}'"));
        site.serve().stop();
        // More of each than Mosquitto has in flight.
        let gateway = broker.gateway();
        for step in 0..1500 {
            gateway.publish_unconfirmed("hasty", lag_step(step));
            gateway.publish("careful", lag_step(step));
        }
        gateway.flush();
        let daemon = site.serve();
        for controller in ["careful", "hasty"] {
            assert_eq!(daemon.wait_steps(controller, 1500)["accepted"], 1499);
        }
    }
}

#[test]
fn steps_and_verdicts_flow_over_websockets_with_and_without_tls() {
    let (mut broker, plain, secure) = (Mosquitto::prepare(), Port::reserve(), Port::reserve());
    write_certificates(&broker.site, "tls");
    let listener = |port: &Port| {
        let keys = "protocol websockets\nsocket_domain ipv4\nallow_anonymous true";
        format!("listener {} 127.0.0.1\n{keys}\n", port.number())
    };
    let tls = "cafile tls/ca.pem\ncertfile tls/server.pem\nkeyfile tls/server.key\n";
    broker.append_config(&(listener(&plain) + &listener(&secure) + tls));
    broker.start();
    let gateway = broker.gateway();
    let authority = format!("ca_file = '{}'", broker.site.path("tls/ca.pem").display());
    for version in ["3.1.1", "5"] {
        for (scheme, port, keys) in [("ws", &plain, ""), ("wss", &secure, &authority)] {
            let site = Site::with_lag_law("");
            let url = format!("{scheme}://{}/mqtt", port.address());
            point_at(&site, &url, &format!("version = '{version}'\n{keys}"));
            let (daemon, controller) = (site.serve(), format!("{scheme}-{version}"));
            // One message spans many frames, and one write holds many packets.
            gateway.publish(&controller, lag_step(0) + &" ".repeat(200_000));
            gateway.obey(&controller, 1..300);
            assert_eq!(gateway.wait_words(&controller, 300)[299], "299 accepted");
            daemon.stop();
        }
    }
    let site = Site::with_lag_law("");
    point_at(&site, &format!("ws://{}", broker.port.address()), "");
    Daemon::start(&site).wait_logged("check the URL's port and path", 1);
}

struct Nats {
    _server: Server,
    port: Port,
    _site: Site,
}

impl Nats {
    fn start() -> Self {
        let (site, port, own) = (Site::empty(), Port::reserve(), Port::reserve());
        let config = format!(
            "server_name: n\nlisten: \"{}\"\njetstream {{ store_dir: js }}\nmqtt {{ listen: \"{}\" }}\n",
            own.address(),
            port.address()
        );
        site.write("nats.conf", config);
        let mut command = Command::new("nats-server");
        command.current_dir(site.root()).args(["-c", "nats.conf"]);
        Self {
            _server: Server::start(&mut command, &port),
            port,
            _site: site,
        }
    }

    fn adopt(&self, site: &Site, more_keys: &str) {
        point_at(site, &format!("mqtt://{}", self.port.address()), more_keys);
    }
}

#[test]
fn a_verdict_topic_that_nats_hangs_up_on_stops_no_other_verdict() {
    let nats = Nats::start();
    let site = Site::with_lag_law("[[mapping]]\ntopic = 'site/data'\ncontroller = 'device'");
    nats.adopt(&site, "");
    let (daemon, gateway) = (site.serve(), Gateway::connect(nats.port.address()));
    for (device, step) in [("PV 3", 0), ("a", 0), ("PV 3", 1), ("a", 1)] {
        let named = lag_step(step).replacen('{', &format!(r#"{{"device":"{device}","#), 1);
        gateway.publish_to("site/data", named, false);
    }
    assert_eq!(gateway.wait_words("a", 2), ["0 anchor", "1 accepted"]);
    assert_eq!(
        daemon.metric("gridseal_verdicts_unpublished_total"),
        Some(2.0)
    );
    daemon.wait_steps("PV%203", 2);
}

#[test]
fn a_shard_with_more_controllers_than_nats_takes_filters_hears_them_all() {
    let (nats, site) = (Nats::start(), Site::with_lag_law(""));
    let table = |n| format!("[[controller]]\nid = 'inv{n:02}'\nlaw = 'law.toml'\n");
    site.edit(CONFIG, "id = \"*\"", "id = 'inv00'");
    site.write(
        CONFIG,
        site.read(CONFIG) + &String::from_iter((1..70).map(table)),
    );
    nats.adopt(&site, "shard = true");
    let (daemon, gateway) = (site.serve(), Gateway::connect(nats.port.address()));
    for controller in ["stranger", "inv00", "inv62", "inv69"] {
        gateway.obey(controller, 0..1);
    }
    for controller in ["inv00", "inv62", "inv69"] {
        daemon.wait_steps(controller, 1);
    }
    assert_eq!(daemon.items("/v1/controllers").len(), 3);
}

#[test]
fn a_broker_without_mqtt_5_is_named_as_that_in_the_log_and_in_readiness() {
    let (nats, site) = (Nats::start(), Site::with_lag_law(""));
    nats.adopt(&site, "version = '5'");
    let daemon = Daemon::start(&site);
    let words = "does not speak this MQTT version";
    daemon.wait_logged(words, 1);
    wait_until("the cause", || daemon.get("/readyz").text().contains(words));
}
