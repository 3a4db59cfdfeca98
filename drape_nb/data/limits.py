"""The largest inputs that are accepted."""

from ..errors import InputError

MAX_ROWS = 20_000_000
MAX_CELLS = 500_000_000
MAX_CONTROLS = 2_000
MAX_LEVELS = 5_000
MAX_FILE_BYTES = 4 * 2**30


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"There are {count:,} {what}, and the limit is {limit:,}. {remedy}")
