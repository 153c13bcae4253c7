//! NATS servers of the test's own, with the users that gridseal ships.

use std::future::ready;
use std::process::Command;

use async_nats::ConnectOptions;
use async_nats::jetstream::stream::Info;
use futures_util::StreamExt;
use gridseal_cluster::{Access, Login};

use crate::harness::{CONFIG, Site, repository, wait_for};
use crate::process::{Port, Server};

const PASSWORD: &str = "for-tests-only";

struct Node {
    server: Option<Server>,
    port: Port,
    route: Port,
}

pub struct Nats {
    nodes: Vec<Node>,
    pub site: Site,
}

impl Nats {
    /// One server, or a cluster of `size`, that is not yet running.
    pub fn prepare(size: usize) -> Self {
        let node = |_| Node {
            server: None,
            port: Port::reserve(),
            route: Port::reserve(),
        };
        let (nodes, site): (Vec<_>, _) = ((0..size).map(node).collect(), Site::empty());
        site.write(
            "users.conf",
            std::fs::read(repository().join("packaging/nats.conf")).unwrap(),
        );
        let route = |node: &Node| format!("\"nats://{}\"", node.route.address());
        let routes = nodes.iter().map(route).collect::<Vec<_>>().join(", ");
        for (number, node) in nodes.iter().enumerate() {
            // The small payload limit makes every proof, and many commits, go in pieces.
            let mut config = format!(
                "server_name: n{number}\nlisten: \"{}\"\nmax_payload: 65536\ninclude users.conf\n\
                 jetstream {{ store_dir: n{number} }}\n",
                node.port.address()
            );
            if size > 1 {
                let listen = node.route.address();
                config += &format!(
                    "cluster {{ name: test, listen: \"{listen}\", routes: [{routes}] }}\n"
                );
            }
            site.write(&format!("n{number}.conf"), config);
        }
        Self { nodes, site }
    }

    pub fn running(size: usize) -> Self {
        let mut nats = Self::prepare(size);
        (0..size).for_each(|node| nats.start(node));
        nats
    }

    pub fn start(&mut self, number: usize) {
        let mut command = Command::new("nats-server");
        command
            .current_dir(self.site.root())
            .args(["-c", &format!("n{number}.conf")])
            .env("GRIDSEAL_DAEMON_PASSWORD", PASSWORD)
            .env("GRIDSEAL_WORKER_PASSWORD", PASSWORD);
        let node = &mut self.nodes[number];
        node.server = Some(Server::start(&mut command, &node.port));
    }

    /// Sends SIGKILL.
    pub fn kill(&mut self, number: usize) {
        self.nodes[number].server = None;
    }

    /// Kills a server and destroys its disk.
    pub fn wipe(&mut self, number: usize) {
        self.kill(number);
        std::fs::remove_dir_all(self.site.path(&format!("n{number}"))).unwrap();
    }

    pub fn stop(&mut self, number: usize) {
        self.nodes[number].server.take().unwrap().stop();
    }

    fn urls(&self) -> Vec<String> {
        let url = |node: &Node| format!("nats://{}", node.port.address());
        self.nodes.iter().map(url).collect()
    }

    /// Ends a site's configuration with a `[cluster]` section for this user, and `more_keys`.
    pub fn enrol(&self, site: &Site, user: &str, more_keys: &str) {
        site.write("nats-password", PASSWORD);
        let section = format!(
            "\n[cluster]\nnats = {:?}\nusername = '{user}'\npassword_file = 'nats-password'\n{more_keys}\n",
            self.urls()
        );
        site.write(CONFIG, site.read(CONFIG) + &section);
    }

    /// What a worker in this process connects with.
    pub fn worker_access(&self) -> Access {
        Access {
            servers: self.urls().iter().map(|url| url.parse().unwrap()).collect(),
            login: Some(Login::Password("worker".into(), PASSWORD.into())),
            tls: None,
            replicas: None,
        }
    }

    /// What a user is told of a stream, if anything.
    pub fn ask(&self, user: &str, stream: &str) -> Option<Info> {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        runtime.enable_all().build().unwrap().block_on(async {
            let mut options = ConnectOptions::with_user_and_password(user.into(), PASSWORD.into());
            if user == "worker" {
                options = options.custom_inbox_prefix("_WORKER");
            }
            let mut jetstream =
                async_nats::jetstream::new(options.connect(self.urls()).await.ok()?);
            jetstream.set_timeout(std::time::Duration::from_secs(2));
            Some(
                jetstream
                    .get_stream(stream)
                    .await
                    .ok()?
                    .cached_info()
                    .clone(),
            )
        })
    }

    /// Those of `subjects` that a worker may publish to.
    pub fn open_to_workers(&self, subjects: &[&'static str]) -> Vec<String> {
        const LAST: &str = "gridseal.attempt.last";
        let connect = |user: &str| {
            ConnectOptions::with_user_and_password(user.into(), PASSWORD.into())
                .connect(self.urls())
        };
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let (daemon, worker) = (
                connect("daemon").await.unwrap(),
                connect("worker").await.unwrap(),
            );
            let mut heard = daemon.subscribe(">").await.unwrap();
            // Its own message shows that the subscription stands.
            daemon.publish("ready", "".into()).await.unwrap();
            while heard.next().await.unwrap().subject.as_str() != "ready" {}
            for subject in subjects.iter().chain([&LAST]) {
                worker.publish(*subject, "".into()).await.unwrap();
            }
            let heard = heard.map(|message| message.subject.to_string());
            let heard = heard.take_while(|subject| ready(subject != LAST));
            heard
                .filter(|subject| ready(subjects.contains(&subject.as_str())))
                .collect()
                .await
        })
    }

    pub fn stream(&self, name: &str) -> Info {
        wait_for(name, || self.ask("daemon", name))
    }

    /// The node that leads a stream.
    pub fn leader(&self, stream: &str) -> usize {
        wait_for("a leader", || {
            self.stream(stream)
                .cluster?
                .leader?
                .strip_prefix('n')?
                .parse()
                .ok()
        })
    }
}
