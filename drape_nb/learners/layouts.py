"""The forms in which a user's learner is offered its table."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ..data.encoding import is_categorical, with_indicators
from . import preparing
from .models import UserModel
from .readers import library

_LIBRARIES = ("sklearn", "xgboost", "lightgbm")
# XGBoost and LightGBM refuse or mangle these in a column's name.
_AWKWARD = re.compile(r'[\s",:<\[\]{}]|[^\x00-\x7f]')


@dataclass(frozen=True)
class Layout:
    frame: pd.DataFrame
    encoded: bool = False
    aliases: dict[str, str] = field(default_factory=dict)

    def model(self, estimator: Any) -> UserModel:
        return UserModel(estimator, self.frame, self.aliases)

    def renamed(self) -> "Layout":
        names = list(self.frame.columns)
        aliases = {
            name: f"column_{k}_{_AWKWARD.sub('_', name)}"
            for k, name in enumerate(names)
            if _AWKWARD.search(name)
        }
        return (
            replace(self, frame=self.frame.rename(columns=aliases), aliases=aliases)
            if aliases
            else self
        )


def _numbered_levels(frame: pd.DataFrame) -> pd.DataFrame:
    """Plain names in the levels' own order, since libraries sort, mangle or refuse the real ones."""
    numbered = frame.copy(deep=False)
    for name, column in frame.items():
        if is_categorical(column):
            numbered[name] = column.cat.rename_categories(
                [f"level_{k:04}" for k in range(len(column.cat.categories))]
            )
    return numbered


def _may_name_levels(part: Any) -> bool:
    """Whether its settings or its code could refer to a level by its spelling."""
    own = preparing.parameters(part)
    listed = any(not isinstance(own.get(key), str | None) for key in ("categories", "drop"))
    textual = (
        type(part).__name__.endswith(("FunctionTransformer", "Vectorizer"))
        or own.get("fill_value") is not None
    )
    return listed or textual or library(part) not in _LIBRARIES


def _by_levels(learner: Any, frame: pd.DataFrame) -> list[Layout]:
    levels = [frame[name].cat.categories for name in frame if is_categorical(frame[name])]
    if not levels:
        return [Layout(frame)]
    if preparing.reads_categories(learner):
        named = any(map(_may_name_levels, preparing.parts(learner)))
        return [*[Layout(frame)] * named, Layout(_numbered_levels(frame))]
    # A learner that turns its table into floats would take levels such as 1, 2, 3 for amounts.
    numeric = any(
        pd.to_numeric(names.astype(str), errors="coerce").notna().all() or names.dtype == bool
        for names in levels
    )
    encoded = Layout(with_indicators(frame), encoded=True)
    return [encoded] if numeric or library(learner) in _LIBRARIES else [Layout(frame), encoded]


def layouts_for(learner: Any, frame: pd.DataFrame) -> list[Layout]:
    """In the order in which to try them. Real names come first wherever they could be in use."""
    layouts, every = _by_levels(learner, frame), list(preparing.parts(learner))
    if not any(library(part) in ("xgboost", "lightgbm") for part in every):
        return layouts
    renamed = [layout.renamed() for layout in layouts]
    if not any(layout.aliases for layout in renamed):
        return layouts
    settings = [value for part in every for value in preparing.parameters(part).values()]
    by_name = any(map(_may_name_levels, every)) or any(
        isinstance(value, dict | list) for value in settings
    )
    return layouts + renamed if by_name else renamed
