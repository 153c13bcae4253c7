//! TLS to Mosquitto, with a client certificate or a password, in both versions.

use std::process::Command;

use crate::harness::{Daemon, Run, Site, write_certificates};
use crate::mosquitto::{Mosquitto, point_at};
use crate::process::Port;

/// A broker with a listener that wants a certificate, and one that wants a password.
struct Guarded {
    broker: Mosquitto,
    by_certificate: Port,
    by_password: Port,
}

impl Guarded {
    fn start() -> Self {
        let (mut broker, by_certificate, by_password) =
            (Mosquitto::prepare(), Port::reserve(), Port::reserve());
        write_certificates(&broker.site, "tls");
        write_certificates(&broker.site, "stranger");
        broker.site.write("right", "open sesame\n");
        broker.site.write("wrong", "open barley\n");
        let mut passwd = Command::new("mosquitto_passwd");
        passwd.current_dir(broker.site.root()).args([
            "-c",
            "-b",
            "passwords",
            "gridseal",
            "open sesame",
        ]);
        Run::from(passwd.output().unwrap()).exits(0);
        let tls = "cafile tls/ca.pem\ncertfile tls/server.pem\nkeyfile tls/server.key";
        broker.append_config(&format!(
            "listener {} 127.0.0.1\n{tls}\nrequire_certificate true\nuse_identity_as_username true\n\
             listener {} 127.0.0.1\n{tls}\npassword_file passwords\n",
            by_certificate.number(),
            by_password.number()
        ));
        broker.start();
        Self {
            broker,
            by_certificate,
            by_password,
        }
    }

    /// A site for `port`, in whose `keys` an `@` stands for the broker's folder.
    fn site(&self, port: &Port, keys: &str) -> Site {
        let site = Site::with_lag_law("");
        let keys = keys.replace('@', self.broker.site.root().to_str().unwrap());
        point_at(&site, &format!("mqtts://{}", port.address()), &keys);
        site
    }
}

fn certificate(authority: &str, identity: &str) -> String {
    format!(
        "ca_file = '@/{authority}/ca.pem'\ncert_file = '@/{identity}/client.pem'\nkey_file = '@/{identity}/client.key'"
    )
}

fn password(file: &str) -> String {
    format!("ca_file = '@/tls/ca.pem'\nusername = 'gridseal'\npassword_file = '@/{file}'")
}

#[test]
fn steps_and_verdicts_flow_under_a_certificate_or_a_password() {
    let guarded = Guarded::start();
    let gateway = guarded.broker.gateway();
    for version in ["3.1.1", "5"] {
        for (port, keys) in [
            (&guarded.by_certificate, certificate("tls", "tls")),
            (&guarded.by_password, password("right")),
        ] {
            let site = guarded.site(port, &format!("version = '{version}'\n{keys}"));
            let daemon = site.serve();
            let controller = format!("c{version}-{}", port.number());
            gateway.obey(&controller, 0..2);
            assert_eq!(
                gateway.wait_words(&controller, 2),
                ["0 anchor", "1 accepted"]
            );
            assert!(!daemon.log().contains("sesame"));
            daemon.stop();
        }
    }
}

#[test]
fn a_wrong_password_certificate_or_authority_is_named_and_never_ready() {
    let guarded = Guarded::start();
    let faults = [
        (&guarded.by_password, password("wrong"), "not authorized"),
        (
            &guarded.by_certificate,
            certificate("stranger", "tls"),
            "UnknownIssuer",
        ),
        (
            &guarded.by_certificate,
            certificate("tls", "stranger"),
            "no connection for steps",
        ),
    ];
    for (port, keys, cause) in faults {
        let site = guarded.site(port, &keys);
        let daemon = Daemon::start(&site);
        daemon.wait_logged(cause, 1);
        assert!(!daemon.is_ready());
        daemon.stop();
    }
}
