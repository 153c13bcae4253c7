//! The demo's folder: a configuration and laws like any others, which outlive it under `--dir`.

use std::fs;
use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gridseal_audit::SignerKey;

use super::fleet::{FEEDER, PAPER};
use super::inverter;
use crate::files::{Readers, replace_with};

const MARK: &str = "# Written by `gridseal demo`, which overwrites it.";
pub const INVERTER_LAW: &str = "inverter.toml";

/// The inverter's meter. Its polls are known by their times, which each demo makes up anew, so each has
/// a meter of its own.
pub struct Meter {
    pub controller: String,
    pub key: SignerKey,
    /// Where its public key is, and its spool.
    pub public: PathBuf,
    pub spool: PathBuf,
}

/// Loopback at `port` if that is free, else at any port.
pub fn loopback(port: u16) -> SocketAddr {
    let free = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok();
    (Ipv4Addr::LOCALHOST, if free { port } else { 0 }).into()
}

/// Writes the files, and returns the configuration's path.
pub fn prepare(folder: &Path, api: SocketAddr, mqtt: SocketAddr) -> Result<(PathBuf, Meter)> {
    let (path, inverter_law) = (folder.join("gridseal.toml"), inverter::law()?);
    let laws = [
        ("paper.toml", include_str!("../../templates/paper.toml")),
        ("feeder.toml", include_str!("../../templates/feeder.toml")),
        (INVERTER_LAW, inverter_law.source()),
    ];
    if !fs::read_to_string(&path).is_ok_and(|text| text.starts_with(MARK)) {
        for name in
            laws.map(|(file, _)| file)
                .into_iter()
                .chain(["gridseal.toml", "data", "meters"])
        {
            let file = folder.join(name);
            ensure!(
                !file.exists(),
                "{} exists and is not the demo's; give --dir another folder",
                file.display()
            );
        }
    }
    let write = || {
        fs::create_dir_all(folder.join("meters"))?;
        let meter = new_meter(&folder.join("meters"))?;
        let mut config = format!(
            "{MARK}\ndata_dir = \"data\"\n\n[mqtt]\nlisten = \"{mqtt}\"\n\n[api]\nlisten = \"{api}\"\n\n[proving]\nnice = 0\n"
        );
        for (controller, (file, law)) in [PAPER, FEEDER, &meter.controller].into_iter().zip(laws) {
            fs::write(folder.join(file), law)?;
            config += &format!(
                "\n[[controller]]\nid = \"{controller}\"\nlaw = \"{file}\"\nwindow = {{ steps = 100, max_age = \"5m\" }}\n"
            );
        }
        fs::write(
            &path,
            format!("{config}source = \"{}\"\n", meter.key.verifier()),
        )?;
        anyhow::Ok(meter)
    };
    let meter = write().with_context(|| format!("cannot write to {}", folder.display()))?;
    Ok((path, meter))
}

fn new_meter(folder: &Path) -> Result<Meter> {
    let mut names = (1..).map(|number| format!("inverter-{number}"));
    let file = |name: &str, kind| folder.join(name).with_extension(kind);
    let controller = names
        .find(|name| !file(name, "key").exists())
        .unwrap_or_default();
    let mut seed = [0; 32];
    getrandom::fill(&mut seed)?;
    let (key, public) = (
        SignerKey::from_seed("meter", &seed)?,
        file(&controller, "key.pub"),
    );
    replace_with(&file(&controller, "key"), Readers::Owner, |file| {
        Ok(file.write_all(key.to_secret_text().as_bytes())?)
    })?;
    fs::write(&public, format!("{}\n", key.verifier()))?;
    Ok(Meter {
        spool: file(&controller, "spool"),
        controller,
        key,
        public,
    })
}
