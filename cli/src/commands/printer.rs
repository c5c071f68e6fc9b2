//! Prints a command's results and warnings about one set.

use std::ffi::OsStr;
use std::fmt::Display;

use serde_json::Value;

use crate::error::Result;
use crate::output::{note, print, print_json, show};
use crate::pipeline::lock;
use crate::set::Set;

/// Under `--all`, every line names its set.
#[derive(Clone, Default)]
pub struct Printer<'a> {
    pub name: Option<&'a OsStr>,
}

impl Printer<'_> {
    pub fn print(&self, text: impl Display) -> Result<()> {
        print(format_args!("{}{text}", self.prefix()))
    }

    pub fn print_all(&self, lines: impl IntoIterator<Item = impl Display>) -> Result<()> {
        lines.into_iter().try_for_each(|line| self.print(line))
    }

    /// `object` is a JSON object.
    pub fn print_json(&self, mut object: Value) -> Result<()> {
        if let (Some(name), Some(object)) = (self.name, object.as_object_mut()) {
            let name = name.to_str().map_or_else(|| show(name), str::to_owned);
            object.shift_insert(0, "name".to_owned(), name.into());
        }
        print_json(&object)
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

    pub fn warn_of(&self, warnings: impl IntoIterator<Item = impl Display>) {
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    pub fn warn_of_doubts(&self, set: &dyn Set) {
        self.warn_of(&*lock(&set.roster().faults));
        for doubt in set.roster().doubts().lines() {
            self.warn(format_args!("unchecked: {doubt}"));
        }
    }

    fn prefix(&self) -> String {
        self.name
            .map_or_else(String::new, |name| format!("{}: ", show(name)))
    }
}
