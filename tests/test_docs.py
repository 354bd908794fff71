"""The manual's examples run, a page at a time in an empty folder, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from bandshare.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.M | re.S)
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[0] in ("python", "console")]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, cli):
    names = {"__name__": "__main__"}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            for line in re.findall(r"^\$ bandshare (.*)", text.replace("\\\n", " "), re.M):
                outcome = cli(*shlex.split(line, comments=True))
                assert outcome.status == 0, f"{line}\n{outcome.err}"


@pages
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_command_reference_names_every_option(cli):
    reference = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    for command in (each.callback.__name__ for each in app.registered_commands):
        assert f"bandshare {command}" in reference
        for flag in re.findall(r"^  (?:-\w, )?(--[\w-]+)", cli(command, "--help").out, re.M):
            assert flag == "--help" or f"`{flag}" in reference, f"{command} {flag}"
