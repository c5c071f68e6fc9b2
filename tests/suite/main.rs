//! The library's integration tests, in one binary so that they link once.

mod analysis;
mod compatibility;
mod curves;
mod design;
mod faults;
mod lrc;
mod repair;
mod resources;
mod scrub;
mod specs;
mod support;
mod writes;
