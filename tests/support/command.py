from typer.testing import CliRunner

from epipatch.cli import app


def epipatch(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result
