//! A spec as it is typed on the command line.

use lrcodec::Code;

use crate::error::Result;
use crate::output;

/// Builds the code. Says how the spec was read if textbooks would read it otherwise.
pub fn read(spec: &str) -> Result<Code> {
    if let Some(reading) = reading(spec) {
        output::note(format_args!("note: {reading}"));
    }
    Ok(spec.parse()?)
}

/// Textbooks write RS(n,k) and LRC(n,k,r), with the number of all shards first.
fn reading(spec: &str) -> Option<String> {
    let text = String::from_iter(spec.split_whitespace()).to_ascii_uppercase();
    let (name, numbers) = text.strip_suffix(')')?.split_once('(')?;
    let numbers = numbers.split(',').map(|number| number.parse::<u16>().ok());
    let numbers: Vec<u32> = numbers.map(|n| n.map(u32::from)).collect::<Option<_>>()?;
    match (name, &numbers[..]) {
        ("RS", &[k, m]) if k > m => Some(format!(
            "{text} is read as {k} data and {m} parity shards, {} in all; for {k} in all, of \
             which {m} hold data, write {m}+{}",
            k + m,
            k - m
        )),
        ("LRC", &[k, groups, globals]) if k > groups && groups > globals && 2 * groups >= k => {
            Some(format!(
                "{text} is read as {k} data shards in {groups} groups, with {globals} global \
                 parities: {} shards in all",
                k + groups + globals
            ))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::reading;

    #[test]
    fn only_a_spec_with_a_second_meaning_is_explained() {
        let rs = reading("rs (14, 10)").unwrap();
        assert!(rs.contains("14 data and 10 parity shards, 24 in all") && rs.ends_with("10+4"));
        assert!(
            reading("LRC(16,12,6)")
                .unwrap()
                .contains("34 shards in all")
        );
        for plain in ["14+10", "RS(3,7)", "LRC(12,2,2)", "LRC(48,4,3)", "RS(x,1)"] {
            assert_eq!(reading(plain), None, "{plain}");
        }
    }
}
