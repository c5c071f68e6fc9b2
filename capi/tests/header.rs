//! Holds `include/lrcodec.h` to the Rust source: the same functions, with the same parameter
//! names and types, and the same status codes.

use std::collections::BTreeSet;
use std::fs;

const HEADER: &str = include_str!("../include/lrcodec.h");

fn rust_source() -> String {
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src")).unwrap();
    files
        .map(|file| fs::read_to_string(file.unwrap().path()).unwrap())
        .collect()
}

/// The header without its comments and preprocessor lines.
fn header_code() -> String {
    let code: String = HEADER
        .split("/*")
        .map(|piece| piece.split_once("*/").map_or(piece, |(_, code)| code))
        .collect();
    code.lines().filter(|line| !line.starts_with('#')).collect()
}

fn without_spaces(text: &str) -> String {
    text.split_whitespace().collect()
}

fn c_type(rust: &str) -> String {
    if let Some(target) = rust.strip_prefix("*mut ") {
        return format!("{} *", c_type(target));
    }
    match rust.strip_prefix("*const ") {
        Some(target) if target.starts_with('*') => format!("{}const *", c_type(target)),
        Some(target) => format!("const {} *", c_type(target)),
        None => String::from(match rust {
            "" => "void",
            "bool" => "bool",
            "c_char" => "char",
            "c_int" => "int",
            "u8" => "uint8_t",
            "f64" => "double",
            "u16" => "uint16_t",
            "u32" => "uint32_t",
            "u64" => "uint64_t",
            "usize" => "size_t",
            "CodecHandle" => "lrcodec",
            "ArrivalsHandle" => "lrcodec_arrivals",
            "CacheHandle" => "lrcodec_cache",
            "EncoderHandle" => "lrcodec_encoder",
            "Placement" => "lrcodec_placement",
            "PlanHandle" => "lrcodec_plan",
            "UpdatePlan" => "lrcodec_update",
            other => panic!("no C type for `{other}`"),
        }),
    }
}

/// Translates `name(parameter: Type, ...) -> Type`.
fn c_prototype(signature: &str) -> String {
    let (name, rest) = signature.split_once('(').unwrap();
    let (parameters, result) = rest.split_once(')').unwrap();
    let mut parameters: Vec<String> = (parameters.split(','))
        .filter_map(|parameter| parameter.split_once(':'))
        .map(|(name, rust)| format!("{} {name}", c_type(rust.trim())))
        .collect();
    if parameters.is_empty() {
        parameters.push("void".into());
    }
    let result = c_type(result.replace("->", "").trim());
    format!("{result} {name}({})", parameters.join(","))
}

fn assert_same(rust: BTreeSet<String>, header: BTreeSet<String>) {
    assert!(!rust.is_empty());
    let only_rust: Vec<_> = rust.difference(&header).collect();
    let only_header: Vec<_> = header.difference(&rust).collect();
    assert!(
        rust == header,
        "only in Rust: {only_rust:#?}\nonly in the header: {only_header:#?}"
    );
}

#[test]
fn the_header_declares_exactly_the_exported_functions() {
    let source = rust_source();
    let exported = source.split("extern \"C\" fn ").skip(1);
    let exported = exported.map(|rest| c_prototype(rest.split_once('{').unwrap().0));
    let code = header_code();
    let declared = code.split(';').filter(|statement| statement.contains('('));
    assert_same(
        exported.map(|text| without_spaces(&text)).collect(),
        declared.map(without_spaces).collect(),
    );
}

#[test]
fn the_header_has_the_same_status_codes() {
    let source = rust_source();
    let defined = source.lines().filter_map(|line| {
        let (name, value) = line.strip_prefix("pub const ")?.split_once(": c_int")?;
        Some(without_spaces(&format!(
            "{name}{}",
            value.strip_suffix(';')?
        )))
    });
    let code = header_code();
    let (_, rest) = code.split_once("enum {").unwrap();
    let (enumerators, _) = rest.split_once('}').unwrap();
    assert_same(
        defined.collect(),
        enumerators.split(',').map(without_spaces).collect(),
    );
}
