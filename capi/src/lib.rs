//! The C API. `generate-header` makes `include/lrcodec.h` from these sources, so the comment on an
//! exported function is written for a C programmer.
//!
//! # Safety
//!
//! Every exported function puts the same duties on its caller, which the comments here call
//! *the contract*: a pointer is null, or is valid for what the header says it points to; a
//! handle comes from this library and has not been freed; and during a call, nothing else writes
//! to its arguments or reads its outputs.

#![allow(unsafe_code)]

#[cfg(panic = "abort")]
compile_error!("the C library must unwind: an abort would take the host process down");

mod arrivals;
mod buffers;
mod cache;
mod codec;
mod custom;
mod encoder;
mod lock;
mod object;
mod parameters;
mod placement;
mod plan;
mod planning;
mod pointers;
mod status;
mod stripe;
mod table;
#[cfg(test)]
mod tests;
mod update;
