//! On Windows a new file takes its folder's permissions.

use std::fs::{File, Metadata, OpenOptions};
use std::path::Path;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Access {}

impl Access {
    pub fn public() -> Self {
        Self {}
    }

    pub fn of(_: &Path, _: &Metadata) -> Self {
        Self {}
    }

    pub fn derive(&self, _: Option<Self>) -> Self {
        Self {}
    }

    pub fn withhold(_: &mut OpenOptions) {}

    pub fn narrowed(&self, _: &Self) -> Self {
        Self {}
    }

    pub fn within_mode_of(self, _: &Self) -> Self {
        self
    }

    pub fn grant(&self, _: &File) -> std::io::Result<()> {
        Ok(())
    }

    pub fn publish(_: &File) {}
}
