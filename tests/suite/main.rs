//! The library's integration tests, in one binary so that they link once.

mod analysis;
mod bounds;
mod buffers;
mod claims;
mod compatibility;
mod curve_errata;
mod curve_products;
mod curves;
mod cyclic;
mod design;
mod errata;
mod faults;
mod frozen;
mod good_polynomial;
mod high_genus;
mod lrc;
mod placement;
mod repair;
mod resources;
mod scrub;
mod specs;
mod support;
mod sweeps;
mod vectors;
mod writes;
