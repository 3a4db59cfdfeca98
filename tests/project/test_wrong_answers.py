"""Every graded task turns down two plausible wrong answers, each with the hint that fits it."""

import re

import nbformat
import pytest

from notebooks.build import SOLUTIONS

# By notebook and task: text of the solution, what a student might write instead, and the hint.
MISTAKES = {
    "1_average_slopes": [
        [("0.012", "0.006", "derivative of income"), (".mean()", "", "Average them")],
        [
            ('["income", "age"]', '["income"]', "left out age"),
            (".assign(one=1)", "", "left out the constant"),
            ("[0][0]", "[0][1]", "not income's"),
        ],
        [
            ('["age"]', "[]", "Hold age fixed"),
            ('"income", controls=["age"]', '"age", controls=["income"]', "variable that rises"),
        ],
        [
            ("200 *", "0.2 *", "in thousands"),
            ("200 *", "200_000 *", "too large"),
            ('effect.estimate["income"]', "truth", "uses the truth"),
        ],
        [("10**2, 20**2", "1, 1", "This model weights"), ("**2", "", "are variances")],
    ],
    "2_cross_fitting": [
        [
            ("Regressor(1)", "Regressor()", "one neighbour"),
            ("fit(features, assets)", "fit(features[:1500], assets[:1500])", "rows you fitted"),
        ],
        [
            ("features[fold != k], target[fold != k]", "features, target", "all rows"),
            ("fold != k", "fold == k", "Train where"),
            ("return predictions", "return predictions[np.argsort(fold)]", "rows' order"),
        ],
        [
            ("min(errors, key=errors.get)", "min(errors.values())", "one of 1, 20"),
            (
                "cross_fit(KNeighborsRegressor(k), features, assets, fold)",
                "KNeighborsRegressor(k).fit(features, assets).predict(features)",
                "own training rows",
            ),
        ],
        [("misses a curve", "fine", "stay on zero"), ("misses a curve", "overfits", "cannot")],
    ],
    "3_resmoothing": [
        [("5 *", "6 *", "size 5"), ("(x - 2)", "x", "Centre on 2"), ("1 + ", "", "still be 1")],
        [("/ h) / h", "/ h)", "chain rule"), ("5 * ", "", "area 5")],
        [
            ("np.average(w * f(x + h * w), weights=", "np.dot(w * f(x + h * w), ", "sum to one"),
            (") / h", ")", "Divide by h"),
        ],
        [
            ('+ curve["std_error"]', "", "best predictor"),
            ('+ curve["std', '+ 2 * curve["std', "tolerance 2"),
        ],
    ],
    "4_scores": [
        [
            ("sd**2", "sd", "Divide by the variance"),
            ("sd**2", "(2 * sd)", "Differentiate"),
            ("-(x", "(x", "score is negative"),
        ],
        [
            ("-np.mean(score(x) * y)", "np.polyfit(x, y, 1)[0]", "least-squares slope"),
            ("-np.mean", "np.mean", "minus sign"),
        ],
        [("two humps", "bell", "straight"), ("two humps", "heavy tails", "crosses zero once")],
        [("scale) / scale", "scale)", "chain rule"), ("(x - mean) / scale", "x", "Standardise")],
    ],
    "5_the_estimator": [
        [
            ("slope - score", "slope + score", "wrong sign"),
            (" - score * (y - fitted)", "", "plug-in"),
            ("(y - fitted)", "y", "multiplies the residual"),
        ],
        [
            (" / np.sqrt(len(terms))", "", "spread of the terms"),
            ("np.sqrt(len(terms))", "len(terms)", "far too short"),
            ("1.96", "1.645", "go 1.96"),
        ],
        [(" / 4", "", "Both improvements"), ("/ 2 / 4", "/ (2 + 4)", "not their sum")],
        [
            ("data[fold != k]", "data", "on the other folds"),
            ("rho)", "-rho)", "wrong sign"),
            ("return terms", "return terms[np.argsort(fold)]", "rows' order"),
        ],
    ],
    "6_real_treatments": [
        [("D.sum", "D.mean", "for sums"), ("B @ np", "np", "for each row")],
        [
            ('"not passed"', '"passed"', "is False"),
            ("**question", '**question, correction="score"', "a note, not a failure"),
        ],
        [
            ("(survey,", '(survey.query("drinks > 0"),', "Keep every row"),
            (", taper=drape.Taper(lower=0)", "", "Pass a drape.Taper"),
        ],
    ],
    "7_further_questions": [
        [
            (", upper=9", "", "Set a limit"),
            ("number(effect.shift(2, upper=9))", "2 * number(effect)", "Twice the slope"),
        ],
        [("response", "along", "the level"), ("response([3])", "shift(3)", "same dose")],
        [
            ("elasticity()", "shift(percent=1)", "not percent"),
            (".elasticity())", ") * fertiliser.mean() / harvest.mean()", "the same slope"),
        ],
        [
            ('.trend(["rain"])', "", "average slope"),
            ('trend(["rain"])', 'by("rain", bins=2)', "within a group"),
        ],
    ],
    "8_panels": [
        [
            ('groupby("firm")', 'groupby("year")', "average zero"),
            ('"mean"', '"first"', "average zero"),
            (
                'firms[column] - firms.groupby("firm")[column].transform("mean")',
                'firms.groupby("firm")[column].mean()',
                "each row",
            ),
        ],
        [
            ('fixed_effects=["firm", "year"]', 'clusters="firm"', "quality confounds"),
            ('["firm", "year"]', '"firm"', "Good years"),
            ('["firm", "year"]', '["year", "firm"]', "firm first"),
        ],
        [(".std()", '.transform("std")', "Count firms"), ("< 1e-9", "> 1e-9", "does change")],
    ],
    "9_a_study": [
        [
            ('"rural"', '"rural", "confidence"', "came after"),
            ('"rural"', '"rural", "school"', "identifier"),
        ],
        [('clusters="school",', "", "not independent"), ("=controls", "=[]", "two controls")],
        [
            ("estimates[1] - estimates[0]", "estimates[0] - estimates[1]", "other way round"),
            ('equality_test().loc["hours", "p_value"]', 'summary()["p_value"].max()', "test zero"),
        ],
        [("null=1", "", "Pass null="), ("share = ", "share = 100 * ", "not a percentage")],
    ],
}


@pytest.mark.parametrize("path", SOLUTIONS, ids=lambda path: path.stem)
def test_wrong_answers_fail_with_their_hint(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    tasks, namespace = iter(MISTAKES[path.stem]), {}
    for cell, check in zip(cells, [*cells[1:], None], strict=True):
        if "### BEGIN SOLUTION" in cell.source:
            mistakes = next(tasks)
            assert len(mistakes) >= 2
            for right, wrong, hint in mistakes:
                assert right in cell.source
                attempt = dict(namespace)
                exec(cell.source.replace(right, wrong), attempt)
                with pytest.raises(AssertionError, match=re.escape(hint)):
                    exec(check.source, attempt)
        exec(cell.source, namespace)
    assert next(tasks, None) is None
