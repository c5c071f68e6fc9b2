"""The command's subcommands, flags and arguments, from its short help."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

OPTION = re.compile(r"(?:(?P<short>-\w), )?(?P<long>--?[\w-]+)(?P<value> \[?<\S+)?")


def entries(help_text: str, heading: str) -> Iterator[str]:
    """Each entry under the headings that match, on one line."""
    for section in re.findall(
        rf"^{heading}:\n((?:  .*\n)+)", help_text, flags=re.MULTILINE
    ):
        for entry in re.split(r"\n(?= {2,6}\S)", section):
            yield " ".join(entry.split())


def of_values(subject: str, entry: str) -> Iterator[str]:
    # One of several words is prose, and may be reworded.
    for default in re.findall(r"\[default: (\S*?)\]", entry):
        yield f"{subject} defaults to {default}"
    for values in re.findall(r"\[possible values: (.*?)\]", entry):
        yield from (f"{subject} may be {value}" for value in values.split(", "))


def of_command(program: Path, *words: str) -> Iterator[str]:
    help_text = subprocess.check_output([program, *words, "-h"], text=True)
    name = " ".join(["command lrcodec", *words])
    required = re.findall(
        r"--[\w-]+", re.findall(r"^Usage: .*", help_text, flags=re.MULTILINE)[0]
    )
    yield name
    for place, entry in enumerate(entries(help_text, "Arguments"), start=1):
        subject, shape = f"{name} argument {place}", entry.split()[0]
        yield subject
        if shape.startswith("["):
            yield f"{subject} is optional"
        if shape.endswith("..."):
            yield f"{subject} repeats"
        yield from of_values(subject, entry)
    for entry in entries(help_text, r"(?!Arguments|Commands)[\w ]+"):
        if option := OPTION.match(entry):
            subject = f"{name} {option['long']}"
            yield f"{subject} VALUE" if option["value"] else subject
            if option["value"] and option["long"] not in required:
                yield f"{subject} is optional"
            if option["short"]:
                yield f"{subject} is also {option['short']}"
            yield from of_values(subject, entry)
    for entry in entries(help_text, "Commands"):
        if (subcommand := entry.split()[0]) != "help":
            yield from of_command(program, *words, subcommand)
