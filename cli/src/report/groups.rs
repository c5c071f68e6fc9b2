//! A picture of a code's groups, in letters.

use std::collections::BTreeSet;

use itertools::Itertools;
use lrcodec::Code;
use tabular::{Table, row};

use super::facts::runs;

const MOST_LINES: usize = 12;
const MOST_LETTERS: usize = 26;

/// One line for each group. With many groups, those that look alike share a line.
pub fn picture(code: &Code) -> Table {
    let mut table = Table::new("  {:<}  {:<}  {:<}");
    let mut lines: Vec<(String, Vec<usize>)> = Vec::new();
    let mut ungrouped = BTreeSet::from_iter(0..code.n());
    for (index, group) in code.groups().iter().enumerate() {
        for shard in group.shards() {
            ungrouped.remove(shard);
        }
        let letters = letters(code, group.shards());
        match lines.iter_mut().find(|(seen, _)| *seen == letters) {
            Some((_, alike)) if code.groups().len() > MOST_LINES => alike.push(index),
            _ => lines.push((letters, vec![index])),
        }
    }
    for (letters, alike) in lines.iter().take(MOST_LINES) {
        let shards = runs(code.groups()[alike[0]].shards());
        let (name, shards) = match alike.len() {
            1 => (format!("group {}", alike[0]), format!("shards {shards}")),
            count => (
                format!("{count} groups"),
                format!("the first has shards {shards}"),
            ),
        };
        table.add_row(row!(name, letters, shards));
    }
    let unseen: usize = lines.iter().skip(MOST_LINES).map(|line| line.1.len()).sum();
    if unseen > 0 {
        table.add_row(row!(format!("{unseen} more"), "...", "..."));
    }
    let ungrouped = Vec::from_iter(ungrouped);
    if !ungrouped.is_empty() {
        let shards = format!("shards {}", runs(&ungrouped));
        table.add_row(row!("no group", letters(code, &ungrouped), shards));
    }
    table
}

/// "D D G L", or for many shards "D x40  G x3  L x1".
fn letters(code: &Code, shards: &[usize]) -> String {
    let kinds = [
        ("D", 0..code.k()),
        ("G", code.global_parities()),
        ("L", code.local_parities()),
    ];
    let counts = kinds.map(|(letter, range)| {
        let count = shards.iter().filter(|shard| range.contains(shard)).count();
        (letter, count)
    });
    if shards.len() <= MOST_LETTERS {
        let letters = counts.map(|(letter, count)| vec![letter; count]);
        return letters.concat().join(" ");
    }
    let present = counts.iter().filter(|(_, count)| *count > 0);
    present.map(|(kind, n)| format!("{kind} x{n}")).join("  ")
}
