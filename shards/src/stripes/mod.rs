//! Coding one batch of stripes in memory. Every writer and reader goes through these two types.

mod encode;
mod window;

pub use encode::BatchEncoder;
pub use window::{Request, StripeWindow, Want};
