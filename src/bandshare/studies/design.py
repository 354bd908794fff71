"""A study spelt out and checked: its points, and the recipe of each solver at each."""

import itertools
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from bandshare.api import generate
from bandshare.core import limits
from bandshare.core.errors import InputError, located, suggestion
from bandshare.core.problem import Problem
from bandshare.core.run import plain
from bandshare.core.solve import Options
from bandshare.core.solver import Solver
from bandshare.families import family
from bandshare.files.reading import PathLike
from bandshare.studies.definition import SolverEntry, Study, dotted, parse_study, read_study
from bandshare.studies.jobs import Recipe, draw_seed
from bandshare.studies.own_code import OwnCode, import_own, pack_own

_POINTS, _SOLVERS, _SERIES, _RUNS = 10_000, 100, 50_000, 1_000_000_000


@dataclass(frozen=True)
class Series:
    """The runs of one solver at one point."""

    label: str
    recipe: Recipe
    repeats: int


@dataclass(frozen=True)
class Point:
    position: tuple[Any, ...]  # its value on each axis of the sweep
    values: dict[str, Any]  # the same, by the name of each swept setting
    series: tuple[Series, ...]

    def problem(self, draw: int = 0) -> Problem:
        recipe = self.series[0].recipe
        with catch_warnings(action="ignore"):  # the run itself records them
            return generate(recipe.problem, seed=draw_seed(recipe.seed, draw), **recipe.generator)


@dataclass(frozen=True)
class Design:
    study: Study
    folder: Path
    points: tuple[Point, ...]
    functions: dict[str, bytes]

    @property
    def title(self) -> str:
        return self.study.title or f"{self.study.problem.capitalize()} study"

    @property
    def labels(self) -> list[str]:
        return [series.label for series in self.points[0].series]

    @property
    def swept(self) -> list[str]:
        return list(self.points[0].values)


def load_design(source: PathLike | Mapping[str, Any]) -> Design:
    """Everything that can be refused is refused here, before any run."""
    if isinstance(source, Mapping):
        return _design(plain(source), Path.cwd())
    with located(source):
        return _design(read_study(source), Path(source).resolve().parent)


def _design(content: dict[str, Any], folder: Path) -> Design:
    functions = _name_objects(content)
    study = parse_study(content)
    kind = family(study.problem)
    _require_modest(study)
    own: dict[str, OwnCode] = {}
    entries: dict[str, SolverEntry] = {}
    for place, entry in enumerate(study.solvers):
        label = entry.label or entry.name.rpartition(":")[2]
        with located(f"solvers[{place}]"):
            if label in entries:
                raise InputError(f"'{label}' is there twice; give each its own label")
            if place in functions:
                own[label] = pack_own(functions[place])
            elif ":" in entry.name:
                own[label] = import_own(entry.name, folder)
            else:
                kind.solver(entry.name, entry.parameters)
        entries[label] = entry
    points = tuple(
        _point(study, entries, own, position)
        for position in itertools.product(*_checked_axes(study, entries))
    )
    return Design(study, folder, points, {code.digest: code.packed for code in own.values()})


def _name_objects(content: dict[str, Any]) -> dict[int, Callable[..., Any]]:
    """Put names in place of the solver objects and functions that a caller in Python may give."""
    functions: dict[int, Callable[..., Any]] = {}
    solvers = content.get("solvers")
    for place, given in enumerate(solvers := solvers if isinstance(solvers, list) else []):
        entry = given if isinstance(given, dict) else {"name": given}
        solver = entry.get("name")
        if isinstance(solver, type) and issubclass(solver, Solver):
            solver = solver.from_dict({})
        if isinstance(solver, Solver):
            if solver.family != content.get("problem"):
                raise InputError(f"solvers[{place}] solves {solver.family} problems; remove it")
            if type(solver) not in family(str(solver.family)).solvers:  # its name is its parent's
                raise InputError(
                    f"solvers[{place}] is a class of your own; give it as a function, such as "
                    "lambda problem, run: solver.search(problem, run)"
                )
            parameters = solver.model_dump(mode="json") | entry.get("parameters", {})
            solvers[place] = entry | {"name": solver.name, "parameters": parameters}
        elif callable(solver):
            inner = getattr(solver, "func", solver)  # see through a partial
            name = getattr(inner, "__name__", type(inner).__name__)
            solvers[place], functions[place] = (
                entry | {"name": f"{inner.__module__}:{name}"},
                solver,
            )
    return functions


