"""Files written as format 1 open whole. The samples are never rewritten."""

import json
import shutil
import tomllib
from pathlib import Path

import jsonschema
import pytest

import bandshare
from bandshare.schemas import schema

SAMPLES = Path(__file__).with_name("format1")
KINDS = ["discs", "ranges", "table", "geographic", "underlay", "relay", "cooperative"]


def content(name):
    return json.loads((SAMPLES / name).read_text(encoding="utf-8"))


def holds(opened, stored):
    """Whether all that was stored is still there. A later version may add keys."""
    if isinstance(stored, dict):
        return all(key in opened and holds(opened[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(opened) == len(stored) and all(map(holds, opened, stored))
    return opened == stored


@pytest.mark.parametrize("kind", KINDS)
def test_a_scenario_and_its_result_open_whole_and_still_agree(kind):
    problem = bandshare.load(SAMPLES / f"{kind}.scenario.json")
    result = bandshare.load_result(SAMPLES / f"{kind}.result.json")
    assert holds(problem.to_dict(), content(f"{kind}.scenario.json"))
    assert holds(result.to_dict(), content(f"{kind}.result.json"))
    verdict = bandshare.check(problem, result)
    assert verdict.valid
    assert verdict.objective == pytest.approx(result.objective, rel=1e-9)


def test_a_front_opens_whole():
    front = bandshare.load_front(SAMPLES / "underlay.front.json")
    assert holds(front.to_dict(), content("underlay.front.json"))


def test_a_plan_is_kept_as_it_stands():
    rules = {"range": 150, "protect": "1km", "contiguous": True, "guard": 10}
    files = {"incumbents": SAMPLES / "incumbents.geojson", "keep": SAMPLES / "plan.csv"}
    plan = bandshare.plan(SAMPLES / "sites.csv", **files, **rules)
    assert [(row["id"], row["change"]) for row in plan.changes()] == (
        [("007", "kept")] * 4 + [("=roof", "kept")] * 4
    )


def test_a_study_resumes_from_its_store_with_nothing_to_run(tmp_path):
    shutil.copy(SAMPLES / "runs.sqlite", tmp_path)
    outcome = bandshare.study(SAMPLES / "study.toml", tmp_path, workers=1)
    assert (outcome.runs, outcome.new_runs, outcome.failed) == (8, 0, 0)


def test_the_schemas_accept_the_samples_and_refuse_an_unknown_key():
    samples = [(path.suffixes[0][1:], content(path.name)) for path in SAMPLES.glob("*.json")]
    samples.append(("study", tomllib.loads((SAMPLES / "study.toml").read_text())))
    validators = {kind: jsonschema.Draft202012Validator(schema(kind)) for kind, _ in samples}
    assert set(validators) == {"scenario", "result", "front", "study"}
    for kind, sample in samples:
        validators[kind].validate(sample)
        assert not validators[kind].is_valid(sample | {"misspelt": 1})
