//! What a command says about one set.

use std::ffi::OsStr;
use std::fmt::Display;

use serde_json::{Map, Value};

use crate::error::Result;
use crate::output::{note, print, print_json, show};
use crate::set::Set;

/// Under `--all`, every line names its set.
#[derive(Default)]
pub struct Voice<'a> {
    pub name: Option<&'a OsStr>,
}

impl Voice<'_> {
    pub fn print(&self, text: impl Display) -> Result<()> {
        print(format_args!("{}{text}", self.prefix()))
    }

    /// `object` is a JSON object.
    pub fn print_json(&self, mut object: Value) -> Result<()> {
        let name = self
            .name
            .map(|name| name.to_str().map_or_else(|| show(name), str::to_owned));
        let mut named = Map::from_iter(name.map(|name| ("name".to_owned(), name.into())));
        named.append(object.as_object_mut().unwrap_or(&mut Map::new()));
        print_json(&named.into())
    }

    pub fn note(&self, text: impl Display) {
        note(format_args!("{}{text}", self.prefix()));
    }

    pub fn warn(&self, text: impl Display) {
        note(format_args!("warning: {}{text}", self.prefix()));
    }

    pub fn error(&self, text: impl Display) {
        note(format_args!("error: {}{text}", self.prefix()));
    }

    pub fn warn_of_remarks(&self, set: &dyn Set) {
        set.roster()
            .remarks
            .iter()
            .for_each(|remark| self.warn(remark));
    }

    pub fn warn_of_doubts(&self, set: &dyn Set) {
        for doubt in set.doubts() {
            self.warn(format_args!("unchecked: {doubt}"));
        }
    }

    fn prefix(&self) -> String {
        self.name
            .map_or_else(String::new, |name| format!("{}: ", show(name)))
    }
}
