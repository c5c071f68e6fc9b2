"""Writes rustdoc's JSON for types and signatures as Rust. An unknown form is an error."""

from dataclasses import dataclass
from typing import Any

Json = Any
STANDARD = ("core", "alloc", "std")


def tagged(value: Json) -> tuple[str, Json]:
    """The variant and the content of one of the format's enums."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def angled(parts: list[str]) -> str:
    return f"<{', '.join(parts)}>" if parts else ""


@dataclass(frozen=True)
class Syntax:
    paths: Json
    self_type: str = "Self"

    def path(self, path: Json) -> str:
        """Private modules are left out, so that an item may move between them."""
        known = self.paths.get(str(path["id"]))
        if known is None or known["crate_id"] == 0:
            name = known["path"][-1] if known else path["path"].split("::")[-1]
        else:
            crate, module, *_ = known["path"]
            name = known["path"][-1]
            # Only these names need their module to be told from the library's own.
            if crate not in STANDARD or name in ("Error", "Result", "Write"):
                name = f"{module if crate in STANDARD else crate}::{name}"
        return f"{name}{self.arguments(path['args'])}"

    def arguments(self, arguments: Json) -> str:
        if arguments is None:
            return ""
        kind, inner = tagged(arguments)
        if kind == "parenthesized":
            return f"({', '.join(map(self.type, inner['inputs']))}){self.result(inner)}"
        parts = [self.term(argument) for argument in inner["args"]]
        for constraint in inner["constraints"]:
            kind, binding = tagged(constraint["binding"])
            rule = (
                f" = {self.term(binding)}"
                if kind == "equality"
                else f": {self.bounds(binding)}"
            )
            parts.append(constraint["name"] + rule)
        return angled(parts)

    def term(self, term: Json) -> str:
        kind, inner = tagged(term)
        if kind == "type":
            return self.type(inner)
        return str(inner if kind == "lifetime" else inner["expr"])

    def type(self, given: Json) -> str:
        kind, inner = tagged(given)
        match kind:
            case "resolved_path":
                return self.path(inner)
            case "generic" | "primitive":
                return self.self_type if inner == "Self" else str(inner)
            case "tuple":
                return f"({', '.join(map(self.type, inner))}{',' * (len(inner) == 1)})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "borrowed_ref":
                lifetime = f"{inner['lifetime']} " if inner["lifetime"] else ""
                return f"&{lifetime}{'mut ' * inner['is_mutable']}{self.type(inner['type'])}"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                parts = [self.path(bound["trait"]) for bound in inner["traits"]]
                return "dyn " + " + ".join(filter(None, [*parts, inner["lifetime"]]))
            case "qualified_path":
                return f"<{self.type(inner['self_type'])}>::{inner['name']}"
        raise ValueError(f"no syntax for a type of kind {kind}")

    def bounds(self, bounds: Json) -> str:
        return " + ".join(sorted(map(self.bound, bounds)))

    def bound(self, bound: Json) -> str:
        kind, inner = tagged(bound)
        if kind == "trait_bound":
            relaxed = "?" if inner["modifier"] == "maybe" else ""
            return relaxed + self.path(inner["trait"])
        if kind == "use":
            return "use<" + ", ".join(tagged(captured)[1] for captured in inner) + ">"
        return str(inner)

    def generics(self, generics: Json) -> tuple[str, str]:
        """The parameters, and a `where` clause that holds all their bounds."""
        parameters, clauses = [], []
        for parameter in generics["params"]:
            name, (kind, inner) = parameter["name"], tagged(parameter["kind"])
            if kind == "const":
                parameters.append(f"const {name}: {self.type(inner['type'])}")
            elif kind == "lifetime":
                parameters.append(name)
                clauses += [f"{name}: {longer}" for longer in inner["outlives"]]
            elif not inner["is_synthetic"]:
                default = (
                    f" = {self.type(inner['default'])}" if inner["default"] else ""
                )
                parameters.append(name + default)
                clauses += [f"{name}: {self.bound(bound)}" for bound in inner["bounds"]]
        for kind, inner in map(tagged, generics["where_predicates"]):
            if kind == "lifetime_predicate":
                clauses += [
                    f"{inner['lifetime']}: {longer}" for longer in inner["outlives"]
                ]
            else:
                clauses += [
                    f"{self.type(inner['type'])}: {self.bound(b)}"
                    for b in inner["bounds"]
                ]
        return angled(
            parameters
        ), f" where {', '.join(sorted(clauses))}" if clauses else ""

    def result(self, signature: Json) -> str:
        return f" -> {self.type(signature['output'])}" if signature["output"] else ""

    def function(self, function: Json) -> str:
        """What follows its name. Of the parameters' names, only `self` matters to callers."""
        parameters, clause = self.generics(function["generics"])
        signature = function["sig"]
        inputs = [
            "self: " * (name == "self") + self.type(given)
            for name, given in signature["inputs"]
        ]
        kinds = [
            f" is {kind}"
            for kind in ("unsafe", "async")
            if function["header"][f"is_{kind}"]
        ]
        return f"{parameters}({', '.join(inputs)}){self.result(signature)}{clause}{''.join(kinds)}"
