import io

import pytest

import bandshare
from tests.underlay.reference import tiny


def test_the_figures_show_the_powers_and_the_margins():
    problem = tiny(primaries=[{"channel": 0, "gain": [1, 1], "limit": 100}])
    drawn = bandshare.figures(problem, bandshare.solve(problem, seed=1))
    assert list(drawn) == ["Power by link and channel", "Each primary's margin"]
    dbm = drawn["Power by link and channel"].axes[1].images[0].get_array()
    assert dbm.tolist() == [[pytest.approx(30, abs=1e-4), None]]
    margin = drawn["Each primary's margin"].axes[0].lines[1].get_ydata()
    assert margin == pytest.approx([20], abs=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_silent_network_with_a_layout_is_drawn_without_warnings():
    problem = bandshare.generate("underlay", seed=1, total_power=0)
    drawn = bandshare.figures(problem, bandshare.solve(problem, seed=1))
    assert "Layout" in drawn
    for figure in (*drawn.values(), bandshare.pareto(problem).figure()):
        figure.savefig(io.BytesIO(), format="png", dpi=30)
