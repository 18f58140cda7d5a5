"""CSV in which a user's names stay text."""

import re
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"\s*[=+@-]|[\t\r']")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front.

    So does text that starts with an apostrophe, so that removing one always gives the name back.
    """
    words = [column for column in table if not pd.api.types.is_numeric_dtype(table[column])]
    safe = {column: table[column].astype("category").map(_as_text, na_action="ignore") for column in words}
    table.assign(**safe).to_csv(path, index=False, float_format="%.15g", lineterminator="\n", encoding="utf-8")


def _as_text(name: str) -> str:
    return f"'{name}" if _FORMULA.match(name) else name
