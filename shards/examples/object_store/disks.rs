//! Disks in memory that answer late, not at all, or wrongly.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Health {
    #[default]
    Well,
    Slow,
    Dead,
}

/// A handle on one disk. Clones share it.
#[derive(Clone, Default)]
pub struct Disk(Arc<Mutex<State>>);

#[derive(Default)]
pub struct State {
    pub health: Health,
    pub files: BTreeMap<String, Vec<u8>>,
    pub bytes_read: usize,
}

impl Disk {
    pub const LATENCY: Duration = Duration::from_millis(5);
    pub const SLOW_LATENCY: Duration = Duration::from_secs(2);

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().expect("no task panics")
    }

    /// As much of the range as the file has.
    pub async fn read(self, name: String, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut state = self.reach().await?;
        let file = state.files.get(&name).ok_or(io::ErrorKind::NotFound)?;
        let clip = |offset: u64| offset.min(file.len() as u64) as usize;
        let bytes = file[clip(range.start)..clip(range.end)].to_vec();
        state.bytes_read += bytes.len();
        Ok(bytes)
    }

    pub async fn write(self, name: String, offset: u64, bytes: Vec<u8>) -> io::Result<()> {
        let mut state = self.reach().await?;
        let file = state.files.entry(name).or_default();
        let range = offset as usize..offset as usize + bytes.len();
        file.resize(file.len().max(range.end), 0);
        file[range].copy_from_slice(&bytes);
        Ok(())
    }

    async fn reach(&self) -> io::Result<MutexGuard<'_, State>> {
        let health = self.state().health;
        let latency = match health {
            Health::Well => Self::LATENCY,
            Health::Slow => Self::SLOW_LATENCY,
            Health::Dead => return Err(io::ErrorKind::HostUnreachable.into()),
        };
        tokio::time::sleep(latency).await;
        Ok(self.state())
    }
}
