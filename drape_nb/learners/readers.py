"""Reading the trees of XGBoost, LightGBM and scikit-learn into one `Ensemble`."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit
from sklearn import ensemble, tree

from ..core.arrays import Integers
from ..core.trees import Ensemble, Link, float32_boundary

_BINARY_TYPES = {b"U": "u1", b"i": "i1", b"l": ">i4", b"L": ">i8", b"d": ">f4"}


class Unreadable(Exception):
    """Why a model has no closed form here."""


def library(model: object) -> str:
    """The tree library that a model's class comes from, found without importing any."""
    homes = [kind.__module__.partition(".")[0] for kind in type(model).__mro__]
    return next((home for home in homes if home in ("xgboost", "lightgbm")), homes[0])


def read_trees(model: Any) -> Ensemble:
    if library(model) == "xgboost":
        booster = model.get_booster()
        stopped_early = booster.attr("best_iteration") is not None
        return read_booster(booster[: booster.best_iteration + 1] if stopped_early else booster)
    if library(model) == "lightgbm":
        return _read_lightgbm(model.booster_.dump_model())
    if isinstance(model, tree.DecisionTreeRegressor | tree.DecisionTreeClassifier):
        return _read_sklearn([model], 1.0)
    if isinstance(model, _FORESTS):
        return _read_sklearn(model.estimators_, 1 / len(model.estimators_))
    if isinstance(model, ensemble.GradientBoostingRegressor | ensemble.GradientBoostingClassifier):
        return _read_gradient_boosting(model)
    if isinstance(model, HISTOGRAM_BOOSTING):
        return _read_histogram_boosting(model)
    raise Unreadable(f"{type(model).__name__} is not a tree ensemble with a known closed form")


_FORESTS = (
    ensemble.RandomForestRegressor,
    ensemble.RandomForestClassifier,
    ensemble.ExtraTreesRegressor,
    ensemble.ExtraTreesClassifier,
)
HISTOGRAM_BOOSTING = (
    ensemble.HistGradientBoostingRegressor,
    ensemble.HistGradientBoostingClassifier,
)


def _join(sizes: Iterable[int], left: np.ndarray, right: np.ndarray, **nodes: Any) -> Ensemble:
    """Trees laid end to end, whose children are still numbered within each tree."""
    counts = np.fromiter(sizes, dtype=np.intp)
    roots = np.cumsum(counts) - counts
    shift = np.repeat(roots, counts)
    return Ensemble(roots, np.where(left < 0, -1, left + shift), right + shift, **nodes)


def _link_for(objective: str, log: tuple[str, ...], logistic: tuple[str, ...]) -> Link:
    """Any other objective is taken as the identity, which is checked against `predict`."""
    return "log" if objective in log else "logit" if objective in logistic else "identity"


def _xgboost_arrays(dump: bytes, key: str) -> list[np.ndarray]:
    """One field of every tree, straight from the typed arrays of XGBoost's binary JSON.

    Parsing the text form would take longer than all the resmoothing of a small study.
    """
    header = re.escape(len(key).to_bytes(2) + key.encode()) + rb"\[\$(.)#L(.{8})"
    return [
        np.frombuffer(dump, _BINARY_TYPES[found[1]], int.from_bytes(found[2]), found.end())
        for found in re.finditer(header, dump, re.DOTALL)
    ]


def _xgboost_categories(dump: bytes, roots: Integers) -> dict[int, Integers]:
    """The codes that go right at each categorical node."""
    nodes = _xgboost_arrays(dump, "categories_nodes")
    if not any(map(len, nodes)):
        return {}
    fields = (_xgboost_arrays(dump, f"categories{end}") for end in ("", "_segments", "_sizes"))
    return {
        int(root + node): codes[start : start + size].astype(np.intp)
        for root, own, codes, starts, sizes in zip(roots, nodes, *fields, strict=True)
        for node, start, size in zip(own, starts, sizes, strict=True)
    }


def read_booster(booster: Any) -> Ensemble:
    dump, settings = bytes(booster.save_raw("ubj")), json.loads(booster.save_config())["learner"]
    children = _xgboost_arrays(dump, "left_children")
    if not children:
        raise Unreadable("the XGBoost model has no trees")
    sizes = np.array([len(tree) for tree in children])

    def gather(key: str, dtype: type) -> np.ndarray:
        return np.concatenate(_xgboost_arrays(dump, key), dtype=dtype, casting="unsafe")

    left, right = np.concatenate(children, dtype=np.intp), gather("right_children", np.intp)
    missing_left, conditions = gather("default_left", bool), gather("split_conditions", np.float32)
    categories = _xgboost_categories(dump, np.cumsum(sizes) - sizes)
    flipped = list(categories)
    left[flipped], right[flipped] = right[flipped], left[flipped]
    missing_left[flipped] ^= True
    tree_weights = np.ones(len(sizes))
    if b"weight_drop" in dump:  # Dropout reweights the trees.
        boosting = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]
        tree_weights = (
            boosting.get("weight_drop")
            or boosting.get("model", {}).get("weight_drop")
            or tree_weights
        )
    link = _link_for(
        settings["objective"]["name"],
        ("count:poisson", "reg:gamma", "reg:tweedie"),
        ("binary:logistic", "reg:logistic"),
    )
    # "5E-1" before XGBoost 3.1, "[5E-1]" since; on the scale of the outcome in both.
    base = float(np.float32(settings["learner_model_param"]["base_score"].strip("[]")))
    return _join(
        sizes,
        left,
        right,
        feature=gather("split_indices", np.intp),
        threshold=float32_boundary(np.nan_to_num(conditions)),
        missing_left=missing_left,
        value=conditions * np.repeat(tree_weights, sizes),
        left_categories=categories,
        offset=float(np.log(base) if link == "log" else logit(base) if link == "logit" else base),
        link=link,
    )