def _require_modest(study: Study) -> None:
    points = math.prod(map(len, study.sweep.values()))
    runs_a_draw = points * sum(entry.repeats or study.repeats for entry in study.solvers)
    for what, size, limit in (
        ("the number of points", points, _POINTS),
        ("the number of solvers", len(study.solvers), _SOLVERS),
        ("points × solvers", points * len(study.solvers), _SERIES),
        ("points × solvers × repeats", runs_a_draw, limits.ROWS),
        ("the number of runs", runs_a_draw * study.draws, _RUNS),
    ):
        limits.require_within(what, size, limit, "split the study")


def _checked_axes(study: Study, entries: Mapping[str, SolverEntry]) -> list[list[Any]]:
    kind = family(study.problem)
    settings = list(kind.generator.model_fields)
    for name in study.generator.keys() - settings:
        raise InputError(f"unknown key 'generator.{name}'; {suggestion(name, settings)}")
    taken = dict.fromkeys(study.generator, "set under [generator]")
    for axis, values in study.sweep.items():
        with located("sweep"):
            names = _swept(axis, values[0]).keys()
            if any(_swept(axis, value).keys() != names for value in values):
                raise InputError(f"the values of {axis} set different keys; give each the same")
            if len({value_text(value) for value in values}) < len(values):
                raise InputError(f"{axis} has a value twice; remove one")
            for name in names:
                _require_known(name, settings, entries)
                if name in taken:
                    raise InputError(f"{name} is also {taken[name]}; remove one of the two")
                taken[name] = f"swept by {axis}"
    return list(study.sweep.values())


def _require_known(name: str, settings: list[str], entries: Mapping[str, SolverEntry]) -> None:
    label, dot, _ = name.rpartition(".")
    if dot and label not in entries:
        raise InputError(f"in '{name}', no solver has that label; {suggestion(label, entries)}")
    known = [*settings, "time_limit"]
    if not dot and name not in known:
        raise InputError(
            f"unknown key '{name}' (a solver's parameter is swept as LABEL.parameter); "
            + suggestion(name, known)
        )


def _swept(axis: str, value: Any) -> dict[str, Any]:
    return dotted(value) if isinstance(value, dict) else {axis: value}


def _point(
    study: Study,
    entries: Mapping[str, SolverEntry],
    own: Mapping[str, OwnCode],
    position: tuple[Any, ...],
) -> Point:
    kind = family(study.problem)
    values: dict[str, Any] = {}
    for axis, value in zip(study.sweep, position, strict=True):
        values |= _swept(axis, value)
    swept: dict[str, dict[str, Any]] = {label: {} for label in ("", *entries)}
    for name, value in values.items():
        label, _, key = name.rpartition(".")
        swept[label][key] = value
    with located("sweep"):
        time_limit = Options(time_limit=swept[""].pop("time_limit", study.time_limit)).time_limit
    with located("generator"):
        settings = kind.generator.from_dict(study.generator | swept[""]).model_dump(mode="json")
    series = []
    for label, entry in entries.items():
        parameters, code = entry.parameters | swept[label], own.get(label)
        if code:
            with located(f"solver {label}"):
                code.require_parameters(parameters)
                _require_plain(parameters)
        else:
            parameters = kind.solver(entry.name, parameters).model_dump(mode="json")
        recipe = Recipe(
            problem=study.problem,
            seed=study.seed,
            generator=settings,
            solver=entry.name,
            parameters=parameters,
            code=code.digest if code else None,
            time_limit=entry.time_limit or time_limit,
            target_gap=study.target_gap,
        )
        series.append(Series(label, recipe, entry.repeats or study.repeats))
    point = Point(position, values, tuple(series))
    point.problem()  # settings may be valid one by one, yet not together
    return point


def _require_plain(parameters: Mapping[str, Any]) -> None:
    for name, value in parameters.items():
        try:
            json.dumps(value)
        except TypeError:
            raise InputError(f"{name} must be a number, text, true, false or a list") from None


def value_text(value: Any) -> str:
    """A swept value as a study file would have it."""
    if isinstance(value, dict):
        return ", ".join(f"{key} = {value_text(item)}" for key, item in dotted(value).items())
    return value if isinstance(value, str) else json.dumps(value, default=str)
