"""Work that is done once and shared. It is stored only when complete, so an interrupt is safe."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class Memo(dict[Key, Value]):
    def obtain(self, key: Key, compute: Callable[[], Value]) -> Value:
        if key not in self:
            self[key] = compute()
        return self[key]


class once(Generic[Value]):
    """As `cached_property`, without the lock that in Python 3.11 makes all threads take turns."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
