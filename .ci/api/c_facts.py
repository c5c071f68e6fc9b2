"""The declarations and constants of the C header. Parameters' names are no part of them."""

import re
from collections.abc import Iterator
from pathlib import Path


def of_header(header: Path) -> Iterator[str]:
    code = re.sub(
        r"/\*.*?\*/|#ifdef __cplusplus.*?#endif",
        "",
        header.read_text(),
        flags=re.DOTALL,
    )
    for macro in re.findall(r"^#define .*", code, flags=re.MULTILINE):
        yield f"c {macro.strip()}"
    for statement in re.sub(r"^#.*", "", code, flags=re.MULTILINE).split(";"):
        statement = " ".join(statement.split())
        if enum := re.fullmatch(r"enum \{(.*)\}", statement):
            for constant in enum[1].split(","):
                if "=" not in constant:
                    raise ValueError(f"`{constant}` needs a value of its own")
                yield f"c {constant.strip()}"
        elif statement:
            yield "c " + re.sub(r"(?: |(?<=\*))\w+(?=[,)])", "", statement)
