"""The package's error and warning, and the argument checks that every layer shares."""

import difflib
import math
import numbers
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """The data or an argument cannot be used. The message gives the cause and the remedy."""


class DrapeWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the known names nearest to a mistyped one."""
    by_spelling = {str(label).strip().casefold(): label for label in known}
    near = difflib.get_close_matches(str(name).strip().casefold(), by_spelling, n=3)
    if near:
        return "Did you mean " + " or ".join(repr(by_spelling[key]) for key in near) + "?"
    if not by_spelling:
        return "There is none."
    shown = ", ".join(repr(label) for label in list(by_spelling.values())[:15])
    return f"Choose from {shown}{', …' if len(by_spelling) > 15 else '.'}"


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{name}={value!r} is not known. Use one of {listed}.")


def require_integer(name: str, value: object, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def require_number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    closed: bool = False,
) -> float:
    """`value` as a finite float between the bounds, which it may equal only if `closed`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (low <= number <= high if closed else low < number < high):
            return number
    words = ("at least", "at most") if closed else ("above", "below")
    limits = [f"{w} {b:g}" for w, b in zip(words, (low, high), strict=True) if math.isfinite(b)]
    wanted = f"a finite number {' and '.join(limits)}".strip()
    raise InputError(f"{name} must be {wanted}, not {value!r}.")
