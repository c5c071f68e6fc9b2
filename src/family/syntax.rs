//! The text of a spec, as people type it.

use alloc::string::{String, ToString};
use alloc::vec::Vec;

use crate::error::{Result, invalid_spec, past_limit, require};

const MAX_SPEC_LEN: usize = 1024;

const EXAMPLES: &str = "write family:key=value,... as in lrc:k=12,groups=2,globals=2, \
                        or a short form: 12+2+2, LRC(12,2,2), 10+4 or RS(10,4)";

pub(super) struct Parsed {
    pub family: String,
    pub pairs: Vec<(String, String)>,
}

pub(super) fn parse(spec: &str) -> Result<Parsed> {
    if spec.len() > MAX_SPEC_LEN {
        return Err(past_limit!(
            "the spec has {} bytes; the limit is {MAX_SPEC_LEN}",
            spec.len()
        ));
    }
    let text = normalise(spec);
    require!(!text.is_empty(), "it is empty; {EXAMPLES}");
    if let Some(parsed) = short_form(&text) {
        return Ok(parsed);
    }
    let (family, pairs) = text.split_once(':').unwrap_or((&text, ""));
    require!(
        !family.contains(['=', '+', '(', ',']),
        "cannot read {spec:?}; {EXAMPLES}"
    );
    let pair = |pair: &str| {
        let (key, value) = pair
            .split_once('=')
            .ok_or_else(|| invalid_spec!("{pair:?} is not of the form key=value"))?;
        Ok((key.to_string(), value.to_string()))
    };
    let pairs = pairs.split(',').filter(|pair| !pair.is_empty()).map(pair);
    Ok(Parsed {
        family: family.to_string(),
        pairs: pairs.collect::<Result<_>>()?,
    })
}

/// Lower case, without spaces. A space between two digits stays, to be refused
/// later: `k=1 2` is as likely a slip as it is twelve.
fn normalise(spec: &str) -> String {
    let mut text = String::new();
    for word in spec.split_whitespace() {
        let is_digit = |c: char| c.is_ascii_digit();
        if text.ends_with(is_digit) && word.starts_with(is_digit) {
            text.push(' ');
        }
        text.push_str(word);
    }
    text.make_ascii_lowercase();
    text
}

fn short_form(text: &str) -> Option<Parsed> {
    let (name, values): (_, Vec<&str>) = match text.split_once('(') {
        Some((name, rest)) => (name, rest.strip_suffix(')')?.split(',').collect()),
        None if text.contains(':') => return None,
        None => ("", text.split('+').collect()),
    };
    let (family, pairs): (_, &[_]) = match (name, values.as_slice()) {
        ("" | "rs", &[k, m]) => ("rs", &[("k", k), ("m", m)]),
        ("", &[k, groups, globals]) => {
            ("lrc", &[("k", k), ("groups", groups), ("globals", globals)])
        }
        ("lrc", &[k, groups, globals]) => (
            "lrc",
            &[
                ("k", k),
                ("groups", groups),
                ("globals", globals),
                ("layout", "azure"),
            ],
        ),
        _ => return None,
    };
    let pairs = pairs
        .iter()
        .map(|(key, value)| (key.to_string(), value.to_string()));
    Some(Parsed {
        family: family.to_string(),
        pairs: pairs.collect(),
    })
}
