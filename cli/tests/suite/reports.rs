//! `describe`, `check`, `analyze` and `design`.

use lrcodec::Code;
use serde_json::{Value, json};

use crate::support::{Run, Sandbox, numbers};

fn run(arguments: &str) -> Run {
    Sandbox::new().run(arguments)
}

#[test]
fn describe_keeps_the_contract() {
    let expected = json!({
        "spec": "lrc:k=12,groups=2,globals=2,delta=2,layout=uniform,q=256,method=cosets,shorten=0",
        "field": {"p": 2, "m": 8, "modulus": 0x11D},
        "n": 16, "k": 12, "d": 4, "d_exact": true, "r": 7, "delta": 2,
        "groups": [[0, 1, 2, 3, 4, 5, 6, 14], [7, 8, 9, 10, 11, 12, 13, 15]],
        "bound": 4, "optimal": true, "carries_bytes": true,
    });
    assert_eq!(run("describe 12+2+2 --json").exits(0).json(), expected);

    let spec = "tamo-barg:q=13,n=9,k=4,r=2";
    let odd = run(&format!("describe {spec} --json --matrix"))
        .exits(0)
        .json();
    assert_eq!(odd["field"], json!({"p": 13, "m": 1, "modulus": null}));
    assert_eq!(odd["carries_bytes"], false);
    let code: Code = spec.parse().unwrap();
    assert_eq!(odd["generator"], json!(code.generator().unwrap()));
}

#[test]
fn describe_draws_the_groups_in_a_screenful() {
    (run("describe LRC(12,2,2)").exits(0))
        .says("group 1   D D D D D D L  shards 6-11, 15")
        .says("no group  G G            shards 12-13")
        .says("any 3 losses")
        .says("6.75 shards on average and 12 at worst")
        .says("d <= 4, met");
    run("describe 2+1 --matrix").says("  1   0 142\n  0   1 244\n");
    run("describe 200+2+2").says("D x99  G x2  L x1");
    run("describe rs:k=10,m=6,matrix=isal-vandermonde").says("weaker");
    let long = run("describe cyclic:n=771")
        .says("254 groups  D D L")
        .text();
    assert!(long.lines().count() < 24, "{long}");
}

#[test]
fn a_textbook_spec_is_told_how_it_was_read() {
    for command in ["describe", "check", "analyze"] {
        (run(&format!("{command} RS(5,3) --json")).exits(0)).says("5 data and 3 parity shards");
    }
    assert_eq!(run("describe RS(5,3) --json").json()["n"], 8);
}

#[test]
fn check_confirms_or_says_that_it_is_undecided() {
    let spec = "cyclic:q=256,n=771";
    let found = run(&format!("check {spec} --json")).exits(0).json();
    assert_eq!(found["verdict"], "confirmed");
    assert_eq!([&found["d_at_least"], &found["d_at_most"]], [6, 6]);
    let (code, witness) = (spec.parse::<Code>().unwrap(), numbers(&found["witness"]));
    assert!(witness.len() == 6 && !code.can_recover(&witness).unwrap());

    (run("check tamo-barg:n=256,k=210,r=7 --steps 100000").exits(0))
        .says("<= d <= ")
        .says("limit of 100000 steps")
        .says("undecided");
}

#[test]
fn analyze_prints_one_object_a_line() {
    let text = run("analyze LRC(12,2,2) 12+2+2 10+4 --json")
        .exits(0)
        .text();
    let reports: Vec<Value> = text.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(reports.len(), 3);
    let expected = [
        (16.0 / 12.0, 6.75, 4, 1568),
        (16.0 / 12.0, 7.0, 4, 1680),
        (1.4, 10.0, 5, 0),
    ];
    for (report, (overhead, reads, d, recovered)) in reports.iter().zip(expected) {
        let is_near = |value: &Value, to: f64| (value.as_f64().unwrap() - to).abs() < 1e-15;
        let first = &report["coverage"][0];
        assert!(is_near(&report["overhead"], overhead));
        assert_eq!(report["mean_repair_reads"], reads);
        assert!(first["losses"] == d && first["exact"] == true);
        assert!(is_near(&first["fraction"], f64::from(recovered) / 1820.0));
        assert_eq!(first["maximum"], first["fraction"]);
    }
}

#[test]
fn analyze_marks_samples_and_follows_the_disks() {
    let exact = run("analyze LRC(12,2,2) 12+2+2")
        .says("86.15%")
        .says("92.31%");
    assert!(!exact.text().contains('~'));
    run("analyze 96+4+4").says("~99.8").says("95% interval");

    // Four failures in three repair times lose data.
    let risk = |options: &str| {
        let report = run(&format!("analyze 12+3 --json {options}")).json();
        report["durability"]["yearly_loss_probability"]
            .as_f64()
            .unwrap()
    };
    for (options, factor) in [
        ("--failure-rate 0.04", 16.0),
        ("--disk-size 32", 8.0),
        ("--repair-bandwidth 2000", 0.125),
    ] {
        assert!(
            (risk(options) / risk("") / factor - 1.0).abs() < 0.01,
            "{options}"
        );
    }
}

