//! The file, pipe or command whose output is being encoded.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use super::handle::fill;
use super::{Access, paths, platform};
use crate::error::{Context, Error, Result};
use crate::output::show;
use crate::pipeline::lock;

const STANDARD_INPUT: &str = "standard input";

pub struct Input {
    file: File,
    path: PathBuf,
    /// As it was when opened.
    pub metadata: Metadata,
    producer: Option<Mutex<Producer>>,
}

/// The command that writes the input. It is killed if the run ends before it does.
enum Producer {
    Waiting(Command),
    Started(Child),
}

impl Drop for Producer {
    fn drop(&mut self) {
        if let Self::Started(child) = self {
            let _ = (child.kill(), child.wait());
        }
    }
}

impl Input {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        let (file, path) = if path.as_os_str() == "-" {
            let stdin = platform::unbuffered(io::stdin());
            (stdin, Path::new(STANDARD_INPUT))
        } else {
            (File::open(path), path)
        };
        Self::new(file.cannot("open", path)?, path)
    }

    /// The standard output of a command, which does not run until [`Self::start`].
    pub fn of_command(program: &OsStr, arguments: &[OsString]) -> Result<Self> {
        let path = Path::new(program);
        let (reader, writer) = io::pipe().cannot("run", path)?;
        let mut input = Self::new(platform::unbuffered(reader).cannot("run", path)?, path)?;
        let mut command = Command::new(program);
        command.args(arguments).stdout(Stdio::from(writer));
        input.producer = Some(Producer::Waiting(command).into());
        Ok(input)
    }

    fn new(file: File, path: &Path) -> Result<Self> {
        let metadata = file.metadata().cannot("read", path)?;
        if metadata.is_dir() {
            return Err(io::Error::from(ErrorKind::IsADirectory)).cannot("read", path);
        }
        Ok(Self {
            file,
            path: path.to_owned(),
            metadata,
            producer: None,
        })
    }

    /// Runs its command, if it has one.
    pub fn start(&self) -> Result<()> {
        if let Some(producer) = self.producer.as_ref().map(lock).as_deref_mut()
            && let Producer::Waiting(command) = producer
        {
            let child = (command.spawn().cannot("run", &self.path))
                .map_err(|error| error.followed_by("with --name, what follows -- is a command"))?;
            // This closes our own writing end of the pipe too, so that the input can end.
            *producer = Producer::Started(child);
        }
        Ok(())
    }

    /// Whether the end of the input means that it is complete. A pipe also ends if its writer dies.
    pub fn proves_its_end(&self) -> bool {
        self.producer.is_some() || platform::is_stored(&self.file)
    }

    pub fn access(&self) -> Access {
        match self.path.as_os_str() == STANDARD_INPUT {
            true => Access::of("/dev/stdin".as_ref(), &self.metadata),
            false => Access::of(&self.path, &self.metadata),
        }
    }

    /// Whether `path` leads to this very file.
    pub fn is_at(&self, path: &Path) -> bool {
        fs::metadata(path)
            .is_ok_and(|found| paths::is_same_file((path, &found), (&self.path, &self.metadata)))
    }

    /// The length of a regular file that is to be read from its start.
    pub fn seekable_len(&self) -> Option<u64> {
        // The files of /proc and /sys state a length of nothing or of one page, whatever they hold.
        let len = self.metadata.len();
        let is_at_start = (&self.file).stream_position().is_ok_and(|at| at == 0);
        (platform::is_regular(&self.file) && len > 64 << 10 && is_at_start).then_some(len)
    }

    /// Fills `buffer`, or less of it at the end of the input.
    pub fn read(&self, buffer: &mut [u8]) -> Result<usize> {
        fill(buffer.len(), |done| (&self.file).read(&mut buffer[done..])).cannot("read", &self.path)
    }

    /// Fails unless `buffer` can be filled from `offset`.
    pub fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        let read = fill(buffer.len(), |done| {
            platform::read_at(&self.file, &mut buffer[done..], offset + done as u64)
        });
        if read.cannot("read", &self.path)? < buffer.len() {
            return Err(self.changed());
        }
        Ok(())
    }

    /// The same bytes in a whole regular file. Any other input is copied to a nameless one in `folder`.
    pub fn into_regular(mut self, folder: &Path) -> Result<Self> {
        if self.seekable_len().is_some() {
            return Ok(self);
        }
        let mut copy = tempfile::tempfile_in(folder).cannot("write in", folder)?;
        io::copy(&mut self.file, &mut copy).cannot("keep a copy of", &self.path)?;
        self.ensure_unchanged()?;
        copy.rewind().cannot("write in", folder)?;
        Ok(Self {
            metadata: copy.metadata().cannot("write in", folder)?,
            file: copy,
            path: self.path,
            producer: None,
        })
    }

    /// After the last read: fails if the file changed meanwhile, or if the command failed.
    pub fn ensure_unchanged(&self) -> Result<()> {
        if let Some(Producer::Started(child)) = self.producer.as_ref().map(lock).as_deref_mut() {
            let status = child.wait().cannot("run", &self.path)?;
            if !status.success() {
                let program = show(&self.path);
                let message = format!("{program} failed ({status}), so no shards were kept");
                return Err(Error::io(message));
            }
        }
        let state = |of: &Metadata| (of.len(), of.modified().ok(), platform::change_stamp(of));
        let now = self.file.metadata().cannot("read", &self.path)?;
        if platform::is_regular(&self.file) && state(&now) != state(&self.metadata) {
            return Err(self.changed());
        }
        Ok(())
    }

    fn changed(&self) -> Error {
        let path = show(&self.path);
        let message = format!("{path} changed while it was being encoded, so no shards were kept");
        Error::io(message)
    }
}
