"""What every public result shares: it cannot be changed, and it shows itself."""

import inspect
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.sample import Sample
from ..errors import DrapeWarning, InputError
from ..views.card import Card, as_text
from ..views.chart import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FilePath = str | os.PathLike[str]


def warn(messages: list[str]) -> None:
    """One warning, if there is anything to say, from the user's own line."""
    package, frame, level = str(Path(__file__).parents[1]), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    if messages:
        warnings.warn(" ".join(messages), DrapeWarning, stacklevel=level)


def draw(chart: Chart, ax: "Axes | None") -> "Axes":
    from ..views import drawing  # Matplotlib is slow to import, and most scripts never draw.

    return drawing.draw(chart, ax)


class Result(ABC):
    """A step holds its work in `record`, for the layers above. It is no part of the public API."""

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"{type(self).__name__} cannot be changed. Repeat its step with other arguments."
        )

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @abstractmethod
    def _card(self) -> Card: ...

    @abstractmethod
    def _picture(self) -> Chart:
        """The one chart in the repr."""

    def __repr__(self) -> str:
        return as_text(self._card())

    def _repr_html_(self) -> str:
        from ..views.html import card_html

        return card_html(self._card(), self._picture())


def for_each_treatment(sample: Sample, value: Any, name: str) -> list[Any]:
    """One value for all treatments, or a mapping by treatment in which the rest get None."""
    if not isinstance(value, Mapping | pd.Series):
        return [value] * len(sample.names)
    labels = list(sample.roles.treatments)
    given = dict(value.items())
    for label in given:
        if label not in labels:
            raise InputError(f"{name} names {label!r}, which is not among the treatments {labels}.")
    return [given.get(label) for label in labels]
