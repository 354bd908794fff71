"""A worker process as its owner sees it. When one dies, only the run in hand is lost."""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from bandshare.core.errors import InputError
from bandshare.studies.jobs import Job, Outcome, Setup

_STARTS = 3
_REHEARSAL_SECONDS = 0.3
# One core a run, so that times compare; and sets of text in one order in every worker, although
# Dask gives its own another hash seed.
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
}


class WorkerProcess:
    """Started on first use and again after a death. `close` may come from another thread.

    The standard pools do not serve: one dead worker fails all their pending work, and they import
    the caller's script again.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._child: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False
        self._rehearsed: set[tuple[Any, ...]] = set()

    def run(self, job: Job) -> Outcome:
        if job.recipe.time_limit and not job.recipe.code:
            self._rehearse(job)
        return self._perform(job)

    def _rehearse(self, job: Job) -> None:
        """A solver loads its kernels on first use, which must not come out of a time limit."""
        recipe = job.recipe
        settings = (*recipe.generator.values(), *recipe.parameters.values())
        variant = recipe.solver, *(value for value in settings if isinstance(value, str | bool))
        self._living()
        if variant not in self._rehearsed:
            self._rehearsed.add(variant)
            seconds = min(_REHEARSAL_SECONDS, (self._setup.timeout or math.inf) / 2)
            self._perform(job._replace(recipe=recipe._replace(time_limit=seconds)))

    def _living(self) -> "subprocess.Popen[bytes]":
        if self._child and self._child.poll() is None:
            return self._child
        self._rehearsed.clear()
        return self._start()

    def _perform(self, job: Job) -> Outcome:
        child = self._living()
        overdue = threading.Event()

        def expire() -> None:
            overdue.set()
            child.kill()

        timer = threading.Timer(self._setup.timeout, expire) if self._setup.timeout else None
        if timer:
            timer.start()
        outcome = _ask(child, job)
        if timer:
            timer.cancel()
            timer.join()
        if outcome is not None and not overdue.is_set():
            return outcome
        ending = _end(child)
        if overdue.is_set():
            ending = f"was killed at the timeout of {self._setup.timeout:g} s"
        return outcome or Outcome("failed", message=f"the worker {ending}")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._child:
                self._child.kill()
                _end(self._child)

    def _start(self) -> "subprocess.Popen[bytes]":
        for _ in range(_STARTS):
            with self._lock:
                if self._closed:
                    raise InputError("the study has ended")
                if self._child:
                    _end(self._child)
                child = self._child = _spawn()
            fault = _ask(child, self._setup)
            if fault:
                raise InputError(
                    f"a worker cannot load your solver: {fault}; "
                    "install what it imports wherever the workers run"
                )
            if fault is not None:
                return child
        raise InputError(f"a new worker {_end(child)} as it started; check memory and the install")


def _spawn() -> "subprocess.Popen[bytes]":
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "bandshare.studies.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **_ENVIRONMENT, "PYTHONPATH": path},
            process_group=0,  # Ctrl-C is for the study to act on
        )
    except OSError as error:
        raise InputError(f"a worker cannot start ({error.strerror}); use fewer workers") from None


def _ask(child: "subprocess.Popen[bytes]", message: Job | Setup) -> Any:
    """The reply, or None if the child is gone."""
    assert child.stdin
    assert child.stdout
    try:
        child.stdin.write(pickle.dumps(message))
        child.stdin.flush()
        return pickle.load(child.stdout)
    except (OSError, EOFError, ValueError, pickle.UnpicklingError):
        return None


def _end(child: "subprocess.Popen[bytes]") -> str:
    """Collect a child that is gone or going, and say how it went."""
    try:
        status = child.wait(timeout=5)
    except subprocess.TimeoutExpired:
        child.kill()
        status = child.wait()
    for pipe in filter(None, (child.stdin, child.stdout)):
        with suppress(OSError):
            pipe.close()
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"
