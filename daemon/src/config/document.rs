//! The file's text, for errors that point into it.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};

use super::file::File;
use super::suggest;

pub struct Document<'a> {
    pub path: &'a Path,
    pub text: String,
}

impl<'a> Document<'a> {
    pub fn read(path: &'a Path) -> Result<Self> {
        ensure!(
            path.try_exists().unwrap_or(true),
            "cannot read {}: there is no such file; name the configuration with --config, or write one with `gridseal init`",
            path.display()
        );
        Ok(Self {
            path,
            text: crate::files::read_text(path)?,
        })
    }

    /// Keys and fixed words that differ from known ones only in letter case are corrected in `text`.
    pub fn deserialize<T: serde::de::DeserializeOwned>(&mut self) -> Result<T> {
        loop {
            let error = match toml::from_str(&self.text) {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            let message = suggest::reword(error.message());
            let Some(span) = error.span().filter(|span| span.end > 0) else {
                bail!("{}: {message}", self.path.display());
            };
            let corrected = suggest::other_case(error.message()).and_then(|(given, known)| {
                let written = self.text.get(span.clone())?;
                let is_alone = written.trim_matches(['"', '\'']) == given;
                is_alone.then(|| written.replace(given, known))
            });
            let corrected =
                corrected.ok_or_else(|| anyhow!("{}: {message}", self.place(span.start)))?;
            self.text.replace_range(span, &corrected);
        }
    }

    pub fn parse(&mut self) -> Result<File> {
        let mut file: File = self.deserialize()?;
        ensure!(
            !file.data_dir.as_os_str().is_empty(),
            r#"{}: data_dir is empty; name a directory, such as "data""#,
            self.path.display()
        );
        for path in file.paths() {
            *path = self.resolve(path);
        }
        Ok(file)
    }

    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    /// `file:line` of a byte of the text.
    pub fn place(&self, offset: usize) -> String {
        let before = self.text.bytes().take(offset);
        let line = before.filter(|&byte| byte == b'\n').count() + 1;
        format!("{}:{line}", self.path.display())
    }
}
