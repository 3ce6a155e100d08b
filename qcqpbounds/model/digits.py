"""Bounds in print."""

import decimal


def safe_digits(bound: float, sense: str, digits: int = 6) -> str:
    """The bound on a `"min"` or a `"max"`, rounded to the side on which it is still a bound."""
    rounding = decimal.ROUND_FLOOR if sense == "min" else decimal.ROUND_CEILING
    return f"{float(decimal.Context(digits, rounding).create_decimal(bound)):.{digits}g}"
