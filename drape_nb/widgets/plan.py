"""What a workbench user chose, as objects to run and as a script that does the same."""

import importlib
from dataclasses import dataclass
from typing import Any

# Label: module, class and arguments.
LEARNERS: dict[str, tuple[str, str, dict[str, Any]] | None] = {
    "Default (tunes itself)": None,
    "Random forest": ("sklearn.ensemble", "RandomForestRegressor", {"min_samples_leaf": 20}),
    "Gradient boosting": ("sklearn.ensemble", "HistGradientBoostingRegressor", {"max_depth": 3}),
    "Linear regression": ("sklearn.linear_model", "LinearRegression", {}),
}


def _arguments(options: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


@dataclass(frozen=True)
class Plan:
    """`source` is the line that loads the data; `study` has Study's arguments but the taper."""

    source: str
    study: dict[str, Any]
    taper: dict[str, float]
    learner: str

    def learners(self) -> dict[str, Any]:
        if (recipe := LEARNERS[self.learner]) is None:
            return {}
        module, name, options = recipe
        learner = getattr(importlib.import_module(module), name)(**options)
        return {"outcome_learner": learner, "treatment_learner": learner}

    def script(self) -> str:
        imports, learner, learners = ["import drape_nb as drape"], [], ""
        if (recipe := LEARNERS[self.learner]) is not None:
            module, name, options = recipe
            imports.append(f"from {module} import {name}")
            learner = [f"learner = {name}({_arguments(options)})"]
            learners = "outcome_learner=learner, treatment_learner=learner"
        arguments = [f"    {name}={value!r}," for name, value in self.study.items()]
        arguments += [f"    taper=drape.Taper({_arguments(self.taper)}),"] * bool(self.taper)
        return "\n".join(
            [
                *imports,
                "",
                f"data = {self.source}",
                "study = drape.Study(",
                "    data,",
                *arguments,
                ")",
                *learner,
                f"nuisances = study.fit_nuisances({learners})",
                "bandwidth = nuisances.select_bandwidth()",
                "scores = nuisances.fit_scores()",
                "effect = drape.assemble(bandwidth, scores)",
                "print(effect)",
                "",
            ]
        )
