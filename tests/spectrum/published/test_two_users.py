import math

import numpy as np
import pytest

import bandshare
from bandshare.spectrum import two_user_ranges, two_user_rates


def test_a_case_by_hand():
    pair = two_user_ranges(4, 3, 5.5)
    assert pair.lowest.tolist() == [2.5, 1.5]
    assert pair.highest.tolist() == [4, 3]
    assert pair.optimal.tolist() == [4, 1.5]
    assert (pair.utility, pair.improved) == (18.25, True)


def test_the_optimal_ranges_match_a_search_over_a_grid():
    rng = np.random.default_rng(1)
    (first, second), apart = rng.uniform(0.5, 4, (2, 400)), rng.uniform(1, 9, 400)
    pair = two_user_ranges(first, second, apart)
    mine = np.linspace(1, np.minimum(first, apart - 1), 101)
    theirs = np.minimum(second, apart - mine)
    fits = (mine >= 1) & (mine <= first) & (theirs >= 1 - 1e-12) & (first >= 1)
    searched = np.where(fits, mine**2 + theirs**2, 0).max(0)
    assert (pair.feasible == fits.any(0)).all()
    assert np.isnan(pair.utility[~pair.feasible]).all()
    assert (pair.utility >= searched - 1e-9)[pair.feasible].all()
    assert pair.utility[pair.feasible] == pytest.approx(searched[pair.feasible], rel=0.01)
    assert (pair.optimal.sum(0) <= apart + 1e-9)[pair.feasible].all()


def test_rates_without_primaries_follow_the_law_of_distances_in_a_square():
    def within(distance):
        return math.pi * distance**2 - 8 * distance**3 / 3 + distance**4 / 2

    rates = two_user_rates(0, 10, scenarios=400_000, seed=1)
    overlapping = within(0.8) - within(0.2)
    assert rates.feasibility == pytest.approx(1 - within(0.2), abs=0.003)
    assert rates.possibility == pytest.approx(overlapping / (1 - within(0.2)), abs=0.003)
    # Two discs beat one of range 4 once (D − 1)² + 1 > 16, or at their lowest 2 (D − 4)² > 16.
    for rate, start in (
        (rates.improvement_upper, 1 + 15**0.5),
        (rates.improvement_lower, 4 + 8**0.5),
    ):
        assert rate == pytest.approx((within(0.8) - within(start / 10)) / overlapping, abs=0.004)


def test_primaries_lower_feasibility_as_the_generator_says():
    draws = [
        bandshare.generate("spectrum", seed=seed, users=2, channels=1, primaries=2, side=9)
        for seed in range(600)
    ]
    feasible = [each.range_cap.all() and math.dist(*each.secondaries) >= 2 for each in draws]
    rates = two_user_rates(2, 9, scenarios=50_000, seed=1)
    assert rates.feasibility == pytest.approx(np.mean(feasible), abs=0.05)
    assert rates == two_user_rates(2, 9, scenarios=50_000, seed=1)


def test_a_share_of_no_scenarios_is_nan():
    rates = two_user_rates(3, 1, scenarios=100, seed=1)
    assert rates.feasibility == 0
    assert math.isnan(rates.possibility)


def test_bad_input_is_named():
    with pytest.raises(bandshare.InputError, match="side: must be greater than 0"):
        two_user_rates(1, 0)
    with pytest.raises(bandshare.InputError, match="matching shapes"):
        two_user_ranges([1, 2], [1, 2, 3], 4)
    with pytest.raises(bandshare.InputError, match="at least 0"):
        two_user_ranges(1, 2, -4)
