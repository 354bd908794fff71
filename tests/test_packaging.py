"""What an install gets."""

import subprocess
import sys
import zipfile
from pathlib import Path

import bandshare

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_source_template_and_example(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    files = (path for path in (ROOT / "src").rglob("*") if path.is_file())
    source = {path.relative_to(ROOT / "src").as_posix() for path in files}
    expected = {name for name in source if "__pycache__" not in name}
    assert {"bandshare/py.typed", "bandshare/examples/sites.csv"} <= expected <= packed


def test_the_citation_names_this_version():
    assert f"\nversion: {bandshare.__version__}\n" in (ROOT / "CITATION.cff").read_text()
