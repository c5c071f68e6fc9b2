//! The library's integration tests, in one binary so that they link once.

mod curves;
mod support;
