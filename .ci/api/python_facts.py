"""The Python package's names and parameters, from its source and stubs."""

import ast
from collections.abc import Iterator
from pathlib import Path


def is_public(name: str) -> bool:
    return not name.startswith("_") or (name.endswith("__") and name != "__del__")


def of_function(path: str, function: ast.FunctionDef, is_method: bool) -> Iterator[str]:
    decorators = [ast.unparse(decorator) for decorator in function.decorator_list]
    if "property" in decorators:
        yield path
        return
    given = function.args
    defaults = [None] * (len(given.posonlyargs + given.args) - len(given.defaults))
    ordered = list(zip(given.posonlyargs + given.args, [*defaults, *given.defaults]))
    ordered = ordered[is_method and "staticmethod" not in decorators :]
    required = []
    for place, (parameter, default) in enumerate(
        [*ordered, *zip(given.kwonlyargs, given.kw_defaults)], start=1
    ):
        name = "_" if parameter in given.posonlyargs else parameter.arg
        if default is None:
            required.append(name if place <= len(ordered) else f"{name}=")
        else:
            position = f" as argument {place}" if place <= len(ordered) else ""
            yield f"{path} takes {name}={ast.unparse(default)}{position}"
    yield f"{path}({', '.join(required)})"


def of_definitions(
    path: str, body: list[ast.stmt], names: set[str] | None
) -> Iterator[str]:
    """The `names` of a module, or else the public members of a class."""

    def is_wanted(name: str) -> bool:
        return is_public(name) if names is None else name in names

    for node in body:
        match node:
            case ast.FunctionDef(name=name) if is_wanted(name):
                # Callers cannot tell which of the two a class defines.
                own = path if name in ("__new__", "__init__") else f"{path}.{name}"
                yield from of_function(own, node, is_method=names is None)
            case ast.ClassDef(name=name) if is_wanted(name):
                yield from (
                    f"{path}.{name} is a {ast.unparse(base)}" for base in node.bases
                )
                yield from of_definitions(f"{path}.{name}", node.body, None)
            case ast.AnnAssign(target=ast.Name(id=name)) if is_wanted(name):
                yield f"{path}.{name}"


def of_package(folder: Path) -> Iterator[str]:
    path, names = f"python {folder.name}", set[str]()
    top = ast.parse((folder / "__init__.py").read_text()).body
    for node in top:
        match node:
            case ast.Assign(targets=[ast.Name(id="__all__")]):
                names = set(ast.literal_eval(node.value))
    yield from (f"{path}.{name}" for name in names)
    yield from of_definitions(path, top, names | {"__version__"})
    for node in top:
        if isinstance(node, ast.ImportFrom) and node.level == 1 and node.module:
            stubs = folder / f"{node.module}.pyi"
            source = stubs if stubs.exists() else stubs.with_suffix(".py")
            imported = {alias.name for alias in node.names}
            yield from of_definitions(
                path, ast.parse(source.read_text()).body, names & imported
            )
