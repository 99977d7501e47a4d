"""The built book in real Chromium, from file://."""

import os
import re
import shutil
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import books
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy import stats

import bclib
from bclib.book import project

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("CI"), reason="no Chromium on PATH"
)
PAGES = re.findall(r"(?:file|root): (\S+)", (project.TEMPLATE / "_toc.yml").read_text())
PHONE, DESK = {"width": 390, "height": 800}, {"width": 1400, "height": 900}


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    if os.environ.get("BCLIB_HTML"):
        return Path(os.environ["BCLIB_HTML"]).resolve()
    root = tmp_path_factory.mktemp("browser")
    project.copy_sources(root)
    shutil.copy(books.QUICK, root / "book/parameters.yml")
    books.build(root, "--warningiserror", "--nitpick")
    return root / "_build/html"


@pytest.fixture(scope="module")
def browser():
    assert CHROMIUM, "CI must have Chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser, html):
    """Opens a page. Any console error, failed request or use of the network fails the test."""
    context, problems = browser.new_context(offline=True), []

    def opened(name, viewport=PHONE):
        page = context.new_page()
        page.set_viewport_size(viewport)
        page.on(
            "console", lambda message: message.type == "error" and problems.append(message.text)
        )
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("requestfailed", lambda request: problems.append(request.url))
        page.on(
            "request",
            lambda request: request.url.startswith("http") and problems.append(request.url),
        )
        page.goto((html / f"{name}.html").as_uri())
        return page

    yield opened
    context.close()
    assert not problems


@pytest.mark.parametrize("name", PAGES)
def test_page(visit, name):
    page = visit(name)
    expect(page.locator("article .math:not(:has(mjx-container))")).to_have_count(0)
    expect(page.locator("mjx-merror")).to_have_count(0)
    page.evaluate("document.fonts.ready")
    assert not re.search(
        r"\{\w+(:\w+)?\}`|\$\\|\*\*\w|\bnan\b", "".join(page.locator("article p").all_inner_texts())
    )
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0 && image.alt)")
    for link in page.evaluate("[...document.querySelectorAll('article a')].map(a => a.href)"):
        assert urlparse(link).scheme != "file" or Path(url2pathname(urlparse(link).path)).is_file()
    expect(page.locator(".caption-number")).to_have_count(0)  # captions have their own numbers
    for figure in page.locator("article figure").all():
        links = figure.locator("a.download").evaluate_all("links => links.map(a => a.href)")
        assert {Path(link).suffix for link in links} == {".nc", ".png", ".ipynb"}
    # Wide things may scroll in a box of their own; the page and the article may not.
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.locator("article").evaluate("article => article.scrollWidth <= article.clientWidth")


def test_every_figure_of_the_paper_is_there(html):
    text = "".join(path.read_text("utf-8") for path in html.glob("chapters/*.html"))
    for label in [*(f"Figure {n}." for n in [*range(1, 9), "6b", "7b"]), "Table 1."]:
        assert text.count(f"<strong>{label}</strong>") == 1


def test_search(visit):
    page = visit("index", DESK)
    page.locator(".search-button__button:visible").click()
    page.keyboard.type("cascade")
    page.keyboard.press("Enter")
    page.locator("#search-results a", has_text="The long run").first.click()
    expect(page).to_have_url(re.compile("long_run"))


def test_sidebar_on_a_phone(visit):
    page = visit("index")
    link = page.locator(".bd-docs-nav").get_by_role("link", name="Bifurcations")
    expect(link).not_to_be_in_viewport()
    page.locator(".primary-toggle:visible").click()
    link.click()
    expect(page).to_have_url(re.compile("bifurcations"))


def test_playing_by_keyboard(visit):
    page = visit("pages/play")
    status = page.locator("#play-status")
    page.get_by_label("Preset").focus()
    page.keyboard.press("ArrowDown")
    expect(page.get_by_label("Growth")).to_have_value("0")
    page.keyboard.press("Tab")
    page.keyboard.type("0.3")
    blank = page.locator("#play-canvas").screenshot()
    page.keyboard.press("Enter")
    expect(status).to_contain_text("Iteration 200, 1000 agents. Primary at 0.", timeout=60_000)
    assert page.locator("#play-canvas").screenshot() != blank
    scope = {"bclib": bclib}
    exec(page.locator("#play-call").inner_text(), scope)
    assert (scope["run"].epsilon, scope["run"].omega, scope["run"].n0) == (0.3, 0, 1000)

    page.get_by_label("Founders").fill("<b>1</b>")
    expect(page.locator("#play-error")).to_contain_text('at least 2; got "<b>1</b>"')
    expect(page.locator("#play-toggle")).to_be_disabled()


ENSEMBLE = """setting => Array.from({length: 600}, (_, seed) => {
    const population = new Population(setting, seed);
    while (population.iteration < 30) population.step();
    const kinds = population.clusters().map(cluster => cluster.kind);
    const count = kind => kinds.filter(other => other === kind).length;
    return [population.opinions, count("primary"), count("secondary")];
})"""


def agreement(page, setting, **difference):
    def summary(x, primary, secondary):
        return len(x), np.mean(x), np.var(x), abs(x[0] - x[1]), primary, secondary

    theirs = [summary(*run) for run in page.evaluate(ENSEMBLE, setting)]
    p = setting | difference | {"iterations": 30, "seed": 1}
    sweep = bclib.sweep_agents(**p, replicas=600)
    runs = (bclib.simulate_agents(**p, replica=r).final_opinion.values for r in range(600))
    ours = list(map(summary, runs, sweep.n_primary.values, sweep.n_secondary.values))
    # NaN where both sides are the same constant, such as no secondary in any run.
    return np.nanmin(stats.ttest_ind(theirs, ours, equal_var=False).pvalue)


@pytest.mark.parametrize("influence", ["standard", "smooth", "smooth_scaled"])
def test_live_model_agrees_with_the_library(visit, influence):
    page, setting = (
        visit("pages/play"),
        {"epsilon": 0.2, "omega": 0.2, "n0": 20, "influence": influence},
    )
    assert agreement(page, setting) > 1e-4
    assert agreement(page, setting, epsilon=0.25) < 1e-4
