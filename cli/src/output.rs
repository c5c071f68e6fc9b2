//! Text for people and scripts: results on standard output, messages on standard error.
//!
//! Everything passes through here, so that no control character reaches a terminal and a
//! closed pipe never panics.

use std::ffi::OsStr;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write as _};
use std::sync::LazyLock;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use itertools::Itertools;

use crate::error::{Context, Result};
pub use crate::escape::show;

/// The bars on standard error, which are drawn only if that is a terminal. Text goes above them.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Prints a result and a newline. A reader that has gone away is not an error.
pub fn print(text: impl Display) -> Result<()> {
    print_verbatim(escape_lines(&text.to_string()).as_bytes())
}

/// Prints a JSON value on one line.
pub fn print_json(value: &serde_json::Value) -> Result<()> {
    print_verbatim(format!("{value}\n").as_bytes())
}

/// Prints text that holds nothing from outside the program.
pub fn print_verbatim(text: &[u8]) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match BARS.suspend(|| stdout.write_all(text).and_then(|()| stdout.flush())) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.cannot("write to", "standard output".as_ref()),
    }
}

/// Prints a message on standard error.
pub fn note(text: impl Display) {
    // There is nowhere left to report a failure.
    let _ = BARS.suspend(|| io::stderr().write_all(escape_lines(&text.to_string()).as_bytes()));
}

/// A bar of the bytes of one job, unless that is over at once. It clears itself when dropped.
pub fn progress(action: &str, total_bytes: Option<u64>) -> ProgressBar {
    const MIN_SHOWN: u64 = 1 << 20;
    if total_bytes.is_some_and(|total| total < MIN_SHOWN) {
        return ProgressBar::hidden();
    }
    let amount = total_bytes.map_or("{bytes}", |_| "{wide_bar} {bytes}/{total_bytes}");
    bar(total_bytes, &format!("{action} {amount} {{bytes_per_sec}}"))
}

/// A count of the sets that `--all` has come through.
pub fn set_counter() -> ProgressBar {
    bar(None, "sets done: {human_pos}, in {elapsed}")
}

fn bar(len: Option<u64>, template: &str) -> ProgressBar {
    if BARS.is_hidden() {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    let bar = len.map_or_else(ProgressBar::no_length, ProgressBar::new);
    // indicatif frees a finished bar only once it is the first, so the newest goes there.
    BARS.insert(
        0,
        bar.with_style(style).with_finish(ProgressFinish::AndClear),
    )
}

/// "shard 3", or "shards 3, 7, 9". A very long list is cut short.
pub fn shard_list(shards: &[usize]) -> String {
    match shards {
        [] => "no shards".to_owned(),
        [only] => format!("shard {only}"),
        _ => format!("shards {}", first_few(shards, 300, ", ", " ")),
    }
}

/// "a, b", or the first few and how many more.
pub fn some_paths(paths: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    first_few(paths.into_iter().map(show), 8, ", ", " ")
}

/// The first `most` items with `separator` between them, and after `gap` how many more there are.
pub fn first_few(
    items: impl IntoIterator<Item = impl Display>,
    most: usize,
    separator: &str,
    gap: &str,
) -> String {
    let mut items = items.into_iter();
    let listed = items.by_ref().take(most).join(separator);
    match items.count() {
        0 => listed,
        more => format!("{listed}{gap}and {more} more"),
    }
}

/// "1 disk", or "2 disks".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn escape_lines(text: &str) -> String {
    let lines = text.strip_suffix('\n').unwrap_or(text).split('\n');
    lines.map(|line| show(line) + "\n").collect()
}
