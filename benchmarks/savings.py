"""The paper's 401(k) table: net financial assets on income."""

import warnings

import pandas as pd

import drape_nb as drape

from .common import options, show

PAPER = {
    "resmoothing": "0.46 (0.03)",
    "difference with basis": "0.39 (0.05)",
    "partially linear": "0.86 (0.11)",
    "Rothenhäusler-Yu": "0.27 (0.07)",
    "least squares": "0.93 (0.03)",
}

if __name__ == "__main__":
    asked = options(__doc__, seeds=5)
    warnings.simplefilter("ignore", drape.DrapeWarning)
    data, roles = (
        drape.datasets.load_401k(),
        {**drape.simulate.design("plm-401k").roles, "outcome": "net_tfa"},
    )
    rows = []
    for seed in range(asked.seeds):
        nuisances = drape.Study(data, **roles, seed=seed, n_jobs=asked.jobs).fit_nuisances()
        bandwidth = nuisances.select_bandwidth()
        effect = drape.assemble(bandwidth, nuisances.fit_scores())
        checks = effect.diagnostics()
        rows.append(
            {
                "estimate": effect.estimate["inc"],
                "std. error": effect.std_error["inc"],
                "plug-in": effect.to_frame()["slope"].mean(),
                "smoothing": bandwidth.method["inc"],
                "failed checks": ", ".join(checks.index[~checks["passed"]]) or "none",
            }
        )
    show("The default, by seed", pd.DataFrame(rows).rename_axis("seed"))
    study = drape.Study(data, **roles, n_jobs=asked.jobs)
    table = drape.compare(
        study, effect=drape.average_partial_effect(data, **roles, n_jobs=asked.jobs)
    )
    ours = table.apply(lambda row: f"{row.estimate:.2f} ({row.std_error:.2f})", axis=1)
    show(
        "Estimate (standard error), seed 0",
        pd.DataFrame({"ours": ours, "the paper": PAPER}).loc[list(PAPER)].rename_axis("method"),
    )
