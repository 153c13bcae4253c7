//! Small files outside the ledger: text that people wrote, and state that we keep.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use gridseal_control::Law;

const MAX_TEXT: u64 = 16 << 20;

/// Reads a text file in whatever encoding an editor gave it.
pub fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_TEXT + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(
        bytes.len() as u64 <= MAX_TEXT,
        "{} is larger than the limit of {} MiB",
        path.display(),
        MAX_TEXT >> 20
    );
    gridseal_intake::decode_text(&bytes).with_context(|| path.display().to_string())
}

/// Reads and compiles a law. A fault is reported as `file:line: remedy`.
pub fn read_law(path: &Path) -> Result<Law> {
    Law::parse(&read_text(path)?).map_err(|error| anyhow!(error.in_file(path.display())))
}

/// Who may read a file that we write, as its mode before the umask.
#[derive(Clone, Copy)]
pub enum Readers {
    Anyone = 0o666,
    /// For control values.
    Owner = 0o600,
}

/// Replaces a file so that a crash or a failure leaves either the old content or the new.
pub fn replace_with(
    path: &Path,
    readers: Readers,
    fill: impl FnOnce(&mut File) -> Result<()>,
) -> Result<()> {
    let unwritable = || format!("cannot write {}", path.display());
    // A pipe, a device, or the file behind /dev/stdout must be written to and not replaced.
    let is_stream = path.starts_with("/dev") && path.is_symlink();
    if is_stream || fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        let opened = File::options().append(true).open(path);
        return fill(&mut opened.with_context(unwritable)?);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let draft = target.with_added_extension("new");
    // A draft that a crash left behind may have other readers.
    let _ = fs::remove_file(&draft);
    let mut options = File::options();
    let opened = options
        .write(true)
        .create_new(true)
        .mode(readers as u32)
        .open(&draft);
    let mut file = opened.with_context(unwritable)?;
    let keep = |file: File| file.sync_all().and_then(|()| fs::rename(&draft, &target));
    let written = fill(&mut file).and_then(|()| keep(file).with_context(unwritable));
    written.inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// [`replace_with`], for what is in memory and no secret.
pub fn replace(path: &Path, content: &[u8]) -> Result<()> {
    replace_with(path, Readers::Anyone, |file| {
        (file.write_all(content)).with_context(|| format!("cannot write {}", path.display()))
    })
}

/// [`replace`], with a value's JSON.
pub fn replace_json(path: &Path, value: &impl serde::Serialize) -> Result<()> {
    replace(path, &serde_json::to_vec_pretty(value)?)
}
