//! Tests of the public interface.

mod fetch;
mod format;
mod frozen;
mod opening;
mod reading;
mod support;
mod writing;
