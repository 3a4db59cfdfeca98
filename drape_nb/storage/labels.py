"""Labels and indexes as JSON and Parquet, keeping their types."""

import datetime
import decimal
import io
import json
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError

_FROM_TEXT: dict[str, tuple[type, Callable[[str], Any]]] = {
    "timestamp": (datetime.datetime, pd.Timestamp),
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
    "decimal": (decimal.Decimal, decimal.Decimal),
    "uuid": (uuid.UUID, uuid.UUID),
}


def pack_label(label: Any) -> Any:
    if isinstance(label, np.generic):
        label = label.item()
    if label is pd.NA or label is pd.NaT:
        return None
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [pack_label(part) for part in label]
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    for name, (kind, _) in _FROM_TEXT.items():
        if isinstance(label, kind):
            return {name: str(label)}
    raise InputError(
        f"The label {label!r}, a {type(label).__name__}, cannot be saved. "
        "Make such labels text first."
    )


def unpack_label(packed: Any) -> Any:
    if isinstance(packed, list):
        return tuple(unpack_label(part) for part in packed)
    if isinstance(packed, dict):
        ((name, text),) = packed.items()
        return bytes.fromhex(text) if name == "bytes" else _FROM_TEXT[name][1](text)
    return packed


def pack_index(index: pd.Index) -> dict[str, bytes]:
    """Files that describe an index. Parquet takes typed levels; JSON takes Python objects."""
    typed, levels = {}, []
    for number in range(index.nlevels):
        values = index.get_level_values(number)
        level: dict[str, Any] = {"name": pack_label(values.name)}
        if isinstance(values, pd.CategoricalIndex):
            level |= {"codes": values.codes.tolist(), "ordered": bool(values.ordered)}
            values = values.categories
        if isinstance(values, pd.RangeIndex):
            level["range"] = [values.start, values.stop, values.step]
        elif values.dtype == object:
            level["values"] = [pack_label(value) for value in values]
        else:
            level["freq"] = values.freqstr if isinstance(values, pd.DatetimeIndex) else None
            typed[f"{number}.parquet"] = pd.DataFrame({"values": values}).to_parquet(index=False)
        levels.append(level)
    return {"levels.json": json.dumps(levels).encode(), **typed}


def unpack_index(files: dict[str, bytes]) -> pd.Index:
    levels: list[pd.Index] = []
    for number, level in enumerate(json.loads(files["levels.json"])):
        values: pd.Index
        if "range" in level:
            values = pd.RangeIndex(*level["range"])
        elif "values" in level:
            values = pd.Index(
                [unpack_label(value) for value in level["values"]],
                dtype=object,
                tupleize_cols=False,
            )
        else:
            values = pd.Index(pd.read_parquet(io.BytesIO(files[f"{number}.parquet"]))["values"])
            values = pd.DatetimeIndex(values, freq=level["freq"]) if level["freq"] else values
        if "codes" in level:
            values = pd.CategoricalIndex(
                pd.Categorical.from_codes(level["codes"], values.rename(None), level["ordered"])
            )
        values.name = unpack_label(level["name"])
        levels.append(values)
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
