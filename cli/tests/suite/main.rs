//! Tests that drive the real binary.
#![cfg(unix)]

mod access;
mod campaign;
mod crashes;
mod damage;
mod disks;
mod failures;
mod folders;
mod format;
mod frozen;
mod long_codes;
mod mishaps;
mod parts;
mod pipes;
mod raw;
mod recovery;
mod reports;
mod rivals;
mod round_trip;
mod sets;
mod stores;
mod support;
mod versions;
