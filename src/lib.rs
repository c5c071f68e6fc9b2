//! Locally repairable erasure codes.
