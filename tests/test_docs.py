import re
import tomllib
from pathlib import Path

import pytest

import abm
import experiments
import ode_reference
import patchmodel
from patchmodel.loading import catalog_text

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCKS = [
    pytest.param(language, code, id=f"{page.name}-{k}")
    for page in PAGES
    for k, (language, code) in enumerate(re.findall(r"```(python|toml)\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
]


@pytest.mark.parametrize(("language", "code"), BLOCKS)
def test_examples_work(language, code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if language == "toml":
        code = code if "format" in code else catalog_text("two-towns") + code
        assert ode_reference.r0(patchmodel.load(tomllib.loads(code)), time=0) > 1
    else:
        exec(code, {"__name__": "__main__"})
        assert capsys.readouterr().out


@pytest.mark.parametrize("package", [patchmodel, abm, ode_reference, experiments])
def test_every_public_name_exists_and_is_documented(package):
    page = (ROOT / "docs/python.md").read_text("utf-8")
    for name in package.__all__:
        assert getattr(package, name)
        assert f"`{name}" in page
