//! The `[mqtt]` section's meaning: which broker, and with which credentials.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use gridseal_intake::Mapping;
use gridseal_mqtt::{Account, BrokerSettings, Confinement, Endpoint, Login, topic};

use super::file::MqttLogin;
use super::{Mqtt, Secret, identity};
use crate::tls;

pub enum Broker {
    Outside(Endpoint),
    Embedded(BrokerSettings),
}

impl Mqtt {
    /// Checks that the keys fit together, without opening any file.
    pub(super) fn check(&self) -> Result<()> {
        let certificate = identity("mqtt", &self.cert_file, &self.key_file)?.is_some();
        ensure!(
            self.password_file.is_none() || self.username.is_some(),
            "[mqtt] password_file needs a username"
        );
        ensure!(
            self.client_id.as_deref() != Some(""),
            "[mqtt] client_id is empty"
        );
        if let Some(topics) = &self.topics {
            ensure!(
                !topics.is_empty(),
                "[mqtt] topics is empty; leave it out to take every controller's steps"
            );
            for topic in topics {
                ensure!(
                    topic::is_filter(topic),
                    "[mqtt] {topic:?} is not a topic filter"
                );
                ensure!(
                    !topic.starts_with("$share/"),
                    "[mqtt] a shared subscription breaks a controller's order; list topics instead"
                );
            }
        }
        ensure!(
            self.logins.is_empty() || self.listen.is_some(),
            "[[mqtt.login]] is for the embedded broker; an outside one has access rules of its own"
        );
        let mut usernames: HashSet<_> = self.username.iter().collect();
        for login in &self.logins {
            let name = &login.username;
            ensure!(
                usernames.insert(name),
                "[mqtt] has two logins named {name:?}"
            );
            (login.check()).with_context(|| format!("[[mqtt.login]] {name:?}"))?;
        }
        match (&self.url, self.listen) {
            (Some(_), Some(_)) => bail!(
                "[mqtt] takes url for an outside broker or listen for the embedded one, not both"
            ),
            (None, Some(listen)) => {
                let (password, clients) = (self.password_file.is_some(), self.ca_file.is_some());
                ensure!(
                    password || self.username.is_none(),
                    "[mqtt] username needs a password_file"
                );
                ensure!(
                    certificate || !clients,
                    "[mqtt] ca_file needs the broker's own cert_file and key_file"
                );
                ensure!(
                    listen.ip().is_loopback() || password || clients || !self.logins.is_empty(),
                    "[mqtt] the embedded broker on {listen} is reachable from other machines and needs credentials: \
                     set username and password_file, or ca_file for client certificates"
                );
            }
            (url, None) => ensure!(
                url.as_ref().is_some_and(|url| url.is_encrypted())
                    || !(certificate || self.ca_file.is_some()),
                "[mqtt] names certificates, but its url is not mqtts:// or wss://, so nothing would be encrypted"
            ),
        }
        Ok(())
    }

    /// Reads the secrets and certificates that the broker takes.
    pub fn broker(&self) -> Result<Broker> {
        let password = self
            .password_file
            .as_deref()
            .map(Secret::read)
            .transpose()?;
        let login = self.username.clone().map(|username| Login {
            username,
            password: password.as_ref().map_or("", Secret::reveal).to_owned(),
        });
        let identity = identity("mqtt", &self.cert_file, &self.key_file)?;
        let ca_file = self.ca_file.as_deref();
        if let Some(listen) = self.listen {
            let unconfined = login.map(|login| Account {
                login,
                confinement: None,
            });
            let others = self.logins.iter().map(MqttLogin::account);
            let mut settings = BrokerSettings::new(listen);
            settings.accounts =
                (unconfined.into_iter().map(Ok).chain(others)).collect::<Result<_>>()?;
            settings.tls = (identity.map(|identity| tls::server(identity, ca_file))).transpose()?;
            return Ok(Broker::Embedded(settings));
        }
        let mut endpoint = Endpoint::new(self.url.clone().unwrap_or_default());
        (endpoint.version, endpoint.login) = (self.version, login);
        if endpoint.url.is_encrypted() {
            endpoint.tls = Some(tls::client(ca_file, identity)?);
        }
        Ok(Broker::Outside(endpoint))
    }
}

impl MqttLogin {
    /// Opens the topics of each mapping that names the controller in its topic.
    pub(super) fn open_mapped_topics(&mut self, mappings: &[Mapping]) {
        if self.controllers.is_some() {
            let mapped = mappings.iter().filter_map(Mapping::controller_filter);
            let elsewhere = mapped.filter(|filter| !filter.starts_with("gridseal/"));
            self.topics.get_or_insert_default().extend(elsewhere);
        }
    }

    fn check(&self) -> Result<()> {
        ensure!(!self.username.is_empty(), "its username is empty");
        for id in self.controllers.iter().flatten() {
            ensure!(
                !id.is_empty() && topic::is_level(id),
                "{id:?} cannot be a controller's id; patterns use * and ?"
            );
        }
        for filter in self.topics.iter().flatten() {
            let plain = filter.replace("{controller}", "+");
            ensure!(topic::is_filter(&plain), "{filter:?} is not a topic filter");
            ensure!(
                !filter.starts_with("gridseal/"),
                "{filter:?} has no effect; topics under gridseal/ follow from controllers"
            );
        }
        Ok(())
    }

    fn account(&self) -> Result<Account> {
        let confinement = (self.controllers.is_some() || self.topics.is_some()).then(|| {
            Arc::new(Confinement::new(
                self.username.clone(),
                self.controllers.clone().unwrap_or_default(),
                self.topics.clone().unwrap_or_default(),
            ))
        });
        let login = Login {
            username: self.username.clone(),
            password: Secret::read(&self.password_file)?.reveal().to_owned(),
        };
        Ok(Account { login, confinement })
    }
}