def _read_lightgbm(dump: dict[str, Any]) -> Ensemble:
    nodes = [info["tree_structure"] for info in dump["tree_info"]]
    roots = np.arange(len(nodes))
    records, categories = [], {}
    for number, node in enumerate(nodes):  # The list grows as children are met.
        if "leaf_coeff" in node or node.get("missing_type") == "Zero":
            raise Unreadable("the LightGBM model has linear leaves or treats zero as missing")
        if "split_feature" not in node:
            records.append((-1, -1, 0, 0.0, False, node["leaf_value"]))
            continue
        if node["decision_type"] == "==":
            categories[number] = np.array(str(node["threshold"]).split("||"), dtype=np.intp)
            threshold, missing_left = 0.0, False
        else:
            threshold = node["threshold"]
            # A split that saw no missing value reads one as zero.
            missing_left = node["default_left"] if node["missing_type"] == "NaN" else threshold >= 0
        records.append(
            (len(nodes), len(nodes) + 1, node["split_feature"], threshold, missing_left, 0.0)
        )
        nodes += [node["left_child"], node["right_child"]]
    left, right, feature, thresholds, missing, value = (
        np.array(column) for column in zip(*records, strict=True)
    )
    name, *options = dump.get("objective", "custom").split()
    steepness = next((float(o.partition(":")[2]) for o in options if o.startswith("sigmoid:")), 1.0)
    value = value * steepness / (len(roots) if dump["average_output"] else 1)
    link = _link_for(name, ("poisson", "gamma", "tweedie"), ("binary", "cross_entropy"))
    return Ensemble(roots, left, right, feature, thresholds, missing, value, categories, link=link)


def _read_sklearn(estimators: Iterable[Any], weight: float) -> Ensemble:
    trees = [estimator.tree_ for estimator in estimators]

    def gather(name: str) -> np.ndarray:
        return np.concatenate([getattr(t, name) for t in trees])

    # scikit-learn goes left if float32(x) <= threshold: below the first float32 above it.
    threshold = np.minimum(gather("threshold"), 1e38)
    nearest = threshold.astype(np.float32)
    above = np.where(nearest > threshold, nearest, np.nextafter(nearest, np.float32(np.inf)))
    return _join(
        (t.node_count for t in trees),
        gather("children_left"),
        gather("children_right"),
        feature=gather("feature"),
        threshold=float32_boundary(above),
        missing_left=gather("missing_go_to_left").astype(bool),
        # The last entry is a regressor's value, or a classifier's share of ones.
        value=gather("value")[:, 0, -1] * weight,
    )


def _read_gradient_boosting(model: Any) -> Ensemble:
    if model.init not in (None, "zero"):
        raise Unreadable("the gradient boosting starts from an estimator of its own")
    offset = model._raw_predict_init(np.zeros((1, model.n_features_in_)))[0, 0]
    steepness = 2 if model.loss == "exponential" else 1
    trees = _read_sklearn(model.estimators_[:, 0], model.learning_rate * steepness)
    return replace(
        trees,
        offset=float(offset * steepness),
        link=_link_for(model.loss, (), ("log_loss", "exponential")),
    )


def _read_histogram_boosting(model: Any) -> Ensemble:
    predictors = [round_[0] for round_ in model._predictors]
    nodes = np.concatenate([p.nodes for p in predictors])
    sizes = [len(p.nodes) for p in predictors]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    categories = {}
    for node in np.flatnonzero(nodes["is_categorical"]):
        bits = predictors[owner[node]].raw_left_cat_bitsets[nodes["bitset_idx"][node]]
        categories[int(node)] = np.flatnonzero(
            np.unpackbits(bits.astype("<u4").view(np.uint8), bitorder="little")
        )
    return _join(
        sizes,
        np.where(nodes["is_leaf"], -1, nodes["left"].astype(np.intp)),
        nodes["right"].astype(np.intp),
        feature=nodes["feature_idx"].astype(np.intp),
        threshold=nodes["num_threshold"].copy(),
        missing_left=nodes["missing_go_to_left"].astype(bool),
        value=nodes["value"].copy(),
        left_categories=categories,
        offset=float(model._baseline_prediction[0, 0]),
        link=_link_for(model.loss, ("poisson", "gamma"), ("log_loss",)),
    )
