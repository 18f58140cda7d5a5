import os
import shutil

import pytest


def program(*names):
    """Its path. Without it the test is skipped, except in CI, which installs it."""
    if path := next(filter(None, map(shutil.which, names)), None):
        return path
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
