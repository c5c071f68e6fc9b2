//! Any text is refused with a message, or names a code whose canonical spec
//! names the same code. Run it with `-dict=fuzz/spec.dict`.

#![no_main]

use libfuzzer_sys::fuzz_target;
use lrcodec::Code;

fuzz_target!(|text: &str| {
    let code = match text.parse::<Code>() {
        Ok(code) => code,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    assert!(0 < code.k() && code.k() <= code.n());
    assert!((1..=code.n() - code.k() + 1).contains(&code.distance().at_least()));

    let canonical = code.spec().unwrap();
    let again: Code = canonical.parse().unwrap();
    assert_eq!(again.spec(), Some(canonical));
    assert_eq!(again.fingerprint(), code.fingerprint());
});
