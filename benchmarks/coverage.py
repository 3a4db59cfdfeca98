"""Coverage and width of the default, beside the paper's recipe on the same draws."""

import argparse

import numpy as np
import pandas as pd

from drape_nb import simulate

from .common import FRESH_SEED, RESULTS, options, share, show

NAMES = simulate.PAPER_DESIGNS + simulate.HARDER_DESIGNS


def simulated(name: str, recipe: str, replications: int, jobs: int) -> pd.DataFrame:
    estimator = simulate.paper_estimator(name) if recipe == "paper" else None
    table = simulate.run(
        name,
        estimator,
        replications=replications,
        seed=FRESH_SEED + NAMES.index(name),
        n_jobs=jobs,
        checkpoint=RESULTS / f"coverage-{recipe}-{name}.jsonl",
    ).to_frame()
    return table.assign(
        miss=table["estimate"] - simulate.design(name).effect,
        width=table["ci_high"] - table["ci_low"],
    )


def efficient_width(design: simulate.Design) -> float:
    """The width of a 95% interval that knew the true regression and score."""
    if design.score is None or design.regression is None or design.derivative is None:
        return np.nan
    data = design.draw(200_000, seed=FRESH_SEED)
    terms = design.derivative(data) - design.score(data) * (data["y"] - design.regression(data))
    return float(2 * 1.96 * terms.std() / np.sqrt(design.rows))


def rmse(table: pd.DataFrame) -> float:
    return float(np.sqrt((table["miss"] ** 2).mean()))


def figures(name: str, ours: pd.DataFrame) -> dict[str, object]:
    return {
        "design": name,
        "draws": len(ours),
        "coverage, %": share(ours["covered"]),
        "bias": ours["miss"].mean(),
        "RMSE": rmse(ours),
        "width": ours["width"].median(),
        "width / bound": ours["width"].median() / efficient_width(simulate.design(name)),
    }


def against_paper(name: str, ours: pd.DataFrame, paper: pd.DataFrame) -> dict[str, object]:
    same = ours.head(len(paper))
    return {
        "design": name,
        "draws": len(paper),
        "recipe's coverage, %": share(paper["covered"]),
        "recipe's bias": paper["miss"].mean(),
        "recipe's RMSE": rmse(paper),
        "our RMSE": rmse(same),
        "our width / recipe's": same["width"].median() / paper["width"].median(),
    }


def draw_figure(ours: dict[str, pd.DataFrame], paper: dict[str, pd.DataFrame]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6.5, 6), dpi=110, layout="constrained")
    ax = figure.subplots()
    for shift, results, label, colour in (
        (-0.17, ours, "Default", "#0072B2"),
        (0.17, paper, "The paper's recipe", "#E69F00"),
    ):
        hits = [table["covered"].astype(float) for table in results.values()]
        centres, errors = [100 * h.mean() for h in hits], [100 * h.sem() for h in hits]
        ax.errorbar(
            centres,
            np.arange(len(hits)) + shift,
            xerr=errors,
            fmt="o",
            color=colour,
            label=label,
            markersize=4,
        )
    ax.axvline(95, color="grey", linestyle="--")
    ax.set_yticks(range(len(ours)), list(ours))
    ax.invert_yaxis()
    ax.set_xlabel("Coverage of 95% intervals, % (± one Monte Carlo error)")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(RESULTS / "coverage.png")


def main(asked: argparse.Namespace) -> None:
    ours, paper = {}, {}
    for name in simulate.PAPER_DESIGNS:
        count = asked.paper_survey_draws if name.endswith("401k") else asked.paper_draws
        paper[name] = simulated(name, "paper", count, asked.jobs)
    for name in simulate.PAPER_DESIGNS:
        ours[name] = simulated(
            name,
            "default",
            asked.survey_draws if name.endswith("401k") else asked.draws,
            asked.jobs,
        )
    show(
        "The default",
        pd.DataFrame([figures(name, table) for name, table in ours.items()]).set_index("design"),
    )
    paired = pd.DataFrame(
        [against_paper(name, ours[name], paper[name]) for name in ours]
    ).set_index("design")
    show("Against the paper's recipe", paired)
    for label, results in (("default", ours), ("recipe", paper)):
        pooled = pd.concat(results.values())
        print(
            f"\nPooled coverage, {label}: "
            f"{share(pooled['covered'])}% ({pooled['error'].count()} draws failed)"
        )
    print("Mean RMSE on the same draws:", paired.filter(like="RMSE").mean().round(4).to_dict())
    draw_figure(ours, paper)
    harder = [
        figures(name, simulated(name, "default", asked.harder_draws, asked.jobs))
        for name in simulate.HARDER_DESIGNS
    ]
    show("Harder designs", pd.DataFrame(harder).set_index("design"))


if __name__ == "__main__":
    main(
        options(
            __doc__,
            draws=500,
            survey_draws=200,
            paper_draws=50,
            paper_survey_draws=15,
            harder_draws=100,
        )
    )
