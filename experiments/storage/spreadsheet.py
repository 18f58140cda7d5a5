"""CSV in which a user's names stay text."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+@-]|[\t\r']")


def write_csv(table: pd.DataFrame | Iterable[pd.DataFrame], path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front.

    So does text that starts with an apostrophe, so that removing one always gives the name back.
    A table that is too large to hold at once may come in parts.
    """
    with path.open("w", encoding="utf-8", newline="") as file:
        for k, part in enumerate([table] if isinstance(table, pd.DataFrame) else table):
            if "time" in part and "date" in part and pd.api.types.is_datetime64_dtype(part["date"]):
                part = _with_date_after_time(part)
            words = [column for column in part if not pd.api.types.is_numeric_dtype(part[column])]
            safe = {column: part[column].astype("category").map(_as_text, na_action="ignore") for column in words}
            part.assign(**safe).to_csv(file, header=k == 0, index=False, float_format="%.15g", lineterminator="\n")


def _with_date_after_time(table: pd.DataFrame) -> pd.DataFrame:
    codes, dates = pd.factorize(table["date"].to_numpy().astype("datetime64[s]"))
    texts = [text.removesuffix("T00:00:00").replace("T", " ") for text in np.datetime_as_string(dates)]
    table = table.drop(columns="date")
    table.insert(table.columns.get_loc("time") + 1, "date", pd.Categorical.from_codes(codes, texts))
    return table


def _as_text(name: str) -> str:
    return f"'{name}" if _FORMULA.match(name) else name
