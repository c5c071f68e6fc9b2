"""A crate's public items, under each path that reaches them, from rustdoc's JSON."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path

from rust_syntax import Json, Syntax, tagged

AUTO_TRAITS = ("Send", "Sync", "Unpin", "UnwindSafe", "RefUnwindSafe")


def of_features(crate: str, manifest: Path) -> Iterator[str]:
    features = tomllib.loads(manifest.read_text()).get("features", {})
    for feature in features.keys() - {"internals"}:
        yield f"rust {crate} feature {feature}"
        yield from (
            f"rust {crate} feature {feature} has {part}" for part in features[feature]
        )


def of_crate(documentation: Path) -> Iterator[str]:
    crate = Crate(json.loads(documentation.read_text()))
    yield from (
        f"rust {fact}"
        for fact in crate.item(crate.root["name"], crate.root, crate.syntax)
    )


class Crate:
    def __init__(self, documentation: Json) -> None:
        self.index = documentation["index"]
        self.root = self.index[str(documentation["root"])]
        self.syntax = Syntax(documentation["paths"])

    def items(self, numbers: Json) -> list[Json]:
        """Those that are private or hidden are left out."""
        return [
            self.index[str(number)] for number in numbers if str(number) in self.index
        ]

    def item(self, path: str, item: Json, syntax: Syntax) -> Iterator[str]:
        kind, inner = tagged(item["inner"])
        match kind:
            case "module":
                yield f"{path} is a module"
                yield from self.members(path, inner["items"], syntax)
            case "use" if str(inner["id"]) not in self.index:
                yield f"{path} is {inner['source']}"
            case "use" if not inner["is_glob"]:
                yield from self.item(path, self.index[str(inner["id"])], syntax)
            case "function":
                yield path + syntax.function(inner)
                if inner["header"]["is_const"]:
                    yield f"{path} is const"
            case "constant" | "assoc_const":
                # The value is known only where the source gives a number.
                value = inner["const"]["expr"] if kind == "constant" else inner["value"]
                yield f"{path}: {syntax.type(inner['type'])}"
                if value and value[0].isdigit():
                    yield f"{path} = {value}"
            case "type_alias" | "assoc_type":
                value = syntax.type(inner["type"]) if inner["type"] else "_"
                yield f"{path}{''.join(syntax.generics(inner['generics']))} = {value}"
            case "struct_field":
                yield f"{path}: {syntax.type(inner)}"
            case "struct" | "variant" | "enum":
                yield from self.data_type(path, item, syntax)
            case "trait":
                yield from self.trait(path, inner, syntax)
            case _:
                raise ValueError(f"{path}: no facts for an item of kind {kind}")

    def members(self, path: str, numbers: Json, syntax: Syntax) -> Iterator[str]:
        for member in self.items(numbers):
            name = member["name"] or member["inner"]["use"]["name"]
            yield from self.item(f"{path}::{name}", member, syntax)

    def trait(self, path: str, trait: Json, syntax: Syntax) -> Iterator[str]:
        yield f"{path}{''.join(syntax.generics(trait['generics']))} is a trait"
        public = [bound for bound in trait["bounds"] if not self.is_seal(bound)]
        yield from (f"{path}: {syntax.bound(bound)}" for bound in public)
        # Programs may implement it, so it may ask no more of them.
        if public == trait["bounds"]:
            members = self.items(trait["items"])
            duties = [
                m["name"] for m in members if not tagged(m["inner"])[1].get("has_body")
            ]
            needs = sorted([*map(syntax.bound, public), *duties])
            yield f"{path} needs exactly {{{', '.join(needs)}}}"
        if trait["is_dyn_compatible"]:
            yield f"{path} is dyn compatible"
        yield from self.members(path, trait["items"], syntax)
        yield from self.impls(path, trait["implementations"])

    def is_seal(self, bound: Json) -> bool:
        """Whether it is a private trait of this crate."""
        if "trait_bound" not in bound:
            return False
        number = str(bound["trait_bound"]["trait"]["id"])
        return number not in self.index and not self.syntax.paths.get(number, {}).get(
            "crate_id"
        )

    def data_type(self, path: str, item: Json, syntax: Syntax) -> Iterator[str]:
        kind, inner = tagged(item["inner"])
        if kind == "enum":
            shape, members, is_partial = (
                "",
                inner["variants"],
                inner["has_stripped_variants"],
            )
        else:
            shape, fields = tagged(inner["kind"])
            if isinstance(fields, dict):
                shape, members, is_partial = (
                    "",
                    fields["fields"],
                    fields["has_stripped_fields"],
                )
            else:
                shape, members = "tuple " if fields else "unit ", fields or []
                is_partial = None in members
        generics = (
            "".join(syntax.generics(inner["generics"])) if "generics" in inner else ""
        )
        yield f"{path}{generics} is {'an' if kind == 'enum' else 'a'} {kind}"
        # Programs may match or build it in full, so it may not even grow. An enum's order gives
        # its numbers.
        if not is_partial and "#[non_exhaustive]" not in item["attrs"]:
            names = [member["name"] for member in self.items(members)]
            names = names if kind == "enum" else sorted(names)
            yield f"{path} is exactly {shape}{{{', '.join(names)}}}"
        if inner.get("discriminant"):
            yield f"{path} = {inner['discriminant']['value']}"
        yield from self.members(path, members, syntax)
        yield from self.impls(path, inner.get("impls", []))

    def impls(self, path: str, numbers: Json) -> Iterator[str]:
        for impl in (item["inner"]["impl"] for item in self.items(numbers)):
            if impl["blanket_impl"] or impl["is_negative"]:
                continue
            subject = self.syntax.type(impl["for"])
            syntax = Syntax(self.syntax.paths, subject)
            parameters, clause = syntax.generics(impl["generics"])
            if impl["trait"] is None:
                within = (
                    f" in impl{parameters} {subject}{clause}" if "<" in subject else ""
                )
                yield from (
                    fact + within for fact in self.members(path, impl["items"], syntax)
                )
                continue
            trait = syntax.path(impl["trait"])
            if trait in AUTO_TRAITS or not (
                impl["is_synthetic"] or trait == "StructuralPartialEq"
            ):
                head = f"{path} has impl{parameters} {trait} for {subject}{clause}"
                yield head
                for member in self.items(impl["items"]):
                    if "assoc_type" in member["inner"]:
                        yield from self.item(
                            f"{head}, with {member['name']}", member, syntax
                        )
