//! Input from a pipe or a command, whose producer may die.

use crate::support::Sandbox;

#[test]
fn a_pipe_never_replaces_a_set() {
    for raw in ["", "--raw --code 4+2"] {
        let sandbox = Sandbox::new();
        sandbox.encode(5000, &format!("--out s {raw}"));
        let whole = sandbox.snapshot("s");
        for input in ["-", "/dev/stdin", "/dev/null"] {
            let script = format!("head -c 99 f | $0 encode {input} --name f --out s --force {raw}");
            sandbox.shell(&script).exits(2).says("-- tar");
            sandbox.assert_holds("s", &whole);
        }
        // A file has an end of its own, however it is given.
        let script = format!("$0 encode - --name f --out s --force {raw} <f");
        sandbox.shell(&script).exits(0);
    }
}

#[test]
fn a_command_replaces_a_set_only_if_it_succeeds() {
    for (raw, length) in [("", ""), ("--raw --code 4+2", "--length 2000000")] {
        let sandbox = Sandbox::new();
        let bytes = sandbox.encode(3_000_000, &format!("--out s {raw}"));
        let whole = sandbox.snapshot("s");
        let encode = |rest| sandbox.shell(&format!("$0 encode --name f --out s {raw} {rest}"));
        for (rest, exit, words) in [
            ("--force -- sh -c 'cat f; exit 1'", 4, "sh failed"),
            ("--force -- sh -c 'head -c 99 f; kill -9 $$'", 4, "signal"),
            ("--force -- sh -c 'exec >&-; sleep 0.1; false'", 4, "failed"),
            ("--force -- no-such-program", 4, "cannot run"),
            ("-- touch ran", 2, "--force"),
            ("f --force -- cat f", 2, "cannot be used"),
        ] {
            encode(rest).exits(exit).says(words);
            sandbox.assert_holds("s", &whole);
        }
        assert!(!sandbox.path("ran").exists());
        encode("--force -- head -c 2000000 f").exits(0);
        sandbox.assert_decodes(&format!("s {raw} {length}"), &bytes[..2_000_000]);
    }
    let run = Sandbox::new().run("encode --out s -- echo a");
    run.exits(2).says("--name");
}
