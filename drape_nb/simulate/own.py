"""A design on the user's own rows."""

from collections.abc import Hashable
from typing import Any

from ..errors import InputError, require_choice
from ..fitting.targets import average_effects
from ..steps.study import Study
from .designs import Design, on_real_rows
from .real import CURVES


def design_from(
    study: Study, *, curve: str = "concave", treatment: Hashable | None = None
) -> Design:
    """A study's own treatment and controls under a simulated outcome, whose effect is known.

    `run` it to see whether the interval holds on rows like yours. The study's weights, clusters,
    fixed effects and taper are kept, and rows of one cluster share half of their noise.

    Args:
        curve: The outcome's shape along the treatment: "line", "concave" or "sigmoid".
        treatment: Which of several treatments to test. The others become controls.
    """
    if not isinstance(study, Study):
        raise InputError(
            f"design_from takes a Study, not {type(study).__name__}. Make one with drape.Study(...)."
        )
    require_choice("curve", curve, CURVES)
    sample, table = study.record.sample, study.to_frame().reset_index(drop=True)
    position, own = sample.position(treatment), sample.roles
    label = own.treatments[position]
    controls = [c for c in (*own.controls, *own.treatments) if c != label]
    roles: dict[str, Any] = {"outcome": own.outcome, "treatment": label, "controls": controls}
    declared = [effect.codes for effect in sample.fixed_effects if effect.declared]
    for role, labels, columns in (
        ("weights", [own.weights], [sample.weights]),
        (
            "clusters",
            [own.clusters, own.second_clusters],
            [sample.clusters, sample.second_clusters],
        ),
        ("fixed_effects", own.fixed_effects, declared),
    ):
        named = {
            name: column for name, column in zip(labels, columns, strict=False) if name is not None
        }
        for name, column in named.items():
            if name not in table.columns:
                table[name] = column
        if named:
            roles[role] = next(iter(named)) if len(named) == 1 else list(named)
    if sample.fixed_effects:
        roles.setdefault("clusters", [])
    if taper := study.record.tapers[position]:
        roles["taper"] = taper
    shares = sample.weights * average_effects(sample, study.record.tapers)[position].mass
    return on_real_rows(f"your {label}, {curve}", table, roles, curve, sample.clusters, shares)
