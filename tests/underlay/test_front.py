import csv
import io
import json
import math
import signal
from pathlib import Path

import numpy as np
import pytest

import bandshare
from bandshare import InputError, SolverError
from bandshare.underlay import Auto, Front, Nsga2
from tests.underlay.reference import random_problem, tiny


@pytest.fixture(scope="module")
def problem():
    return bandshare.generate("underlay", seed=0, channels=4)


@pytest.fixture(scope="module")
def front(problem):
    return bandshare.pareto(problem, seed=1)


def test_every_point_passes_the_check_and_buys_more_rate_with_more_power(problem, front):
    for point in front.points:
        verdict = bandshare.check(problem, point.allocation)
        assert (verdict.valid, verdict.objective) == (True, point.objective)
        assert point.total_power == np.sum(point.allocation["power"])
    steps = np.diff([(point.total_power, point.objective) for point in front.points], axis=0)
    assert (steps > 0).all()
    assert (len(front.points), front.points[0].total_power) == (200, 0)


def test_points_are_close_to_the_proved_optimum_at_their_power(problem, front):
    for point in front.points[1::18]:
        best = bandshare.solve(problem.replace(total_power=point.total_power), seed=1)
        assert 0.995 * best.objective <= point.objective <= best.bound * (1 + 1e-9)


def test_the_default_front_beats_nsga2(problem, front):
    rival = bandshare.pareto(problem, Nsga2(evaluations=40_000), seed=1)
    assert 0.9 * front.hypervolume() < rival.hypervolume() < front.hypervolume()


def test_points_in_a_non_convex_stretch_are_kept_and_proved_under_a_time_limit():
    # The second channel's floor is within reach only from 2 W on.
    problem = tiny(gain=[[[10]], [[10]]], noise=[[1], [1]], budget=[3], min_sinr=[10])
    front = bandshare.pareto(problem, points=30, time_limit=60, seed=1)
    assert front.stop_reason == "proof"
    for point in front.points[1:]:
        used = 1 if point.total_power < 2 - 1e-6 else 2
        optimum = used * math.log2(1 + 10 * point.total_power / used)
        assert [point.objective, point.bound] == pytest.approx([optimum] * 2, rel=2e-4)
    assert any(1.2 < point.total_power < 1.9 for point in front.points)


@pytest.mark.parametrize("seed", [238, 474])
def test_a_proved_front_ends_at_the_optimum_even_if_that_needs_more_power_than_first_found(seed):
    problem = random_problem(seed, 2, 4)
    front = bandshare.pareto(problem, Auto(effort=1e-9), points=2, time_limit=60, seed=1)
    assert front.stop_reason == "proof"
    best = bandshare.solve(problem, seed=1).objective
    assert front.points[-1].objective == pytest.approx(best, rel=2e-4)


def test_nsga2_keeps_as_many_points_as_its_population_holds(problem):
    front = bandshare.pareto(problem, Nsga2(population=500, evaluations=50_000), seed=1)
    assert 200 < len(front.points) <= 500


def test_a_seed_fixes_the_front_and_the_scenarios_total_power_holds(problem):
    limited = problem.replace(total_power=0.1)
    first, second = (bandshare.pareto(limited, points=12, seed=3) for _ in range(2))
    assert first.points == second.points
    assert first.points[-1].total_power == pytest.approx(first.power_limit) == 0.1


def test_any_solver_can_be_swept_and_its_points_are_checked():
    def all_on_link_0(problem):
        return {"power": [[1 if problem.total_power is None else problem.total_power, 0]]}

    front = bandshare.pareto(tiny(min_sinr=[0, 0]), all_on_link_0, points=5)
    assert [point.objective for point in front.points] == pytest.approx(
        [math.log2(1 + 15 * point.total_power) for point in front.points]
    )
    assert len(front.points) == 5
    with pytest.raises(SolverError, match="min_sinr"):
        bandshare.pareto(tiny(), all_on_link_0)


@pytest.mark.parametrize("solver", ["auto", "nsga2", "crgr"])
def test_with_nothing_feasible_the_front_is_silence(solver):
    method = Nsga2(evaluations=400) if solver == "nsga2" else solver
    front = bandshare.pareto(tiny(min_sinr=[99, 99]), method, seed=1)
    assert (len(front.points), front.knee().objective, front.hypervolume()) == (1, 0, 0)


