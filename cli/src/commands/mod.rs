//! The commands that work on files: their arguments, and what they print.

pub mod decode;
pub mod demo;
pub mod encode;
mod every_set;
mod one_set;
pub mod repair;
mod selection;
mod size;
mod unused;
pub mod verify;
mod voice;

const DEFAULT_CODE: &str = "lrc:k=12,groups=2,globals=2";
