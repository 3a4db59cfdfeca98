"""Pieces that the widgets share."""

import pickle
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets

from ..errors import quietly
from ..views.chart import Chart
from ..views.drawing import png
from ..views.html import message_html

LABELLED = {"description_width": "115px"}


def control(kind: Any, description: str, name: str, **options: Any) -> Any:
    """A labelled input of one width, with a CSS class by which tests and scripts find it."""
    layout = ipywidgets.Layout(width="440px", max_width="98%")
    widget = kind(description=description, style=LABELLED, layout=layout, **options)
    widget.add_class(f"drape-{name}")
    return widget


def wrapping_row(children: list[Any]) -> Any:
    return ipywidgets.Box(
        children, layout=ipywidgets.Layout(flex_flow="row wrap", align_items="flex-start")
    )


class Picture(ipywidgets.Image):
    def __init__(self) -> None:
        super().__init__(
            format="png",
            layout=ipywidgets.Layout(
                width="430px", max_width="98%", object_fit="contain", margin="4px"
            ),
        )
        self._shown: bytes | None = None

    def show(self, chart: Chart) -> None:
        """Drawing is most of a slider's cost, so a chart that is on show already is skipped."""
        if (content := pickle.dumps(chart)) != self._shown:
            self.value, self._shown = png(chart), content


@contextmanager
def errors_shown_in(box: Any) -> Iterator[None]:
    """An exception in a widget's callback goes to a log that nobody reads; put it on the page."""
    box.value = ""
    try:
        with quietly():  # The page shows the warnings already, in the reprs.
            yield
    except KeyboardInterrupt:
        box.value = message_html("Stopped. The earlier steps are kept.")
    except Exception as error:
        plain = isinstance(error, ValueError | OSError)
        box.value = message_html(
            str(error) if plain else f"Something went wrong: {type(error).__name__}: {error}"
        )


def shown(result: Any) -> str:
    """A result as a notebook shows it, less its hint at code."""
    return re.sub(r'<p class="drape-note">Next: <code>.*?</code></p>', "", result._repr_html_())
