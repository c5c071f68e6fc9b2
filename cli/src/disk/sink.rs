//! Where a decoded file goes.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::slice;

use super::{Candidate, Claim, Draft, names, platform, sync_drafts, sync_folders};
use crate::error::{Context, Error, Result};
use crate::output::show;

pub struct Sink {
    path: PathBuf,
    target: Target,
}

enum Target {
    /// Standard output, a pipe or a device, which a rename would not reach.
    Stream(File),
    File {
        draft: Draft,
        written: u64,
        force: bool,
        _claim: Claim,
    },
}

impl Sink {
    /// `shards` are the files being decoded, which not even `force` overwrites.
    pub fn open(path: &Path, force: bool, shards: &[&Candidate]) -> Result<Self> {
        if path.as_os_str() == "-" {
            let path = Path::new("standard output");
            return Self::stream(platform::unbuffered(io::stdout()), path, force);
        }
        let found = fs::metadata(path).ok();
        if found.as_ref().is_some_and(Metadata::is_dir) || names_a_folder(path) {
            let path = show(path);
            return Err(Error::usage(format_args!(
                "{path} is a folder; --out names the file to write"
            )));
        }
        if !found.as_ref().is_some_and(platform::is_stream) {
            ensure_free(path, force)?;
        }
        if found.as_ref().is_some_and(|found| !found.is_file()) {
            return Self::stream(OpenOptions::new().write(true).open(path), path, force);
        }
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        if shards.iter().any(|shard| shard.real_path == path) {
            let path = show(&path);
            return Err(Error::usage(format_args!(
                "{path} is one of the shards; choose another --out"
            )));
        }
        let folder = names::folder_of(&path);
        let claim = Claim::take(&[folder.to_owned()], path.file_name().unwrap_or_default())?;
        let source = shards.first().map(|shard| &shard.metadata);
        let target = Target::File {
            draft: claim.draft(folder, 0, found.iter().chain(source))?,
            written: 0,
            force,
            _claim: claim,
        };
        Ok(Self { path, target })
    }

    fn stream(file: io::Result<File>, path: &Path, force: bool) -> Result<Self> {
        let file = file.cannot("write to", path)?;
        if file.is_terminal() && !force {
            return Err(Error::usage(
                "the file's bytes would go to the terminal; redirect them, or add --force",
            ));
        }
        Ok(Self {
            path: path.to_owned(),
            target: Target::Stream(file),
        })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.target {
            Target::Stream(file) => file.write_all(bytes).cannot("write to", &self.path),
            Target::File { draft, written, .. } => {
                draft.write_at(bytes, *written)?;
                *written += bytes.len() as u64;
                Ok(())
            }
        }
    }

    pub fn finish(mut self) -> Result<()> {
        match &mut self.target {
            Target::Stream(file) => match file.metadata() {
                Ok(metadata) if !platform::is_stream(&metadata) => {
                    file.sync_all().cannot("write to", &self.path)
                }
                _ => Ok(()),
            },
            Target::File { draft, force, .. } => {
                sync_drafts(slice::from_ref(draft))?;
                ensure_free(&self.path, *force)?;
                draft.install(self.path.clone())?;
                sync_folders([draft.folder()])
            }
        }
    }
}

fn names_a_folder(path: &Path) -> bool {
    path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/")
}

fn ensure_free(path: &Path, force: bool) -> Result<()> {
    match fs::symlink_metadata(path) {
        Ok(_) if !force => Err(Error::exists(path)),
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error).cannot("create", path),
        _ => Ok(()),
    }
}
