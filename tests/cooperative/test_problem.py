import math

import numpy as np
import pytest

import bandshare
from bandshare import InputError


@pytest.fixture
def problem(make):
    """Direct links carry 1 bit, first hops 4, and a second hop with one relay 4."""
    return make.plain(
        2,
        3,
        snr_to_relay=np.full((2, 3, 2), 15),
        snr_from_relay=np.full((2, 3, 2), 14),
        snr_secondary=[[1, 3], [1, 3], [7, 1]],
        weight=[1, 3, 5],
        may_join=[[1, 1, 1], [0, 1, 1]],
        may_relay=[[1, 0, 1], [1, 1, 1]],
    )


ALLOCATION = {
    "channel": [1, 0],
    "group": [0, 0, 1],
    "relays": [True, False, False],
    "primary_share": [0.2, 0.5],
    "broadcast_share": [0.5, 0],
}


def test_rates_and_objective_match_a_case_worked_by_hand(problem):
    rates = problem.rates(ALLOCATION)
    assert rates.primary == pytest.approx([0.4, 0.5])
    assert rates.secondary == pytest.approx([0.4, 1.2, 1.5])
    assert rates.gain == pytest.approx([2, 1])
    product = 0.4 * 0.5 * 0.4 * 1.2 * 1.5
    assert rates.geometric_mean == pytest.approx(product**0.2)
    verdict = bandshare.check(problem, ALLOCATION)
    assert verdict.valid
    assert verdict.objective == pytest.approx(math.log(product))


@pytest.mark.parametrize(
    ("change", "constraint", "where"),
    [
        ({"channel": [1, 1]}, "shared channel", "channel 1"),
        ({"group": [0, 0, 0]}, "empty group", "primary 1"),
        ({"group": [1, 0, 1]}, "may_join", "secondary 0 with primary 1"),
        ({"relays": [1, 1, 0]}, "may_relay", "secondary 1 with primary 0"),
        ({"primary_share": [0.2, 1]}, "primary_share", "primary 1"),
        ({"primary_share": [-1e308, 0.5]}, "primary_share", "primary 0"),
        ({"broadcast_share": [0.5, 1]}, "broadcast_share", "primary 1"),
        ({"broadcast_share": [0.5, -0.1]}, "broadcast_share", "primary 1"),
        ({"broadcast_share": [0, 0]}, "zero rate", "primary 0"),
    ],
)
def test_check_names_each_broken_constraint(problem, change, constraint, where):
    violations = bandshare.check(problem, ALLOCATION | change).violations
    assert (constraint, where) in [(each.constraint, each.where) for each in violations]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"group": [0, 2, 1]}, r"group\[1\] is 2; use 0 to 1"),
        ({"channel": [0]}, "channel has size 1, but must have 2"),
        ({"relays": [0, 2, 0]}, r"relays\[1\] is 2, but must be true or false"),
    ],
)
def test_a_malformed_allocation_is_an_input_error(problem, change, words):
    with pytest.raises(InputError, match=words):
        bandshare.check(problem, ALLOCATION | change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"snr_direct": [[1, -3], [1, 1]]}, r"snr_direct\[0\]\[1\] is -3.*not decibels"),
        ({"snr_direct": [[1, 1e-200], [1, 1]]}, r"snr_direct\[0\]\[1\].*0 or at least"),
        ({"snr_direct": np.ones((2, 3))}, "snr_direct has size 2 × 3, but must have 2 × 2"),
        ({"snr_to_relay": np.ones((2, 2, 3))}, "snr_to_relay .* must have 2 × 3 × 2"),
        ({"may_join": np.ones((3, 2))}, "may_join .* must have 2 × 3"),
        ({"weight": [1, 0, 1]}, r"weight\[1\] is 0.*positive"),
        ({"weight": [1, math.nan, 1]}, r"weight\[1\].*finite"),
        ({"weight": []}, "empty"),
        (
            {"positions": dict.fromkeys(("primaries", "receivers", "secondaries"), [[0, 0]] * 2)},
            "positions.secondaries has size 2 × 2",
        ),
    ],
)
def test_bad_shapes_and_signs_name_the_field(problem, change, words):
    with pytest.raises(InputError, match=words):
        problem.replace(**change)


def test_the_gap_is_the_loss_in_geometric_mean_rate(problem):
    assert problem.gap(-1, -1 + 5 * math.log(2)) == pytest.approx(0.5)


def test_the_generator_follows_the_paper(make):
    problem = make.drawn(0, 12, 300, radius=0.5)
    at = problem.positions
    first_hop = np.linalg.norm(at.primaries[:, None] - at.secondaries, axis=2)
    second_hop = np.linalg.norm(at.receivers[:, None] - at.secondaries, axis=2)
    assert (problem.may_join == (first_hop <= 0.5)).all()
    assert (problem.may_relay == (second_hop < 0.5)).all()
    assert (np.linalg.norm(at.receivers - at.primaries, axis=1) <= 0.5).all()
    assert 1 <= problem.weight.min() < 1.2
    assert 9.8 < problem.weight.max() <= 10
    for snr, distance in ((problem.snr_to_relay, first_hop), (problem.snr_from_relay, second_hop)):
        fading = snr * distance[..., None] ** 2 / 10
        assert (fading.mean(), fading.var()) == pytest.approx((1, 2), rel=0.06)


def test_topologies_without_a_solution_are_redrawn(make):
    """At this radius nearly every first draw leaves someone out."""
    for seed in range(10):
        assert bandshare.solve(make.drawn(seed, 4, 5, radius=0.2)).status == "optimal"


def test_hopeless_generator_settings_say_what_to_change(make):
    with pytest.raises(InputError, match="raise radius"):
        make.drawn(0, 3, 5, radius=1e-4)
    with pytest.raises(InputError, match="use at least 3"):
        make.drawn(0, 3, 2)
