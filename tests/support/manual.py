"""Follows a page of the manual from top to bottom, as a reader would in an empty folder."""

import io
import re
import shlex
import signal
import socket
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from typer.testing import CliRunner

import ode_reference
import patchmodel
from epipatch.cli import app
from patchmodel.loading import catalog_text
from tests.support.programs import program

ROOT = Path(__file__).parents[2]


class Block(NamedTuple):
    language: str
    code: str
    file: str  # the reader saves it under this name, if the sentence before it ends with one
    output: str  # what the page says that it prints


def blocks_of(page):
    pattern = r"(?:`([\w.]+)`:\n\n)?^```(\w*)\n(.*?)^```\n(?:\n```output\n(.*?)^```\n)?"
    found = re.findall(pattern, page, re.DOTALL | re.MULTILINE)
    return [Block(language, code, file if "." in file else "", output) for file, language, code, output in found]


def follow(page):
    with ExitStack() as servers:
        for block in blocks_of(page):
            if block.file:
                Path(block.file).write_text(block.code, encoding="utf-8")
            elif block.language == "sh":
                _assert_shown(block.output, _shell(block, servers))
            elif block.language != "text":  # equations and diagrams
                _assert_shown(block.output, {"python": _python, "r": _r, "toml": _toml}[block.language](block.code))


def _assert_shown(promised, printed):
    """Wherever the lines are broken; `...` stands for lines that are left out."""
    parts = (re.escape(" ".join(part.split())) for part in promised.split("...\n"))
    assert re.search(r"(?<!\S)" + ".*".join(parts) + r"(?!\S)", " ".join(printed.split())) or not promised, printed


def _shell(block, servers):
    printed, port = "", _free_port()
    for line in block.code.splitlines():
        name, *arguments = shlex.split(re.sub(r"\b87\d\d\b", str(port), line), comments=True)
        if name == "make":  # which cannot be run from within `make test`
            assert f"make {arguments[0]}" in (ROOT / ".ci/run").read_text().splitlines()
        elif name == "dask":
            command = [sys.executable, "-m", "dask", *arguments, "--dashboard-address", "127.0.0.1:0"]
            _serve(command, port, servers)
        elif [name, arguments[0]] == ["epipatch", "app"]:
            command = [sys.executable, "-c", "from epipatch.cli import main; main()", *arguments, "--no-browser"]
            _serve(command, port, servers)
        else:
            assert name == "epipatch"
            arguments, file = (arguments[:-2], arguments[-1]) if ">" in arguments else (arguments, None)
            result = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert result.exit_code == (arguments[0] == "validate" and "Fail:" in block.output), result.output
            printed += result.stdout
            if file:
                Path(file).write_text(result.stdout, encoding="utf-8")
    return printed


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def _serve(command, port, servers):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    servers.callback(lambda: (process.send_signal(signal.SIGINT), process.wait(60)))
    while True:
        assert process.poll() is None
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)


def _python(code):
    with redirect_stdout(io.StringIO()) as printed:
        exec(code, {"__name__": "__main__"})
    return printed.getvalue()


def _r(code):
    Path("block.R").write_text(code, encoding="utf-8")
    return subprocess.run([program("Rscript"), "block.R"], check=True, capture_output=True, text=True).stdout


def _toml(code):
    """Sections on their own take their place in two-towns."""
    document = tomllib.loads(code)
    document = document if "format" in document else tomllib.loads(catalog_text("two-towns")) | document
    assert ode_reference.r0(patchmodel.load(document), time=0) > 1
    return ""
