"""Study files as people write them, right and wrong."""

import tomllib
from importlib.resources import files

import jsonschema
import pytest

from bandshare.studies.definition import Study
from bandshare.studies.design import load_design

START = 'problem = "spectrum"\n'
AUTO = START + 'solvers = ["auto"]\n'


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (AUTO + "drwas = 3", "unknown key 'drwas'; did you mean 'draws'?"),
        ('problem = "spectrun"\nsolvers = ["auto"]', "did you mean 'spectrum'?"),
        (START + 'solvers = ["atuo"]', "solvers[0]: no spectrum solver is called 'atuo'; did you"),
        (START + "solvers = [{name = 'auto', lable = 'a'}]", "did you mean 'label'?"),
        (START + "solvers = [{name = 'auto', parameters = {zzz = 1}}]", "unknown key 'zzz'"),
        (START + "solvers = ['auto', 'auto']", "give each its own label"),
        (START + "solvers = []", "one or more solvers"),
        (START, "'solvers' is missing"),
        (START + "[generator]\nsolvers = ['auto']", "move it above the first table"),
        (AUTO + "[generator]\nuser = 3", "'generator.user'; did you mean 'users'?"),
        (AUTO + "[generator]\nmin_range = 9", "min_range"),
        (AUTO + "[sweep]\nprimarys = [1]", "did you mean 'primaries'?"),
        (AUTO + "[sweep]\nusers = 3", "users must be a list"),
        (AUTO + "[sweep]\nusers = [3, 0]", "users: must be greater than or equal to 1, not 0"),
        (AUTO + "[sweep]\nusers = [3, 3]", "has a value twice"),
        (AUTO + "[sweep]\ntime_limit = [1, -1]", "time_limit: must be greater than 0"),
        (AUTO + "[sweep]\nautp.effort = [1]", "did you mean 'auto'?"),
        (AUTO + "[sweep]\nsize = [{users = 2}, {side = 2}]", "set different keys"),
        (AUTO + "generator = {users = 2}\nsweep = {users = [3]}", "also set under [generator]"),
        (AUTO + "draws = 0", "draws: must be greater than or equal to 1"),
        (AUTO + "draws = 1_000_000_000_000", "the number of runs is"),
        (AUTO + f"[sweep]\nusers = {[*range(1, 200)]}\nside = {[*range(1, 200)]}", "of points is"),
        (AUTO + "format = 2", "format 2 is newer"),
        (AUTO + "draws = ", "not valid TOML"),
        (AUTO + "title = " + "[" * 40 + "]" * 40, "depth of nesting"),
        (AUTO + "title = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("", "the file is empty"),
        (START + "solvers = ['mien:first']", "no module is called 'mien'; did you mean 'mine'?"),
        (START + "solvers = ['mine:frist']", "no function 'frist'; did you mean 'first'?"),
        (START + "solvers = ['mine.py:first']", "as module:function"),
        (
            START + "solvers = ['broken:f']",
            "ZeroDivisionError: division by zero (broken.py, line 1)",
        ),
        (START + "solvers = [{name = 'mine:first', parameters = {mots = 1}}]", "you mean 'most'?"),
        (START + "solvers = ['mine:first']\nsweep.first.paus = [1]", "did you mean 'pause'?"),
        (START + "solvers = ['needy:f']", "missing a required"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_mistake_is_refused_before_anything_is_written(lab, cli, text, complaint):
    (lab.folder / "broken.py").write_text("1 / 0")
    (lab.folder / "needy.py").write_text("def f(problem, run, depth): pass")
    (lab.folder / "study.toml").write_text(text)
    outcome = cli("study", "study.toml", "-o", "out")
    assert outcome.status == 2
    assert outcome.err.startswith("Error: study.toml: ")
    assert complaint in outcome.err
    assert not lab.output.exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_windows_files_read_the_same(tmp_path, encoding):
    text = AUTO + 'title = "Größe"  # γ\n[sweep]\nusers = [\n 2,\n 3]\n'
    (tmp_path / "study.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    design = load_design(tmp_path / "study.toml")
    assert design.title == "Größe"
    assert [point.values for point in design.points] == [{"users": 2}, {"users": 3}]


def test_the_json_schema_accepts_study_files_and_refuses_a_misspelling():
    schema = Study.model_json_schema()
    example = tomllib.loads((files("bandshare") / "examples" / "study.toml").read_text())
    jsonschema.validate(example, schema)
    jsonschema.validate(tomllib.loads(AUTO + "sweep.auto.effort = [1]"), schema)
    with pytest.raises(jsonschema.ValidationError, match="drwas"):
        jsonschema.validate(example | {"drwas": 1}, schema)
