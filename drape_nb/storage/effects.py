"""The saved form of an effect: a zip of JSON, NumPy arrays and Parquet, with no pickle."""

import io
import json
import os
import zipfile
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..core.taper import Taper
from ..data.encoding import is_categorical
from ..data.limits import MAX_CELLS
from ..data.sample import Roles, Sample
from ..errors import InputError
from ..fitting.record import PARTS, Account, Check, Record
from .atomic import replacing
from .labels import pack_index, pack_label, unpack_index, unpack_label

FORMAT, VERSION = "drape-nb effect", 1
_MAX_UNPACKED_BYTES = 40 * MAX_CELLS


def _array_bytes(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _contents(record: Record, account: Account) -> dict[str, bytes]:
    sample, roles = record.sample, record.sample.roles
    fold, fold_labels = pd.factorize(record.fold)
    arrays = {
        "outcome": sample.outcome,
        "weights": sample.weights,
        "fold": fold,
        "terms": record.terms,
        **record.parts,
    }
    indexes = {"index": sample.index, "fold_labels": pd.Index(fold_labels)}
    if sample.clusters is not None:
        arrays["clusters"] = sample.clusters
    ordered = {}
    for number, (_, column) in enumerate(sample.frame.items()):
        arrays[f"column_{number}"] = (
            column.cat.codes if is_categorical(column) else column
        ).to_numpy()
        if is_categorical(column):
            indexes[f"levels_{number}"], ordered[str(number)] = (
                column.cat.categories,
                bool(column.cat.ordered),
            )
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "roles": {role: pack_label(label) for role, label in vars(roles).items()},
        "dropped": sample.dropped,
        "categorical": ordered,
        "tapers": [
            t and {key: None if v is None else float(v) for key, v in asdict(t).items()}
            for t in record.tapers
        ],
        "methods": account.methods,
        "notes": account.notes,
        "checks": [asdict(check) for check in account.checks],
    }
    contents = {"manifest.json": json.dumps(manifest, indent=1).encode()}
    contents |= {f"{name}.npy": _array_bytes(array) for name, array in arrays.items()}
    for name, index in indexes.items():
        contents |= {f"{name}/{part}": content for part, content in pack_index(index).items()}
    return contents


def save(record: Record, account: Account, path: str | os.PathLike[str]) -> None:
    contents = _contents(record, account)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, content in contents.items():
            # A bare ZipInfo has a fixed date, so the same effect gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)


def _manifest(archive: zipfile.ZipFile, path: str) -> dict[str, Any]:
    if sum(item.file_size for item in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to more than any saved effect can. "
            "Open a file written by effect.save()."
        )
    manifest = (
        json.loads(archive.read("manifest.json")) if "manifest.json" in archive.namelist() else None
    )
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path} is not a drape-nb effect. Open a file written by effect.save().")
    if manifest["version"] > VERSION:
        raise InputError(
            f"{path} was saved by a newer drape-nb (format version {manifest['version']}; "
            "this one reads up to "
            f"{VERSION}). Upgrade drape-nb."
        )
    return manifest


def _read(archive: zipfile.ZipFile, manifest: dict[str, Any]) -> tuple[Record, Account]:
    def array(name: str, *shape: int) -> np.ndarray:
        values: np.ndarray = np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
        if values.shape[-len(shape) :] != shape:
            raise ValueError(f"{name} has shape {values.shape}")
        return values

    def index(name: str) -> pd.Index:
        members = [member for member in archive.namelist() if member.startswith(f"{name}/")]
        return unpack_index({member.partition("/")[2]: archive.read(member) for member in members})

    roles = Roles(**{role: unpack_label(label) for role, label in manifest["roles"].items()})
    labels = index("index")
    rows, count = len(labels), len(roles.treatments)
    columns: dict[str, Any] = {}
    for number, label in enumerate(roles.features):
        values, ordered = array(f"column_{number}", rows), manifest["categorical"].get(str(number))
        columns[str(label)] = (
            values
            if ordered is None
            else pd.Categorical.from_codes(values, index(f"levels_{number}"), ordered)
        )
    clusters = None if roles.clusters is None else array("clusters", rows)
    return Record(
        Sample(
            roles,
            labels,
            pd.DataFrame(columns),
            array("outcome", rows),
            array("weights", rows),
            clusters,
            manifest["dropped"],
        ),
        [taper and Taper(**taper) for taper in manifest["tapers"]],
        index("fold_labels").to_numpy()[array("fold", rows)],
        array("terms", rows, count),
        {name: array(name, rows, count) for name in PARTS},
    ), Account(
        [(name, text) for name, text in manifest["methods"]],
        manifest["notes"],
        [Check(**check) for check in manifest["checks"]],
    )


def load(path: str | os.PathLike[str]) -> tuple[Record, Account]:
    name = os.path.expanduser(path)
    if not os.path.isfile(name):
        raise InputError(f"There is no file {name}. Check the path.")
    with open(name, "rb") as file:
        if file.read(2) != b"PK":
            raise InputError(
                f"{name} is empty or not a drape-nb effect. Open a file written by effect.save()."
            )
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, _manifest(archive, name))
        except InputError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            RuntimeError,
            LookupError,
            TypeError,
            ValueError,
            AttributeError,
        ) as error:
            raise InputError(
                f"{name} is truncated or damaged ({error}). Copy it again, or save the effect anew."
            ) from error
