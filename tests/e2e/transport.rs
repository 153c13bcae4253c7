//! Passwords and TLS at the embedded broker, and HTTPS.

use std::io::Write;
use std::net::{SocketAddr, TcpListener};

use rumqttc::{Client, Event, MqttOptions, Packet, QoS, Transport};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::harness::{CONFIG, Daemon, Site, lag_step, wait_until, write_certificates};

const CERTIFICATES: &str =
    "cert_file = 'tls/server.pem'\nkey_file = 'tls/server.key'\nca_file = 'tls/ca.pem'";

/// Whether a client with these options gets step 0 of `controller` confirmed.
fn publishes(broker: SocketAddr, controller: &str, prepare: impl FnOnce(&mut MqttOptions)) -> bool {
    let mut options = MqttOptions::new(controller, broker.ip().to_string(), broker.port());
    prepare(&mut options);
    let (client, mut connection) = Client::new(options, 1);
    client
        .publish(
            format!("gridseal/{controller}/step"),
            QoS::AtLeastOnce,
            false,
            lag_step(0),
        )
        .unwrap();
    connection
        .iter()
        .map_while(Result::ok)
        .any(|event| matches!(event, Event::Incoming(Packet::PubAck(_))))
}

#[allow(deprecated, reason = "ring is the only provider that is built")]
fn client_tls(site: &Site, identity: &str) -> Transport {
    let mut roots = rustls::RootCertStore::empty();
    roots
        .add(CertificateDer::from_pem_file(site.path("tls/ca.pem")).unwrap())
        .unwrap();
    let certificate =
        CertificateDer::from_pem_file(site.path(&format!("{identity}/client.pem"))).unwrap();
    let key = PrivateKeyDer::from_pem_file(site.path(&format!("{identity}/client.key"))).unwrap();
    let config = rustls::ClientConfig::builder()
        .with_root_certificates(roots)
        .with_client_auth_cert(vec![certificate], key);
    Transport::tls_with_config(config.unwrap().into())
}

#[test]
fn the_embedded_broker_admits_only_the_right_password_and_certificate() {
    let site = Site::with_lag_law("");
    write_certificates(&site, "tls");
    write_certificates(&site, "stranger");
    site.write("password", "open sesame\n");
    let access =
        format!("[mqtt]\nusername = 'gateway'\npassword_file = 'password'\n{CERTIFICATES}");
    site.edit(CONFIG, "[mqtt]", &access);
    let daemon = site.serve();
    let admitted = |controller, identity, password| {
        publishes(daemon.broker.unwrap(), controller, |options| {
            options
                .set_transport(client_tls(&site, identity))
                .set_credentials("gateway", password);
        })
    };
    assert!(!publishes(daemon.broker.unwrap(), "plain", |_| {}));
    assert!(!admitted("stranger", "stranger", "open sesame"));
    assert!(!admitted("guesser", "tls", "open barley"));
    assert!(admitted("known", "tls", "open sesame"));
    daemon.wait_steps("known", 1);
    assert_eq!(daemon.items("/v1/controllers").len(), 1);
    assert!(!daemon.log().contains("sesame"));
}

/// The same as [`publishes`] in version 5, with a will and properties.
fn publishes_5(broker: SocketAddr, transport: Transport, password: &str) -> bool {
    use rumqttc::v5::mqttbytes::{QoS, v5};
    let mut options = rumqttc::v5::MqttOptions::new("five", "127.0.0.1", broker.port());
    options
        .set_transport(transport)
        .set_credentials("gateway", password)
        .set_user_properties(vec![("site".into(), "north".into())])
        .set_last_will(v5::LastWill::new("gone", "", QoS::AtMostOnce, false, None));
    let (client, mut connection) = rumqttc::v5::Client::new(options, 1);
    (client.publish("gridseal/five/step", QoS::AtLeastOnce, false, lag_step(0))).unwrap();
    let mut events = connection.iter().map_while(Result::ok);
    events.any(|event| matches!(event, rumqttc::v5::Event::Incoming(v5::Packet::PubAck(_))))
}

#[test]
fn a_client_certificate_is_enough_only_where_no_password_is_set() {
    for login in ["", "username = 'gateway'\npassword_file = 'password'\n"] {
        let site = Site::with_lag_law("");
        write_certificates(&site, "tls");
        site.write("password", "sesame");
        site.edit(CONFIG, "[mqtt]", &format!("[mqtt]\n{login}{CERTIFICATES}"));
        let daemon = site.serve_verbosely();

        let broker = daemon.broker.unwrap();
        assert!(!publishes_5(broker, Transport::Tcp, "sesame"));
        let without_login = publishes(broker, "bare", |options| {
            options.set_transport(client_tls(&site, "tls"));
        });
        assert_eq!(without_login, login.is_empty());
        assert!(publishes_5(broker, client_tls(&site, "tls"), "sesame"));
        daemon.wait_steps("five", 1);
        assert!(!daemon.log().contains("sesame"));
    }
}

#[test]
fn the_api_is_served_over_https_to_an_auditor_who_trusts_its_authority() {
    let site = Site::with_lag_law("");
    let key = site.serve().key();
    write_certificates(&site, "tls");
    site.edit(
        CONFIG,
        "[api]",
        "[api]\ncert_file = 'tls/server.pem'\nkey_file = 'tls/server.key'",
    );
    let daemon = Daemon::start(&site);
    wait_until("the subscription", || daemon.log().contains("subscribed"));
    assert!(daemon.url.starts_with("https://"));
    let _silent = std::net::TcpStream::connect(&daemon.url["https://".len()..]).unwrap();

    let audit = ["audit", &daemon.url, "--key", &key, "--state", "audit.json"];
    site.run(&audit).exits(2);
    site.run(&[&audit[..], &["--ca-file", "tls/ca.pem"]].concat())
        .exits(0);
}

#[test]
fn a_broker_that_cuts_the_sessions_life_is_warned_of() {
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::with_lag_law("");
    let outside = format!(
        "[mqtt]\nversion = '5'\nurl = 'mqtt://{}'",
        broker.local_addr().unwrap()
    );
    site.edit(CONFIG, "[mqtt]\nlisten = \"127.0.0.1:0\"", &outside);
    let daemon = Daemon::start(&site);
    let for_a_minute = [0x20, 8, 0, 0, 5, 0x11, 0, 0, 0, 60];
    let mut connections = Vec::from_iter(broker.incoming().take(2).map(Result::unwrap));
    (connections.iter_mut()).for_each(|client| client.write_all(&for_a_minute).unwrap());
    daemon.wait_logged("keeps our session for only 60 s", 1);
}