#[test]
fn design_offers_specs_that_encode_takes() {
    let sandbox = Sandbox::new();
    let listed = sandbox.run("design --data 12 --survive 3 --max-reads 7 --json");
    let listed = listed.exits(0).json();
    let (best, last) = (&listed[0], listed.as_array().unwrap().last().unwrap());
    assert_eq!([&best["n"], &best["k"], &best["d"]], [16, 12, 4]);
    assert!(best["mean_repair_reads"] == 7.0 && best["overhead"].as_f64() < Some(1.34));
    for choice in [best, last] {
        let spec = choice["spec"].as_str().unwrap();
        let bytes = sandbox.encode(100_000, &format!("--out s --force --code {spec}"));
        sandbox.lose(0..3);
        sandbox.assert_decodes("s", &bytes);
    }
    let text = run("design --data 100 --survive 3")
        .says("Baseline: Reed-Solomon")
        .text();
    assert!(text.lines().count() < 40, "{text}");
}

#[test]
fn design_says_which_limit_to_relax() {
    let need = "design --data 12 --survive 3 --max-reads 7";
    (run(&format!("{need} --max-overhead 1.3")).exits(0))
        .says("No linear code can exist")
        .says("--max-overhead to 1.334")
        .says("--max-reads to 12");
    let as_json = run(&format!("{need} --max-overhead 1.3 --json")).says("Raise");
    assert_eq!(as_json.json(), json!([]));
    assert_eq!(
        run(&format!("{need} --max-overhead 1.334 --json")).json()[0]["n"],
        16
    );

    // The bound allows 16 shards, which would take groups that overlap.
    run("design --data 10 --survive 4 --max-reads 4 --max-overhead 1.6").says("no bound");
}

#[test]
fn pictures_overwrite_only_with_force() {
    for (command, title) in [
        ("analyze 10+4 12+2+2", "Loss patterns recovered"),
        ("design --data 1 --survive 1", "Storage against repair"),
        ("design --data 9 --survive 3 --max-overhead 1", "Baseline"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("p.svg", b"mine");
        sandbox
            .run(&format!("{command} --svg p.svg"))
            .says("--force");
        assert_eq!(sandbox.read("p.svg"), b"mine");
        sandbox
            .run(&format!("{command} --svg p.svg --force"))
            .exits(0);
        let picture = String::from_utf8(sandbox.read("p.svg")).unwrap();
        assert!(picture.starts_with("<svg") && picture.contains(title));
        let piped = sandbox.run(&format!("{command} --svg -")).exits(0);
        assert_eq!(piped.0.stdout, picture.as_bytes());
    }
}

#[test]
fn bad_input_is_refused_without_control_characters() {
    for arguments in [
        "describe \u{1b}[2J:k=1",
        "check lrc:\u{1b}=1",
        "analyze 10+4 rs:k=\u{7},m=1",
        "analyze",
        "analyze 10+4 --failure-rate 0",
        "analyze 10+4 --disk-size NaN",
        "analyze 10+4 --svg .",
        "design --data 0 --survive 1",
        "design --data 99999 --survive 1",
        "design --data 4 --survive 1 --max-overhead 0.5",
        "design --data 4 --survive 1 --max-reads 0",
    ] {
        let refused = run(arguments).exits(2);
        assert!(refused.0.stdout.is_empty(), "{arguments}");
        assert!(!refused.text().contains(['\u{1b}', '\u{7}']), "{arguments}");
    }
}

#[test]
fn place_lists_the_domains_and_how_many_may_fail() {
    let placed = run("place 12+2+2 --domains 8 --json").exits(0).json();
    let domains = Vec::from_iter(placed["domains"].as_array().unwrap().iter().map(numbers));
    assert_eq!((domains.len(), &placed["survives"]), (8, &json!(2)));
    let code: Code = "12+2+2".parse().unwrap();
    for (index, first) in domains.iter().enumerate() {
        for second in &domains[..index] {
            assert!(code.can_recover(&[&first[..], second].concat()).unwrap());
        }
    }
    let analysis = run("analyze 12+2+2 --domains 8 --json").exits(0).json();
    assert_eq!(analysis["placement"]["domains"], placed["domains"]);

    (run("place 12+2+2 --domains 4").exits(0))
        .says("1 of 4 domains; no placement survives more")
        .says("5.50 shards from other domains on average and 7 at worst");
    run("place 12+2+2 --domains 3").says("The failure of one domain can lose data");
    run("place 12+2+2 --domains 0").exits(2).says("at least 1");
    run("analyze 12+2+2 12+6 --domains 3")
        .says("0 of 3")
        .says("1 of 3");
}

#[test]
fn design_keeps_to_codes_that_survive_a_domain() {
    let need = "design --data 12 --survive 2 --domains 3";
    assert_eq!(run(&format!("{need} --json")).exits(0).json()[0]["n"], 18);
    (run(&format!("{need} --max-overhead 1.4")))
        .says("1 of 3 domains takes at least 18 shards")
        .says("Raise --max-overhead to 1.5");
}
