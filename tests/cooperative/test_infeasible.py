import numpy as np
import pytest

import bandshare
from bandshare.cooperative import Auto

SOLVERS = ["auto", Auto(exact=False), "brute-force", "cga"]
NO_RELAYS = np.zeros((3, 4))
CASES = [
    ({"may_join": [[1, 0, 1, 0]] * 3}, "no primary reaches secondaries 1, 3"),
    ({"may_join": [[1] * 4, [0] * 4, [1] * 4]}, "no secondary may join primary 1"),
    (
        {"may_join": [[0, 0, 1, 0], [1] * 4, [0, 0, 1, 0]]},
        "primaries 0, 2 cannot each get a secondary (may_join): they share only secondary 2",
    ),
    ({"snr_secondary": [[1] * 3] * 3 + [[0] * 3]}, "secondary 3 would get rate 0 on every channel"),
    (
        {"snr_direct": [[1] * 3, [0] * 3, [1] * 3], "may_relay": NO_RELAYS},
        "primary 1 would get rate 0 on every channel",
    ),
    (
        {"snr_direct": [[1] * 3, [0, 0, 1], [0, 0, 1]], "may_relay": NO_RELAYS},
        "primaries 1, 2 cannot each get a channel",
    ),
    (
        {"snr_direct": [[1] * 3, [0] * 3, [0] * 3], "may_relay": [[1, 0, 0, 0]] * 3},
        "primaries 1, 2 cannot each get a secondary with which no rate is 0",
    ),
]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("change", "cause"), CASES)
def test_the_users_at_fault_are_named(make, solver, change, cause):
    result = bandshare.solve(make.plain(3, 4, **change), solver)
    assert (result.status, result.objective, result.allocation) == ("infeasible", None, None)
    assert cause in result.cause


def test_a_conflict_that_takes_a_search_is_proved_and_cga_claims_nothing(make):
    """Secondaries 0 and 1 reach only primary 0, and need different channels."""
    problem = make.plain(
        2, 3, may_join=[[1, 1, 1], [0, 0, 1]], snr_secondary=[[1, 0], [0, 1], [1, 1]]
    )
    for solver in SOLVERS[:3]:
        assert "secondaries 0, 1" in bandshare.solve(problem, solver).cause
    assert bandshare.solve(problem, "cga").status == "unknown"


@pytest.mark.parametrize("solver", SOLVERS)
def test_too_few_secondaries_are_infeasible_at_any_size(make, solver):
    result = bandshare.solve(make.plain(30, 29), solver)
    assert "and 10 more cannot each get a secondary" in result.cause


def test_a_primary_without_a_direct_link_is_served_through_a_relay(make):
    problem = make.plain(12, 40, snr_direct=np.zeros((12, 12)), may_relay=np.eye(12, 40))
    result = bandshare.solve(problem, Auto(rounds=1), seed=0)
    assert result.allocation["group"][:12] == list(range(12))
    assert result.allocation["relays"] == [True] * 12 + [False] * 28


def test_the_command_exits_with_1_and_still_reports(make, cli, tmp_path):
    bandshare.save(make.plain(3, 4, **CASES[0][0]), "scenario.json")
    outcome = cli("solve", "scenario.json", "--report", "page.html")
    assert outcome.status == 1
    assert CASES[0][1] in outcome.out
    assert CASES[0][1] in (tmp_path / "page.html").read_text(encoding="utf-8")
