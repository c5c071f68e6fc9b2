"""Compares today's public surface with the listings, one for each version that added to it.

A line is one fact that programs may rely on. Lines are cut so that a harmless change, such as a
new method or flag, only adds some, and any other change takes one away.
"""

import argparse
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

import c_facts
import command_facts
import python_facts
import rust_facts

LISTINGS = Path(__file__).parent


def surface(documentation: Path, command: Path) -> Iterator[str]:
    for crate, folder in [("lrcodec", "."), ("lrcodec_shards", "shards")]:
        yield from rust_facts.of_crate(documentation / f"{crate}.json")
        yield from rust_facts.of_features(crate, Path(folder, "Cargo.toml"))
    yield from c_facts.of_header(Path("capi/include/lrcodec.h"))
    yield from command_facts.of_command(command)
    yield from python_facts.of_package(Path("python/lrcodec"))


def read(listing: Path) -> set[str]:
    return set(listing.read_text().splitlines()) if listing.exists() else set()


def report(title: str, sign: str, facts: set[str]) -> None:
    if facts:
        print(title, *(f"{sign} {fact}" for fact in sorted(facts)), sep="\n")


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("documentation", type=Path)
    parser.add_argument("command", type=Path)
    parser.add_argument("--add", action="store_true")
    arguments = parser.parse_args()

    today = set(surface(arguments.documentation, arguments.command))
    listed = {fact for listing in LISTINGS.glob("*.txt") for fact in read(listing)}
    gone, new = listed - today, today - listed
    report("Gone or changed, which breaks programs:", "-", gone)
    if gone or not arguments.add:
        report(
            "Not listed. If it is meant for ever, run .ci/api/check --add:", "+", new
        )
        if gone or new:
            return 1
    elif new:
        manifest = tomllib.loads(Path("Cargo.toml").read_text())
        listing = LISTINGS / f"{manifest['workspace']['package']['version']}.txt"
        listing.write_text("".join(f"{fact}\n" for fact in sorted(read(listing) | new)))
        report(f"Added to {listing.name}:", "+", new)
    print(f"All {len(today)} facts of the public API are listed, and hold")
    return 0


if __name__ == "__main__":
    sys.exit(main())
