//! Where a decoded file goes.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::{Access, Claim, DraftFile, Fate, names, paths, platform, sync_folders};
use crate::error::{Context, Error, Result};
use crate::output::show;

pub struct FileSink {
    path: PathBuf,
    target: Destination,
    written: u64,
}

enum Destination {
    /// Standard output, a pipe or a device, which a rename would not reach.
    Stream(File),
    File {
        draft: Box<DraftFile>,
        force: bool,
        _claim: Claim,
    },
}

impl FileSink {
    /// `source` is who may read what the bytes come from.
    pub fn open(path: &Path, force: bool, source: &Access) -> Result<Self> {
        if path.as_os_str() == "-" {
            let path = Path::new("standard output");
            return Self::stream(platform::unbuffered(io::stdout()), path, force);
        }
        let open_stream = || Self::stream(OpenOptions::new().write(true).open(path), path, force);
        if platform::is_stream(path) {
            return open_stream();
        }
        if path.is_dir() || names_a_folder(path) {
            let path = show(path);
            return Err(Error::usage(format!(
                "{path} is a folder; name a file to write"
            )));
        }
        match fs::symlink_metadata(path) {
            Ok(_) if !force => return Err(Error::exists(path)),
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => Ok(()),
        }
        .cannot("create", path)?;
        let found = fs::metadata(path).ok();
        if found.as_ref().is_some_and(|found| !found.is_file()) {
            return open_stream();
        }
        let path = paths::through_links(path);
        let folder = names::folder_of(&path);
        let claim = Claim::take([folder], path.file_name().unwrap_or_default())?;
        claim.remove_leftovers();
        let old = found.map(|found| Access::of(&path, &found));
        let target = Destination::File {
            draft: claim.draft(folder, 0, source.derive(old))?.into(),
            force,
            _claim: claim,
        };
        Ok(Self {
            path,
            target,
            written: 0,
        })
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
            target: Destination::Stream(file),
            written: 0,
        })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.target {
            Destination::Stream(file) => file.write_all(bytes).cannot("write to", &self.path)?,
            Destination::File { draft, .. } => draft.write_at(bytes, self.written)?,
        }
        self.written += bytes.len() as u64;
        Ok(())
    }

    /// Takes back what was written. `None` for a stream that has had bytes.
    pub fn rewound(mut self) -> Option<Self> {
        if let Destination::File { draft, .. } = &self.target {
            draft.file.with(|file| file.set_len(0)).ok()?;
            self.written = 0;
        }
        (self.written == 0).then_some(self)
    }

    pub fn is_stream(&self) -> bool {
        matches!(self.target, Destination::Stream(_))
    }

    pub fn finish(self) -> Result<()> {
        match self.target {
            Destination::Stream(file) => {
                if platform::is_stored(&file) {
                    platform::sync(&file).cannot("write to", &self.path)?;
                }
                platform::close(file).cannot("write to", &self.path)
            }
            Destination::File {
                mut draft,
                force,
                _claim,
            } => {
                draft.seal()?;
                draft.rename_or_fail(&self.path, Fate::discard_if(force))?;
                draft.keep();
                sync_folders([draft.folder()])
            }
        }
    }
}

fn names_a_folder(path: &Path) -> bool {
    path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/")
}
