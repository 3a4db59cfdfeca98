"""What every public result shares: it cannot be changed, and it shows itself."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.sample import Sample
from ..errors import DrapeWarning, InputError, require_choice
from ..views.card import Card, as_text
from ..views.chart import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def warn(message: str) -> None:
    """Warn from the user's own line, wherever in the package this is called."""
    package, frame, level = str(Path(__file__).parents[1]), inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DrapeWarning, stacklevel=level)


class Result(ABC):
    # The kinds of plot; the first is the default.
    _KINDS: tuple[str, ...]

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

    def _draw(self, chart: Chart, ax: "Axes | None") -> "Axes":
        from ..views.drawing import draw

        return draw(chart, ax)

    def _kind(self, kind: str | None) -> str:
        chosen = self._KINDS[0] if kind is None else kind
        require_choice("kind", chosen, self._KINDS)
        return chosen

    def __repr__(self) -> str:
        return as_text(self._card())

    def _repr_html_(self) -> str:
        from ..views.html import card_html

        return card_html(self._card(), self._picture())


def for_each_treatment(sample: Sample, value: Any, name: str) -> list[Any]:
    """One value for all treatments, or a mapping by treatment in which the rest get None."""
    if not isinstance(value, Mapping | pd.Series):
        return [value] * len(sample.names)
    values: list[Any] = [None] * len(sample.names)
    for label, item in value.items():
        if label not in sample.roles.treatments:
            raise InputError(
                f"{name} names {label!r}, which is not among the treatments "
                f"{list(sample.roles.treatments)}."
            )
        values[sample.position(label)] = item
    return values


def by_row(sample: Sample, columns: list[dict[str, Any]]) -> pd.DataFrame:
    """A block of rows for each treatment, under the user's index."""
    labels: tuple[Hashable, ...] = sample.roles.treatments
    blocks = [
        pd.DataFrame({"treatment": label, **block}, index=sample.index)
        for label, block in zip(labels, columns, strict=True)
    ]
    return pd.concat(blocks)
