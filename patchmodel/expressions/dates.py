"""Recognises a calendar date, which an expression would take for a division or a subtraction."""

import re

_THREE_NUMBERS = re.compile(r"(?<![\w.])(\d{1,4}) ?([-/]) ?(\d{1,2}) ?\2 ?(\d{1,4})(?![\w.])")


def date_in(text: str, short_years: bool = False) -> str | None:
    """The first in the text. 1/5/52 is as likely a rate, so a year of two digits counts only where a time is due."""
    for found in _THREE_NUMBERS.finditer(text):
        first, _, middle, last = found.groups()
        for year, *others in ((last, first, middle), (first, middle, last)):
            is_year = 1800 <= int(year) <= 2199 or (short_years and len(year) == 2)
            month, day = sorted(map(int, others))
            if is_year and 1 <= month <= 12 and day <= 31:
                return found.group()
    return None
