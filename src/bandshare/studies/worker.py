"""A worker process: it reads jobs on standard input and answers each on standard output."""

import json
import math
import os
import pickle
import queue
import random
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from bandshare.api import as_solver, generate, solve
from bandshare.core.errors import InputError, SolverError
from bandshare.core.result import Result
from bandshare.families import family
from bandshare.studies.jobs import Job, Outcome, Setup, draw_seed, run_seed
from bandshare.studies.own_code import describe_error

_DETAILS_KEPT = 50


def perform(job: Job, functions: Mapping[str, Callable[..., Any]]) -> Outcome:
    """Draw, solve and check. Whatever goes wrong is this run's outcome, and no other's."""
    with warnings.catch_warnings(record=True) as raised:
        try:
            outcome = _solve(job, functions)
        except (InputError, SolverError) as error:
            outcome = Outcome("failed", message=" ".join(str(error).split()))
        except BaseException as error:
            outcome = Outcome("failed", message=describe_error(error))
    return outcome._replace(warning=str(raised[0].message)[:500]) if raised else outcome


def _solve(job: Job, functions: Mapping[str, Callable[..., Any]]) -> Outcome:
    recipe = job.recipe
    seed = run_seed(recipe.seed, job.draw, job.repeat)
    # Drawn anew for each run, so that no solver finds what another has cached or changed.
    problem = generate(recipe.problem, seed=draw_seed(recipe.seed, job.draw), **recipe.generator)
    if recipe.code:
        solver = as_solver(recipe.problem, partial(functions[recipe.code], **recipe.parameters))
        random.seed(seed)  # for code that draws from the global generators
        np.random.seed(seed % 2**32)  # noqa: NPY002
    else:
        solver = family(recipe.problem).solver(recipe.solver, recipe.parameters)
    if reason := solver.refusal(problem):
        return Outcome("refused", message=reason)
    limits: dict[str, Any] = {"time_limit": recipe.time_limit, "target_gap": recipe.target_gap}
    started = time.process_time()
    result = solve(problem, solver, seed=seed, threads=1, **limits)
    if result.stop_reason == "interrupt":
        return Outcome("failed", message="the solver raised KeyboardInterrupt")
    return _outcome(result, time.process_time() - started)


def _outcome(result: Result, cpu_seconds: float) -> Outcome:
    counts = [step.evaluations for step in result.history if step.evaluations is not None]
    numbers = [
        (name, value)
        for name, value in result.details.items()
        if type(value) is int or (type(value) is float and math.isfinite(value))
    ]
    return Outcome(
        status=result.status,
        objective=result.objective,
        bound=result.bound,
        seconds=result.seconds,
        cpu_seconds=cpu_seconds,
        evaluations=min(max(counts), 2**63 - 1) if counts else None,
        stop_reason=result.stop_reason,
        message=result.cause,
        details=json.dumps(dict(numbers[:_DETAILS_KEPT])) if numbers else None,
    )


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes when the study ends or is killed; no run outlives it."""
    with suppress(Exception):
        while True:
            inbox.put(pickle.load(requests))
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    if hasattr(os, "register_at_fork"):  # a solver's child must not hide this process's death
        os.register_at_fork(after_in_child=partial(os.dup2, nothing, replies.fileno()))
    os.dup2(2, 1)  # what a solver prints must not get among the replies
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    def reply(message: Outcome | str) -> None:
        try:
            replies.write(pickle.dumps(message))
            replies.flush()
        except OSError:
            os._exit(0)

    setup: Setup = inbox.get()
    sys.path.insert(0, setup.folder)
    sys.dont_write_bytecode = True
    try:
        functions = {code: pickle.loads(packed) for code, packed in setup.functions.items()}
    except Exception as error:
        reply(describe_error(error))
        os._exit(1)
    reply("")
    while True:
        reply(perform(inbox.get(), functions))


if __name__ == "__main__":
    main()
