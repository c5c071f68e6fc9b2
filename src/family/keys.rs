//! A spec's values as a family reads them, and the canonical form that results.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt::Display;

use crate::code::Draft;
use crate::code::limits::MAX_SHARDS;
use crate::error::{Result, invalid_spec, past_limit, require};
use crate::field::Field;

pub(super) const SHORTEN: &str = "shorten";

/// A construction that specs can name.
pub(super) struct Family {
    pub name: &'static str,
    /// The keys that it takes besides `shorten`, in canonical order.
    pub keys: &'static [&'static str],
    pub build: fn(&mut Keys) -> Result<Draft>,
}

/// Reading a value records it, or its default, for the canonical form.
pub(super) struct Keys {
    family: &'static Family,
    given: Vec<(String, String)>,
    recorded: Vec<(&'static str, String)>,
}

impl Keys {
    pub fn new(family: &'static Family, given: Vec<(String, String)>) -> Result<Self> {
        for (index, (key, _)) in given.iter().enumerate() {
            require!(
                key == SHORTEN || family.keys.contains(&key.as_str()),
                "unknown key {key:?}; {} takes {} and {SHORTEN}",
                family.name,
                family.keys.join(", ")
            );
            require!(
                given[..index].iter().all(|(earlier, _)| earlier != key),
                "the key {key} is repeated; give it once"
            );
        }
        Ok(Self {
            family,
            given,
            recorded: Vec::new(),
        })
    }

    /// A number that must be given. No number is above [`MAX_SHARDS`].
    pub fn number(&mut self, key: &'static str) -> Result<usize> {
        let number = self.peek_number(key)?.ok_or_else(|| {
            let Family { name, keys, .. } = self.family;
            invalid_spec!(
                "{name} needs a value for {key}; its keys are {}",
                keys.join(", ")
            )
        })?;
        Ok(self.record(key, number))
    }

    pub fn number_or(&mut self, key: &'static str, default: usize) -> Result<usize> {
        let number = self.peek_number(key)?.unwrap_or(default);
        Ok(self.record(key, number))
    }

    /// A number that must be given, and be at least 1.
    pub fn positive(&mut self, key: &'static str) -> Result<usize> {
        let number = self.number(key)?;
        require!(number > 0, "{key} must be at least 1");
        Ok(number)
    }

    /// The field of `q` elements, GF(256) by default.
    pub fn field(&mut self) -> Result<Field> {
        self.field_or(256)
    }

    pub fn field_or(&mut self, default: usize) -> Result<Field> {
        let order = self.number_or("q", default)?;
        Field::new(order as u32).map_err(|error| invalid_spec!("{error}"))
    }

    /// The local distance, 2 by default.
    pub fn delta(&mut self) -> Result<usize> {
        let delta = self.number_or("delta", 2)?;
        require!(
            delta >= 2,
            "delta must be at least 2: a group repairs delta - 1 losses"
        );
        Ok(delta)
    }

    /// One of the named options, the first by default.
    pub fn choice<T: Copy>(
        &mut self,
        key: &'static str,
        options: &[(&'static str, T)],
    ) -> Result<T> {
        let (name, value) = self.peek_choice(key, options)?.unwrap_or(options[0]);
        self.record(key, name);
        Ok(value)
    }

    /// The option that was given, if any, without recording it.
    pub fn peek_choice<T: Copy>(
        &self,
        key: &str,
        options: &[(&'static str, T)],
    ) -> Result<Option<(&'static str, T)>> {
        let find = |text: &str| {
            options
                .iter()
                .copied()
                .find(|(name, _)| *name == text)
                .ok_or_else(|| {
                    let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
                    invalid_spec!("{key} cannot be {text:?}; choose from {}", names.join(", "))
                })
        };
        self.text(key).map(find).transpose()
    }

    /// The number that was given, if any, without recording it.
    pub fn peek_number(&self, key: &str) -> Result<Option<usize>> {
        let Some(text) = self.text(key) else {
            return Ok(None);
        };
        require!(
            !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()),
            "{key} must be a whole number, not {text:?}"
        );
        match text.parse() {
            Ok(number) if number <= MAX_SHARDS => Ok(Some(number)),
            _ => Err(past_limit!(
                "{key}={text} is past the limit of {MAX_SHARDS} on any number"
            )),
        }
    }

    /// Puts a value into the canonical form, and hands it back.
    pub fn record<T: Display>(&mut self, key: &'static str, value: T) -> T {
        self.recorded.push((key, value.to_string()));
        value
    }

    pub fn canonical(&self) -> String {
        let pairs: Vec<String> = (self.family.keys.iter().chain([&SHORTEN]))
            .filter_map(|key| self.recorded.iter().find(|(recorded, _)| recorded == key))
            .map(|(key, value)| format!("{key}={value}"))
            .collect();
        format!("{}:{}", self.family.name, pairs.join(","))
    }

    pub fn has(&self, key: &str) -> bool {
        self.text(key).is_some()
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.given
            .iter()
            .find(|(given, _)| given == key)
            .map(|(_, value)| value.as_str())
    }
}
