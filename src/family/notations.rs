//! Advice on a refused spec that is written as other systems write theirs.
//!
//! None of these is accepted. Their numbers mean different things in different
//! places, few name a matrix, and an accepted string is kept for ever.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::syntax;
use crate::order;

const ON_MATRICES: &str = "shards that another system wrote also need its matrix, as in \
                           rs:k=K,m=M,matrix=backblaze";

/// What to write instead, unless the spec's form is ours or is beyond guessing.
pub(super) fn advice(spec: &str) -> Option<String> {
    let text = spec.to_ascii_lowercase();
    match text.contains('=') {
        true => on_keys(&text),
        false => on_numbers(&text),
    }
}

/// For the likes of `RS-6-3-1024k`, `EC:4` and `3-of-10`.
fn on_numbers(text: &str) -> Option<String> {
    let runs = |within: fn(&char) -> bool| {
        (text.split(move |c| !within(&c))).filter(|run: &&str| !run.is_empty())
    };
    let words: Vec<&str> = runs(char::is_ascii_alphabetic).collect();
    let numbers = runs(char::is_ascii_digit).map(|digits| digits.parse().ok());
    let numbers: Vec<u32> = numbers.collect::<Option<_>>()?;
    let is_number = |(_, value): &(String, String)| value.bytes().all(|b| b.is_ascii_digit());
    if syntax::parse(text)
        .is_ok_and(|ours| ours.pairs.len() >= 2 && ours.pairs.iter().take(3).all(is_number))
    {
        return None;
    }

    let has = |word| words.contains(&word);
    let is_hadoop = text.trim_start().starts_with("rs-");
    Some(match numbers[..] {
        [m] if words == ["ec"] => format!(
            "that is MinIO's count of parity shards alone; for a set of N drives write \
             rs:k=K,m={m},matrix=backblaze, with N - {m} for K"
        ),
        [k, n] if has("of") && k < n => format!(
            "for any {k} of {n} shards write {k}+{}, the data and parity shards; {ON_MATRICES}",
            n - k
        ),
        [k, 1, ..] if has("xor") => format!("for one XOR parity write {k}+1+0"),
        [k, m] | [k, m, _] if is_hadoop => {
            let matrix = match has("legacy") {
                true => "no spec has the matrix of Hadoop's rs-legacy",
                false => "that is the matrix of Hadoop's rs, and a cell size is no part of a spec",
            };
            format!("{}; {matrix}", data_and_parity(k, m))
        }
        [k, m] if text.contains('+') || k == m => {
            format!("{}; {ON_MATRICES}", data_and_parity(k, m))
        }
        [first, second] => {
            let (k, n) = (first.min(second), first.max(second));
            format!(
                "{}, or {k}+{} if {n} counts all the shards; {ON_MATRICES}",
                data_and_parity(first, second),
                n - k
            )
        }
        [k, groups, globals] => format!(
            "for {k} data shards, {groups} groups and {globals} global parities write \
             {k}+{groups}+{globals}, or LRC({k},{groups},{globals}) for Azure's layout"
        ),
        _ => return None,
    })
}

fn data_and_parity(k: u32, m: u32) -> String {
    format!("for {k} data and {m} parity shards write {k}+{m}")
}

/// For the likes of `rs:k=4 m=2`, `RS(n=14,k=10)` and Ceph's profiles.
fn on_keys(text: &str) -> Option<String> {
    let (family, mut pairs) = split_loosely(text)?;
    let number = |names: &[&str]| {
        let (_, value) = pairs.iter().find(|(key, _)| names.contains(key))?;
        value
            .parse::<u32>()
            .ok()
            .filter(|_| !value.starts_with('+'))
    };
    let k = number(DATA);
    let m = number(PARITY).or_else(|| number(TOTAL)?.checked_sub(k?));
    let is_reed_solomon = matches!(family, "" | "ec" | "reed-solomon" | "reedsolomon");
    match (family, k.zip(m), number(&["l"])) {
        ("" | "lrc", Some((k, m)), Some(l)) => {
            return Some(format!(
                "for the shape of Ceph's lrc profile write lrc:k={k},r={l},globals={m}; its \
                 matrix is not Ceph's"
            ));
        }
        (_, Some((k, m)), _) if is_reed_solomon => {
            return Some(format!("write rs:k={k},m={m}; {ON_MATRICES}"));
        }
        _ => {}
    }

    let family = match family {
        "" if number(&["globals"]).is_some() => "lrc",
        "" => return None,
        named => named,
    };
    let mut form = Vec::new();
    if let ("rs", Some(k), Some(m)) = (family, k, m) {
        let shape = [DATA, PARITY, TOTAL].concat();
        // A third number may contradict the others, and must not be dropped unseen.
        if pairs.iter().filter(|(key, _)| shape.contains(key)).count() == 2 {
            pairs.retain(|(key, _)| !shape.contains(key));
            form.push(format!("k={k},m={m}"));
        }
    }
    form.extend(pairs.iter().map(|(key, value)| format!("{key}={value}")));
    let form = format!("{family}:{}", form.join(","));

    let sorted = |text: &str| {
        let mut parsed = syntax::parse(text).ok()?;
        for (_, value) in &mut parsed.pairs {
            *value = value.trim_start_matches('0').to_string();
        }
        order::sort(&mut parsed.pairs);
        Some((parsed.family, parsed.pairs))
    };
    (sorted(&form) != sorted(text)).then(|| format!("write {form}"))
}

const DATA: &[&str] = &["k", "d", "data", "data_shards", "data-shards"];
const PARITY: &[&str] = &["m", "p", "parity", "parity_shards", "parity-shards"];
const TOTAL: &[&str] = &["n", "total"];

/// The family, which may be empty, and the pairs, whatever separates them.
fn split_loosely(text: &str) -> Option<(&str, Vec<(&str, &str)>)> {
    // The advice repeats the words, so they must be fit to print.
    if !text
        .chars()
        .all(|c| c.is_ascii_graphic() || c.is_whitespace())
    {
        return None;
    }
    let words = |text| {
        str::split(text, |c: char| c.is_whitespace() || ",;:()[]{}".contains(c))
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()
    };
    let mut stretches = text.split('=').map(words);
    let (family, mut key) = match stretches.next()?[..] {
        [key] => ("", key),
        [family, key] => (family, key),
        _ => return None,
    };
    let mut pairs = Vec::new();
    while let Some(words) = stretches.next() {
        match (&words[..], stretches.clone().next()) {
            (&[value], None) => pairs.push((key, value)),
            (&[value, next], Some(_)) => pairs.push((core::mem::replace(&mut key, next), value)),
            _ => return None,
        }
    }
    Some((family, pairs))
}
