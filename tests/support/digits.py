from decimal import Decimal

import pytest


def digits(text):
    """Equal to these numbers when rounded as they are."""
    numbers = [pytest.approx(float(word), abs=0.501 * 10 ** Decimal(word).as_tuple().exponent) for word in text.split()]
    return numbers if len(numbers) > 1 else numbers[0]
