"""A digest of a user's function, so that runs of edited code are never taken for current ones.

It covers the function's bytecode and whatever that refers to in the user's own modules. Comments,
line numbers and the other functions of a file are left out, so adding a solver changes nothing.
"""

import dis
import hashlib
import importlib.util
import random
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# An unseeded generator has a new state on every import.
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_INCIDENTAL = {"__doc__", "__file__", "__firstlineno__", "__slotnames__"}
# Derived from a model's fields, and holding addresses that differ on every import.
_INCIDENTAL |= {f"__pydantic_{part}__" for part in ("core_schema", "validator", "serializer")}


class Fingerprint:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.modules: set[ModuleType] = set()  # the user's own that the function reaches
        self._root = getattr(function, "func", function)
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # holding an object keeps its id unique
        self._add(function)
        self.digest = self._hash.hexdigest()[:16]

    def _add(self, value: Any) -> None:
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            self._hash.update(ascii(value).encode() + b",")
        elif type(value) is tuple:
            self._add(len(value))
            for item in value:
                self._add(item)
        elif id(value) in self._seen:
            self._hash.update(b"@%d," % self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add((type(value).__name__, *self._parts(value)))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, np.ndarray) and value.dtype != object:
            return value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, set | frozenset):
            return tuple(sorted(Fingerprint(item).digest for item in value))
        if isinstance(value, list):
            return tuple(value)
        if isinstance(value, dict):
            return tuple(value.items())
        if isinstance(value, CodeType):
            steps = value.co_code, value.co_exceptiontable
            return steps, value.co_consts, value.co_names, value.co_varnames
        if isinstance(value, ModuleType):
            return (value.__name__,)
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        return _object_parts(value)

    def _function_parts(self, function: FunctionType) -> tuple[Any, ...]:
        if not self._is_own(function.__module__) and function is not self._root:
            return function.__qualname__, getattr(function, "__wrapped__", None)
        code = function.__code__
        names = sorted({name for part in _nested(code) for name in part.co_names} - _INCIDENTAL)
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                cells.append(cell.cell_contents)
        used = tuple(self._named(function.__globals__, names, set()))
        defaults = function.__defaults__, function.__kwdefaults__
        imported = tuple(_imported_sources(code, function.__globals__.get("__package__"), set()))
        return code, defaults, cells, used, vars(function), imported

    def _named(self, scope: Mapping[str, Any], names: list[str], inside: set[str]) -> Iterator[Any]:
        """What the names refer to, also as attributes of the user's other modules."""
        for name in filter(scope.__contains__, names):
            yield name, (value := scope[name])
            home = value.__name__ if isinstance(value, ModuleType) else None
            if home and home not in inside and (self._is_own(home) or _is_bare_folder(value)):
                yield from self._named(vars(value), names, inside | {home})

    def _class_parts(self, kind: type) -> tuple[Any, ...]:
        if not self._is_own(kind.__module__):
            return (kind.__qualname__,)
        return kind.__bases__, *(item for item in vars(kind).items() if item[0] not in _INCIDENTAL)

    def _is_own(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        if name == "__main__" or module is None:
            return True
        if not is_users_file(getattr(module, "__file__", None)):
            return False
        self.modules.add(module)
        return True


def _object_parts(value: Any) -> tuple[Any, ...]:
    if isinstance(value, _GENERATORS):
        return ()
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return (value.fget,)
    try:
        if hasattr(value, "__wrapped__"):  # a cache, a compiled function or a static method
            return (value.__wrapped__,)
        state = value.__reduce_ex__(4)
        return tuple(list(part) if isinstance(part, Iterator) else part for part in state)
    except Exception:  # a lock or an open file has no state to compare
        return (getattr(value, "__name__", None),)


def _is_bare_folder(module: ModuleType) -> bool:
    """A package without __init__.py, whose modules may be the user's."""
    return "__path__" in vars(module) and not vars(module).get("__file__")


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imported_sources(code: CodeType, package: str | None, read: set[str]) -> Iterator[bytes]:
    """The user's files that code imports as it runs, and those that they import in turn."""
    for name in _imported_names(code, package):
        for found in _along(name):
            if found.origin and found.origin not in read and is_users_file(found.origin):
                read.add(found.origin)
                with suppress(OSError, SyntaxError, ValueError):  # the run will say what is wrong
                    yield (source := Path(found.origin).read_bytes())
                    inner = compile(source, found.origin, "exec")
                    yield from _imported_sources(inner, found.parent, read)


def _imported_names(code: CodeType, package: str | None) -> Iterator[str]:
    """Full names; of `from a import b`, both a and a.b."""
    for part in _nested(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                    yield from (name, *(f"{name}.{member}" for member in members.argval or ()))


def _along(name: str) -> Iterator[ModuleSpec]:
    """The packages that lead to a module, and then the module. Nothing is imported."""
    first, *rest = name.split(".")
    with suppress(ImportError, ValueError, KeyError):
        found = importlib.util.find_spec(first)
        while found:
            yield found
            folders = list(found.submodule_search_locations or ())
            found = PathFinder.find_spec(f"{found.name}.{rest.pop(0)}", folders) if rest else None


@cache
def is_users_file(path: str | None) -> bool:
    """Python source that is no part of Python, of an installed package or of bandshare."""
    if not path or not path.endswith(".py"):
        return False
    libraries = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    folders = (
        *(Path(folder).resolve() for folder in libraries),
        Path(__file__).resolve().parents[1],
    )
    return not any(Path(path).resolve().is_relative_to(folder) for folder in folders)
