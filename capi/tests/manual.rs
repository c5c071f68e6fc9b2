//! Holds the C library to `docs/engines.md`: every job and every call on that page has a C
//! function, and every C function is in `docs/c-api.md` and in a test.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

const ENGINES: &str = include_str!("../../docs/engines.md");
const MANUAL: &str = include_str!("../../docs/c-api.md");
const HEADER: &str = include_str!("../include/lrcodec.h");

/// The text of the files with this extension under a folder of the repository, without comments.
fn code_in(folder: impl AsRef<Path>, extension: &str) -> String {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("..")
        .join(folder);
    let mut text = String::new();
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if path.is_dir() {
            text += &code_in(path, extension);
        } else if path.extension().is_some_and(|own| own == extension)
            && !path.ends_with("tests.rs")
        {
            let source = fs::read_to_string(path).unwrap();
            text.extend(
                source
                    .split_inclusive('\n')
                    .filter(|line| !line.trim().starts_with("//")),
            );
        }
    }
    text
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c| !is_in_word(c))
        .filter(|word| !word.is_empty())
}

/// What stands in backticks, and in fenced blocks.
fn code_spans(markdown: &str) -> impl Iterator<Item = &str> {
    markdown.split('`').skip(1).step_by(2)
}

fn code_words(markdown: &str) -> impl Iterator<Item = &str> {
    code_spans(markdown).flat_map(words)
}

/// Whether some code names a function, as against an argument or a key of the same name.
fn names(code: &str, function: &str) -> bool {
    code.match_indices(function).any(|(at, _)| {
        let (before, after) = (&code[..at], &code[at + function.len()..]);
        let is_inside = before.ends_with(is_in_word) || after.starts_with(is_in_word);
        let is_member = before.ends_with('.') || before.ends_with("::");
        !is_inside
            && (is_member || (before.is_empty() && (after.is_empty() || after.starts_with('('))))
    })
}

/// The rows of the table whose first heading is `heading`, as the first cell and the others.
fn table<'a>(page: &'a str, heading: &str) -> Vec<(&'a str, &'a str)> {
    let lines = page
        .lines()
        .skip_while(|line| !line.starts_with(&format!("| {heading} |")));
    let rows = lines
        .skip(2)
        .map_while(|line| line.strip_prefix("| ")?.split_once(" |"));
    let unlinked = |cell: &'a str| cell.trim_start_matches('[').split("](").next().unwrap();
    let rows: Vec<_> = rows.map(|(first, rest)| (unlinked(first), rest)).collect();
    assert!(!rows.is_empty(), "there is no table of `{heading}`");
    rows
}

/// The header's functions, without `lrcodec_`.
fn c_functions() -> BTreeSet<&'static str> {
    let names = HEADER.split("lrcodec_").skip(1);
    let names = names
        .filter_map(|rest| rest.split_once('('))
        .map(|(name, _)| name);
    names.filter(|name| words(name).eq([*name])).collect()
}

#[test]
fn every_job_of_an_engine_has_c_functions() {
    let (in_c, declared) = (table(MANUAL, "Job"), c_functions());
    for (job, _) in table(ENGINES, "Job") {
        let row = in_c.iter().find(|&&(own, _)| own == job);
        let functions: Vec<_> = row
            .iter()
            .flat_map(|(_, cells)| code_words(cells))
            .collect();
        assert!(
            !functions.is_empty(),
            "docs/c-api.md has no function for `{job}`"
        );
        for function in functions {
            assert!(
                declared.contains(function),
                "`{job}` needs lrcodec_{function}"
            );
        }
    }
}

/// A row in a table proves little, so this looks for the calls themselves.
#[test]
fn every_call_that_an_engine_is_shown_is_bound_or_excused() {
    let (library, binding) = (code_in("src", "rs"), code_in("capi/src", "rs"));
    let public = library
        .split("pub fn ")
        .skip(1)
        .filter_map(|rest| words(rest).next());
    let declared = c_functions();
    let unbound: BTreeSet<_> = public
        .filter(|call| code_spans(ENGINES).any(|code| names(code, call)))
        .filter(|call| !declared.contains(call) && !names(&binding, call))
        .collect();
    let excused = table(MANUAL, "Only in Rust")
        .into_iter()
        .flat_map(|(calls, _)| code_words(calls));
    assert_eq!(
        unbound,
        excused.collect(),
        "the calls without a C function, and those excused"
    );
}

#[test]
fn every_c_function_is_in_the_manual_and_in_a_test() {
    let listed = table(MANUAL, "Job")
        .into_iter()
        .flat_map(|(_, cells)| code_words(cells));
    assert_eq!(c_functions(), listed.collect());
    let tests = code_in("capi/tests", "c");
    let called: BTreeSet<_> = words(&tests)
        .filter_map(|word| word.strip_prefix("lrcodec_"))
        .collect();
    assert_eq!(Vec::from_iter(c_functions().difference(&called)), [&""; 0]);
}
