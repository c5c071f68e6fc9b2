//! Tests that drive the real binary.
#![cfg(unix)]

mod campaign;
mod crashes;
mod damage;
mod failures;
mod folders;
mod format;
mod frozen;
mod long_codes;
mod raw;
mod recovery;
mod reports;
mod round_trip;
mod support;
