//! The commands that work on files: their arguments, and what they print.

pub mod decode;
mod decode_all;
pub mod demo;
pub mod encode;
mod every_set;
mod printer;
pub mod repair;
mod selection;
mod size;
mod unused;
pub mod verify;
mod visit;

const DEFAULT_CODE: &str = "lrc:k=12,groups=2,globals=2";
