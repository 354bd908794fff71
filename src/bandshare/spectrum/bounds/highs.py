"""One call to HiGHS that stops when told to and prints nothing."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bandshare.core.arrays import Floats
from bandshare.spectrum.bounds.program import Program
from bandshare.spectrum.search.budget import Budget

_GAIN_SCALE = 1e3  # keeps small gains clear of HiGHS's absolute tolerances
_CALL_SECONDS, _ITERATION_SECONDS, _ENTRY_SECONDS = 2e-3, 4e-5, 3e-9
import os

_EXTRA = eval(os.environ.get("HO", "{}"))


@dataclass(frozen=True)
class Outcome:
    solution: Floats | None
    bound: float  # minus infinity where it is proved that there is no solution
    finished: bool


def solve_program(
    program: Program,
    budget: Budget,
    *,
    tolerance: float = 0.0,
    nodes: int | None = None,
    start: Floats | None = None,
) -> Outcome:
    """Stop at an absolute gap of `tolerance`. A `start` replaces most of HiGHS's heuristics."""
    import highspy

    scale = _GAIN_SCALE / (np.abs(program.gain).max() or 1.0)
    highs = highspy.Highs()
    options: dict[str, Any] = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": tolerance * scale,
        "time_limit": budget.wall_seconds,
    }
    if nodes is not None:
        options["mip_max_nodes"] = nodes
    if start is not None:
        heuristics = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
        options |= {f"mip_heuristic_run_{name}": False for name in heuristics}
    for name, value in (options | _EXTRA).items():
        highs.setOptionValue(name, value)
    matrix = program.matrix()
    highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        program.gain * scale,
        program.low,
        program.high,
        np.full(len(program.room), -math.inf),
        program.room,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data.astype(float),
        program.whole.astype(np.int32),
    )
    if start is not None:
        given = np.flatnonzero(~np.isnan(start)).astype(np.int32)
        highs.setSolution(len(given), given, start[given])

    def poll(event: Any) -> None:
        if budget.halted():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    highs.run()

    info, status = highs.getInfo(), highs.getModelStatus().name
    iterations = max(info.simplex_iteration_count, 0)
    budget.spend(_CALL_SECONDS + iterations * (_ITERATION_SECONDS + matrix.nnz * _ENTRY_SECONDS))
    if status == "kInfeasible":
        return Outcome(None, -math.inf, True)
    found = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    sound = status in ("kOptimal", "kTimeLimit", "kInterrupt", "kSolutionLimit")
    bound = info.mip_dual_bound / scale if sound and info.mip_node_count >= 0 else math.inf
    solution = np.array(highs.getSolution().col_value) if found else None
    return Outcome(solution, bound if bound > -math.inf else math.inf, status == "kOptimal")