def test_ctrl_c_returns_the_points_so_far(problem):
    pressed = []

    def press_once(_):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    front = bandshare.pareto(problem, seed=1, progress=press_once)
    assert front.stop_reason == "interrupt"
    assert 1 < len(front.points) < 10


@pytest.fixture
def steps():
    points = [
        {"total_power": power, "objective": rate, "allocation": {"power": [[power, 0]]}}
        for power, rate in [(0, 0), (1, 6), (2, 7), (4, 8)]
    ]
    run = {"solver": "auto", "seed": 1, "seconds": 0, "stop_reason": "effort_spent"}
    return Front(**run, power_limit=5, points=points)


def test_hypervolume_is_the_area_under_the_steps(steps):
    assert (steps.hypervolume(), steps.hypervolume(3)) == (6 + 2 * 7 + 8, 6 + 7)


def test_picking_by_knee_rate_and_power(steps):
    picked = steps.knee(), steps.with_rate(6.5), steps.with_rate(7), steps.within_power(3.9)
    assert [point.total_power for point in picked] == [1, 2, 2, 2]
    with pytest.raises(InputError, match="at most 8"):
        steps.with_rate(9)


def test_the_highest_rate_that_a_refusal_offers_can_be_had(steps):
    point = steps.points[-1].replace(objective=7.9999999999)
    front = steps.replace(points=[*steps.points[:-1], point])
    with pytest.raises(InputError) as refusal:
        front.with_rate(8)
    assert front.with_rate(float(str(refusal.value).split()[-1])) == point


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"total_power": 1}, r"front.json: points\[2\] must have a higher"),
        ({"objective": 5}, r"front.json: points\[2\] must have a higher"),
        ({"allocation": {}}, r"front.json: points\[2\].allocation: 'power' is missing"),
    ],
)
def test_a_damaged_front_file_is_refused(steps, tmp_path, change, message):
    content = steps.to_dict()
    content["points"][2] |= change
    (tmp_path / "front.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        bandshare.load_front(tmp_path / "front.json")


def test_a_front_survives_json_and_csv(front, tmp_path):
    bandshare.save(front, tmp_path / "front.json")
    assert bandshare.load_front(tmp_path / "front.json") == front
    last = list(csv.DictReader(io.StringIO(front.to_csv())))[-1]
    assert float(last["objective"]) == front.points[-1].objective
    assert float(last["power_channel_3_link_1"]) == front.points[-1].allocation["power"][3][1]


def test_the_command_writes_a_front_a_table_a_page_and_a_point_that_checks(cli, problem):
    bandshare.save(problem, "net.json")
    files = "-o", "f.json", "--csv", "f.csv", "--report", "f.html", "--pick", "p.json"
    outcome = cli("pareto", "net.json", "--points", 15, "--max-power", 0.2, "--json", *files)
    written = json.loads(Path("f.json").read_text())
    assert (outcome.status, json.loads(outcome.out)) == (0, written)
    assert len(Path("f.csv").read_text().splitlines()) == 1 + len(written["points"])
    assert Path("f.html").read_text().count("<img") == 4
    assert 0 < json.loads(Path("p.json").read_text())["total_power"] <= 0.2
    assert cli("check", "net.json", "p.json").status == 0


def test_a_rate_out_of_reach_still_leaves_the_front(cli):
    bandshare.save(tiny(), "net.json")
    outcome = cli("pareto", "net.json", "--points", 5, "--min-rate", 9, "-o", "f.csv")
    assert outcome.status == 1
    assert "no point has a rate of 9" in outcome.err
    assert Path("f.csv").read_text().startswith("total_power,objective")


def test_another_family_is_refused(cli):
    bandshare.save(other := bandshare.generate("spectrum", seed=1), "discs.json")
    outcome = cli("pareto", "discs.json")
    assert outcome.status == 2
    assert "discs.json: this is a spectrum scenario" in outcome.err
    with pytest.raises(InputError, match="needs an underlay problem"):
        bandshare.pareto(other)
