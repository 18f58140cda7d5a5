import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import abm
import experiments
import ode_reference
import patchmodel
from epipatch.cli import app
from tests.support.manual import ROOT, blocks_of, follow

PAGES = {path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
# The files that a page leaves to the reader.
PLACES = {"code": ["Ash", "Birch"], "population": [1000, 1000], "latitude": [50, 50.1], "longitude": [4, 4]}
FLOWS = "home,work,people\nAsh,Birch,30\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if "```" in page])
def test_a_page_can_be_followed(name):
    assert 2 * sum(1 + bool(block.output) for block in blocks_of(PAGES[name])) == PAGES[name].count("```")
    if name == "tables.md":
        pd.DataFrame(PLACES).to_excel("places.xlsx", index=False)
        Path("flows.csv").write_text(FLOWS)
    follow(PAGES[name])


@pytest.mark.parametrize(
    "page", ["```python\nprint(1.25)\n```\n\n```output\n1.2\n```\n", "```sh\nepipatch run nothing.toml\n```\n"]
)
def test_a_wrong_page_cannot(page):
    with pytest.raises(AssertionError):
        follow(page)


@pytest.mark.parametrize("package", [patchmodel, abm, ode_reference, experiments])
def test_every_public_name_and_option_is_documented(package):
    shared = {"seed", "workers", "out", "overwrite", "progress", "scheduler"} if package is experiments else set()
    entries = [line.split(" | ")[0] for line in PAGES["python.md"].splitlines() if line.startswith("| `")]
    for name in package.__all__:
        [entry, *_] = [entry for entry in entries if re.search(rf"`{name}\b", entry)]
        if inspect.isfunction(function := getattr(package, name)):
            assert not [key for key in inspect.signature(function).parameters.keys() - shared if key not in entry]


def test_every_command_is_documented():
    for command in app.registered_commands:
        assert any(f"`{start}{command.name}" in PAGES["commands.md"] for start in ("", "epipatch "))


def test_the_architecture_names_only_files_and_folders_that_exist():
    packages = ["epipatch", "experiments", "abm", "ode_reference", "patchmodel", "tests"]
    paths = [f"/{path.relative_to(ROOT).as_posix()}" for package in packages for path in (ROOT / package).rglob("*")]
    named = set(re.findall(r"`([a-z_/]+(?:\.py|/))`", PAGES["architecture.md"]))
    assert len(named) > 50
    assert not [name for name in named if not any(path.endswith(f"/{name.rstrip('/')}") for path in paths)]
