"""What a lower layer needs of a higher one. The package's root fills it in."""

from collections.abc import Callable
from typing import Any

# Makes the widget that explores a step, for the treatment at a position.
explorer: Callable[[Any, int], Any]
