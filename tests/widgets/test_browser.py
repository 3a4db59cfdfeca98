"""What only a browser can show. These tests share one JupyterLab."""

import json
import subprocess
import sys

import pytest
from playwright.sync_api import expect

import drape_nb as drape
from tests.helpers import HOSTILE, ROOT, hostile_table, table, unavailable
from tests.lab import PATIENCE, chromium, open_lab

expect.set_options(timeout=PATIENCE // 2)
SETUP = f"""
import sys; sys.path.append({str(ROOT)!r})
from tests.helpers import *
from xgboost import XGBRegressor
data, roles = hostile_table()
fit = nuisances(data, XGBRegressor(n_estimators=30, max_depth=2), **roles)
bandwidth, scores = fit.select_bandwidth(), fit.fit_scores()
effect = drape.assemble(bandwidth, scores)
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    if chromium() is None:
        unavailable("no Chromium on the PATH")
    with open_lab(tmp_path_factory.mktemp("lab")) as running:
        yield running


def pictures(explorer):
    return explorer.evaluate(
        "e => [...e.querySelectorAll('img.widget-image')].map(i => i.src).join()"
    )


def drag(page, slider, fraction):
    """With the mouse, on the sliders of ipywidgets 8 or 7."""
    handle = slider.locator(".noUi-handle, .ui-slider-handle")
    handle.hover()
    track = slider.locator(".noUi-base, .ui-slider").bounding_box()
    page.mouse.down()
    page.mouse.move(
        track["x"] + fraction * track["width"], track["y"] + track["height"] / 2, steps=5
    )
    page.mouse.up()


def test_every_slider_changes_the_picture_and_the_numbers(lab):
    page = lab.run(
        SETUP, "bandwidth.explore()", "scores.explore()", "effect.explore()", "effect", height=2600
    )
    moves = [
        (0, "bandwidth", 0.3, "table"),
        (0, "tolerance", 0.9, "table"),
        (0, "row", 0.5, None),
        (1, "df", 0.8, "table"),
        (2, "level", 0.3, "table"),
        (2, "row", 0.5, ".drape-note"),
    ]
    for number, name, fraction, figures in moves:
        explorer = page.locator(".drape-explorer").nth(number)
        expect(explorer.locator("table")).to_be_visible()
        before, text = (
            pictures(explorer),
            figures and explorer.locator(figures).first.text_content(),
        )
        drag(page, explorer.locator(f".drape-{name}"), fraction)
        page.wait_for_function(
            "([e, old]) => [...e.querySelectorAll('img.widget-image')].map(i => "
            "i.src).join() !== old",
            arg=[explorer.element_handle(), before],
        )
        if figures:
            expect(explorer.locator(figures).first).not_to_have_text(text)
    expect(page.locator(".drape-explorer").first.locator("table")).to_contain_text("Data-driven")
    assert (
        page.locator(
            ".jp-OutputArea img[src='x'], .jp-OutputArea mjx-container, .drape-problem"
        ).count()
        == 0
    )
    for shown in page.locator(".jp-OutputArea .drape", has_text="per unit of").all():
        assert all(name in shown.inner_text() for name in HOSTILE[:2])
    page.close()


def test_workbench_from_upload_to_script(lab):
    data, roles = hostile_table()
    data.to_csv(lab.folder / "my survey.csv", sep=";", decimal=",", index=False)
    page = lab.run("import drape_nb as drape", "drape.workbench()", height=4000)
    with page.expect_file_chooser() as chooser:
        page.locator(".widget-upload").click()
    chooser.value.set_files(lab.folder / "my survey.csv")
    expect(page.locator(".drape-workbench")).to_contain_text("300 rows, 4 columns")
    for role in ("outcome", "treatment"):
        page.locator(f".drape-{role} select").select_option(label=roles[role])
    page.locator(".drape-controls select").select_option(
        label=[roles["treatment"], *roles["controls"]]
    )
    page.get_by_role("button", name="Check the data").click()
    expect(page.locator(".drape-problem")).to_contain_text(
        f"The treatment '{roles['treatment']}' is also among the controls"
    )
    page.locator(".drape-controls select").select_option(label=roles["controls"])
    for step in ("Check the data", "Fit nuisances", "Select bandwidth", "Fit scores", "Assemble"):
        page.get_by_role("button", name=step).click()
    script = page.locator(".drape-takeaway .drape-code")
    script.click()
    copied = page.evaluate("getSelection().toString()")
    output = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", copied],
        cwd=lab.folder,
        capture_output=True,
        encoding="utf-8",
        check=True,
    ).stdout
    sentence = page.locator(".drape-answer p", has_text="On average").inner_text()
    assert "rises by" in sentence and sentence in " ".join(output.split())
    with page.expect_download() as download:
        page.get_by_text("Download the report").click()
    assert "Diagnostics" in download.value.path().read_text(encoding="utf-8")
    assert page.locator(".jp-OutputArea img[src='x'], .jp-OutputArea mjx-container").count() == 0
    page.close()


def test_workbench_after_the_file_and_the_treatment_change(lab):
    first, second = table(), table(seed=1) * [1, 3, 1, 2]
    page = lab.run("import drape_nb as drape", "drape.workbench()", height=4000)
    for name, data, treatment, controls in (
        ("first.csv", first, "x", ["a", "b"]),
        ("second.csv", second, "b", ["x", "a"]),
    ):
        data.to_csv(lab.folder / name, index=False)
        with page.expect_file_chooser() as chooser:
            page.locator(".widget-upload").click()
        chooser.value.set_files(lab.folder / name)
        expect(page.locator(".drape-workbench")).to_contain_text(f"{data['y'][0]:.6g}")
        page.locator(".drape-outcome select").select_option(label="y")
        page.locator(".drape-treatment select").select_option(label=treatment)
        page.locator(".drape-controls select").select_option(label=controls)
        if data is first:
            page.locator(".drape-lower input").fill("-1")
        else:
            expect(page.locator(".drape-stale")).to_contain_text("have changed")
            expect(page.locator(".drape-lower input")).to_have_value("")
        page.get_by_role("button", name="Run all steps").click()
        expect(page.locator(".drape-runs")).to_contain_text(name)
    fresh = drape.average_partial_effect(
        lab.folder / "second.csv", outcome="y", treatment="b", controls=["x", "a"]
    )
    sentence = page.locator(".drape-answer p", has_text="On average").inner_text()
    assert sentence in " ".join(repr(fresh).split())
    top, answer = (
        page.locator(part).bounding_box()["y"] for part in (".drape-workbench", ".drape-answer")
    )
    assert answer - top < 50
    with page.expect_download() as download:
        page.get_by_text("Download the report").click()
    assert download.value.path().read_text(encoding="utf-8") == fresh.to_html()
    page.close()


def test_progress_shows_then_leaves_nothing_in_the_saved_notebook(lab):
    work = (
        "import time; from drape_nb import progress\nprogress._DELAY = 0\n_ = "
        "progress.collect((time.sleep(0.3) for _ in range(8)), 8, 'Work' + 'ing')"
    )
    watch = (
        "from IPython.display import Javascript\nJavascript('setInterval(() => window.seen ||= "
        '!!document.querySelector(".jp-OutputArea progress"), 20)\')'
    )
    page = lab.run(watch, work)
    assert page.evaluate("window.seen") and page.locator(".jp-OutputArea progress").count() == 0
    page.evaluate("jupyterapp.commands.execute('docmanager:save').then(() => null)")
    saved = json.loads(page.notebook_path.read_text())["cells"][1]
    assert saved["execution_count"] == 2 and not any(
        o.get("data") or o.get("text") for o in saved["outputs"]
    )
    page.close()
