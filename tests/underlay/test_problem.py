import math
import re

import numpy as np
import pytest

import bandshare
from bandshare import InputError, InputWarning
from bandshare.underlay import UnderlayProblem
from tests.underlay.reference import tiny


def broken(problem, power):
    verdict = bandshare.check(problem, {"power": power})
    return [(each.constraint, each.where, pytest.approx(each.size)) for each in verdict.violations]


def test_the_objective_uses_the_gain_from_each_interferer_to_the_victim():
    problem = tiny(gain=[[[15, 4], [1, 14]]], weight=[1, 10])
    verdict = bandshare.check(problem, {"power": [[1, 1]]})
    assert verdict.valid
    assert verdict.objective == pytest.approx(math.log2(1 + 15 / 5) + 10 * math.log2(1 + 14 / 2))


def test_a_floor_binds_only_a_link_that_is_on():
    assert broken(tiny(), [[1, 0]]) == []
    assert broken(tiny(), [[0.1, 0]]) == [("min_sinr", "link 0 on channel 0", 0.5)]


def test_each_limit_is_reported_with_its_size():
    primary = {"channel": 0, "gain": [2, 0], "limit": 1}
    assert broken(tiny(primaries=[primary], total_power=1.25), [[1.5, -0.125]]) == [
        ("negative power", "link 1 on channel 0", 0.125),
        ("budget", "link 0", 0.5),
        ("limit", "primary 0", 2),
        ("total_power", "all links", 0.125),
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"gain": [[[-80, -95], [-99, -70]]]}, "gain[0][0][0] is -80, but must be at least 0"),
        ({"gain": [[[-80, -95], [-99, -70]]]}, "if these are dB"),
        ({"gain": [[[1, math.nan], [1, 1]]]}, "gain[0][0][1] is nan"),
        ({"gain": [[[1, 1, 1], [1, 1, 1]]]}, "gain has size 1 × 2 × 3, but must have 1 × 2 × 2"),
        ({"gain": []}, "gain is empty"),
        ({"noise": [[1, 0]]}, "noise[0][1] is 0, but must be above 0"),
        ({"noise": [[-100, -100]]}, "dBm"),
        ({"noise": [[1], [1]]}, "noise has size 2 × 1"),
        ({"noise": [[1e-300, 1]]}, "check the units"),
        ({"budget": [1]}, "budget has size 1, but must have 2"),
        ({"weight": [1, 2, 3]}, "weight has size 3"),
        ({"primaries": [{"channel": 1, "gain": [1, 1], "limit": 1}]}, "primaries[0].channel is 1"),
        ({"primaries": [{"channel": 0, "gain": [1], "limit": 1}]}, "primaries[0].gain has size 1"),
        ({"primaries": [{"channel": 0, "gain": [1, 1], "limit": -9}]}, "primaries[0].limit: -9"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(InputError, match=re.escape(words)):
        tiny(**change)


def test_an_allocation_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match="power has size 2 × 1, but must have 1 × 2"):
        bandshare.check(tiny(), {"power": [[1], [1]]})


def primary(channel, sender, listener, power):
    return {
        "channel": channel,
        "transmitter_m": (sender, 0),
        "receiver_m": (listener, 0),
        "power": power,
        "min_sinr": 2,
    }


def on_a_line(primaries, **changes):
    """The gain is 1 / d² on channel 0 and a quarter of that on channel 1."""
    fields = {
        "transmitters_m": [[0, 0], [12, 0]],
        "receivers_m": [[2, 0], [12, 0]],
        "carriers_mhz": [1, 2],
        "noise": 0.01,
        "budget": 1,
        "min_sinr": 2,
        "path_loss_constant": 1e12,
        "path_loss_exponent": 2,
    }
    return UnderlayProblem.from_positions(primaries=primaries, **fields | changes)


def test_positions_give_the_papers_path_loss_and_primaries_hear_each_other():
    problem = on_a_line([primary(0, 22, 20, 4), primary(0, 40, 41, 8)])
    gain = np.array([[1 / 4, 1 / 100], [1 / 144, 1]])  # coincident points count as 1 m apart
    assert problem.gain == pytest.approx(np.array([gain, gain / 4]))
    assert problem.noise[:, 0] == pytest.approx([0.01 + 4 / 400 + 8 / 38**2, 0.01])
    assert problem.primaries[0].gain == pytest.approx([1 / 400, 1 / 64])
    assert problem.primaries[0].limit == pytest.approx(1 / 2 - 0.01 - 8 / 400)


def test_a_primary_that_misses_its_floor_unaided_closes_its_channel():
    with pytest.warns(InputWarning, match="primary 1 .* channel 0 is closed"):
        problem = on_a_line([primary(1, 50, 51, 1), primary(0, 20, 120, 1)])
    for solver in ("auto", "crtp", "crgr"):
        power = np.array(bandshare.solve(problem, solver, seed=1).allocation["power"])
        assert not power[0].any()
        assert power[1].any()


def test_mismatched_positions_are_named():
    with pytest.raises(InputError, match="receivers_m has size 1 × 2, but must have 2 × 2"):
        on_a_line([], receivers_m=[[0, 0]])


def test_the_generator_keeps_the_papers_distances_and_powers():
    problem = bandshare.generate("underlay", seed=1, links=60, channels=16, link_distance_m=200)
    layout = problem.layout
    assert 180 < np.hypot(*(layout.receivers_m - layout.transmitters_m).T).max() <= 200
    reach = np.hypot(*(layout.primary_receivers_m - layout.primary_transmitters_m).T)
    assert 600 < reach.max() < 800
    assert [each.channel for each in problem.primaries] == list(range(16))
    assert min(each.limit for each in problem.primaries) > 0
    assert (problem.budget[0], problem.min_sinr[0]) == pytest.approx((10**-0.3, 10))
