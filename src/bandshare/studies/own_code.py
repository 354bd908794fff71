"""A user's own solver: found by name, checked, and packed for the workers."""

import importlib
import inspect
import io
import pkgutil
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from bandshare.core.errors import InputError, suggestion
from bandshare.studies.fingerprint import Fingerprint, is_users_file

_BY_KEYWORD = (inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_CACHED = type(lru_cache(len))


@dataclass(frozen=True)
class OwnCode:
    digest: str
    packed: bytes
    signature: inspect.Signature

    def require_parameters(self, names: Iterable[str]) -> None:
        """The function must be callable with a problem, perhaps a run, and these keywords."""
        given, parameters = dict.fromkeys(names), list(self.signature.parameters.values())
        known = [each.name for each in parameters[1:] if each.kind in _BY_KEYWORD]
        known = [name for name in known if name != "run"]
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
        for name in given:
            if name not in known and not takes_any:
                raise InputError(f"unknown key '{name}'; {suggestion(name, known)}")
        if "run" in self.signature.parameters:
            given["run"] = None
        faults = []
        for arguments in (("problem",), ("problem", "run")):
            try:
                self.signature.bind(*arguments, **given)
                return
            except TypeError as error:
                faults.append(error)
        raise InputError(
            f"the function cannot be called ({faults[0]}); it takes (problem) or (problem, run), "
            "and any further argument needs a default or a value under 'parameters'"
        )


def import_own(name: str, folder: Path) -> OwnCode:
    """`module:function`, looked for beside the study first."""
    module_name, _, function_name = name.partition(":")
    if module_name.endswith(".py") or not all(map(str.isidentifier, module_name.split("."))):
        raise InputError(f"write '{name}' as module:function, such as mine:greedy for mine.py")
    with _searching(folder, module_name.partition(".")[0]):
        module = _import(module_name, folder)
        function = getattr(module, function_name, None)
        if not callable(function):
            known = [
                key
                for key, value in vars(module).items()
                if callable(value) and getattr(value, "__module__", None) == module_name
            ]
            hint = suggestion(function_name, known)
            raise InputError(f"{module_name} has no function '{function_name}'; {hint}")
        return pack_own(function)


def pack_own(function: Callable[..., Any]) -> OwnCode:
    """The user's modules travel as code, so that a cluster needs no copy of them."""
    fingerprint = Fingerprint(function)
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in fingerprint.modules if module.__name__ not in registered]
    packed = None
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    with suppress(Exception):  # a global such as a lock: the workers import the module instead
        buffer = io.BytesIO()
        _Packer(buffer).dump(function)
        packed = buffer.getvalue()
    for module in modules:
        cloudpickle.unregister_pickle_by_value(module)
    try:
        packed = packed or cloudpickle.dumps(function)
        return OwnCode(fingerprint.digest, packed, inspect.signature(function))
    except Exception as error:
        raise InputError(
            f"the function cannot be sent to a worker ({error}); define it at the top of a module"
        ) from None


class _Packer(cloudpickle.Pickler):
    """Also copies a user's cached functions, which would travel as a name that no worker knows."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is _CACHED:
            scope = getattr(value.__wrapped__, "__globals__", {})
            if scope.get("__name__") == "__main__" or is_users_file(scope.get("__file__")):
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def describe_error(error: BaseException) -> str:
    """One line: what was raised, and where in the user's code."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        # Packed code loses its file name, but its globals keep it.
        if is_users_file(path := frame.f_globals.get("__file__", "")):
            place = f" ({Path(path).name}, line {line})"
    return f"{type(error).__name__}: {' '.join(str(error).split())[:500]}{place}"


def _import(name: str, folder: Path) -> ModuleType:
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            beside = [module.name for module in pkgutil.iter_modules([str(folder)])]
            hint = suggestion(name, beside) if beside else f"put {name}.py beside the study file"
            raise InputError(f"no module is called '{name}'; {hint}") from None
        raise InputError(f"importing {name} raised {describe_error(error)}; correct it") from None


@contextmanager
def _searching(folder: Path, package: str) -> Iterator[None]:
    """Import from the folder afresh and leave no trace, so that the next study sees an edit."""
    beside = (folder / f"{package}.py").is_file() or (folder / package / "__init__.py").is_file()
    hidden = {
        name: sys.modules.pop(name)
        for name in list(sys.modules)
        if beside and name.partition(".")[0] == package != "bandshare"
    }
    before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = wrote_bytecode
        for name in set(sys.modules) - before:
            path = getattr(sys.modules[name], "__file__", None) or ""
            is_bare_folder = not path and folder.joinpath(*name.split(".")).is_dir()
            if is_bare_folder or (is_users_file(path) and Path(path).is_relative_to(folder)):
                del sys.modules[name]
        sys.modules.update(hidden)
