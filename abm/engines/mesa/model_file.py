"""Runs a user's Python file, which they have named on the command line, for the class that is in it."""

import hashlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from abm.engines.mesa.model import PatchModel
from abm.engines.mesa.person import Person
from patchmodel import ScenarioError
from patchmodel.errors import quoted, suggestion


class ModelFile:
    """It travels to other processes as its text, so that they run the same code, even if they lack the file."""

    def __init__(self, path: Path, text: bytes) -> None:
        self.path, self._text = path, text
        # A name of its own, since the file's could be a library's.
        name = f"epipatch_model_{hashlib.sha256(bytes(path) + text).hexdigest()[:12]}"
        if name not in sys.modules:
            if str(path.parent) not in sys.path:
                sys.path.append(str(path.parent))  # for the files beside it
            sys.modules[name] = module = ModuleType(name)
            module.__file__ = str(path)
            try:
                with self.errors_located():
                    exec(compile(text, path, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        self._module = sys.modules[name]

    @classmethod
    def read(cls, name: str) -> "ModelFile":
        try:
            path = Path(name).expanduser().resolve()
            return cls(path, path.read_bytes())
        except OSError as error:
            raise ScenarioError(f"engine: {name} cannot be read ({error.strerror}). Check the path.") from None

    def __reduce__(self) -> Any:
        return ModelFile, (self.path, self._text)

    def engine_named(self, name: str) -> Any:
        found = {key: value for key, value in vars(self._module).items() if _is_engine(value)}
        if name in found:
            return found[name]
        if not found:
            raise ScenarioError(f"engine: {self.path.name} has no subclass of PatchModel or Person. Define one.")
        fault = f"has no subclass of PatchModel or Person called {quoted(name)}"
        fault = fault if name else f"needs a class's name, as in {self.path.name}:{list(found)[-1]}"
        raise ScenarioError(f"engine: {self.path.name} {fault}. {suggestion(name, found)}")

    @contextmanager
    def errors_located(self) -> Iterator[None]:
        """An error that passed through this file becomes one message, with the line that is nearest to it."""
        try:
            yield
        except SyntaxError as error:
            place = Path(error.filename or self.path).name + (f", line {error.lineno}" if error.lineno else "")
            remedy = "" if error.lineno else " Save it as UTF-8."
            raise ScenarioError(f"{place}: this is not valid Python: {error.msg}.{remedy}") from None
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if frame.filename == str(self.path)]
            if not own or isinstance(error, MemoryError):
                raise
            what = str(error) if isinstance(error, ScenarioError) else f"{type(error).__name__}: {error}"
            within = "" if own[-1].name == "<module>" else f", in {own[-1].name}"
            raise ScenarioError(f"{self.path.name}, line {own[-1].lineno}{within}: {what}") from None


def _is_engine(value: Any) -> bool:
    kind = value.func if isinstance(value, partial) else value
    return isinstance(kind, type) and issubclass(kind, PatchModel | Person) and kind not in (PatchModel, Person)
