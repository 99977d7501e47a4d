"""Fixtures for tests in real Chromium, from file://, and the built book that slow tests share."""

import os
import shutil
from pathlib import Path

import books
import pytest
from filelock import FileLock
from playwright.sync_api import sync_playwright

from bcbook import project

PHONE = {"width": 320, "height": 700}
DESK = {"width": 1400, "height": 900}


@pytest.fixture(scope="session")
def html(tmp_path_factory):
    """The book that BCLIB_HTML names, or else a small one, built once for all xdist workers."""
    if os.environ.get("BCLIB_HTML"):
        return Path(os.environ["BCLIB_HTML"]).resolve()
    base = tmp_path_factory.getbasetemp()
    root = (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / "whole-book"
    with FileLock(f"{root}.lock"):
        if not root.exists():
            project.copy_sources(root)
            shutil.copy(books.QUICK, root / "book/parameters.yml")
            books.build(root, "--warningiserror", "--nitpick")
            (root / "built").touch()
    assert (root / "built").exists(), "the book failed to build in another worker"
    return root / "_build/html"


@pytest.fixture(scope="module")  # no longer, since Playwright holds the thread's event loop
def browser():
    found = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    chromium = next(filter(None, found), None)
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def browse(browser):
    """Opens an address. Any console error, failed request or use of the network fails the test."""
    context, problems = browser.new_context(offline=True), []
    context.on("console", lambda said: said.type == "error" and problems.append(said.text))
    context.on("weberror", lambda failure: problems.append(str(failure.error)))
    context.on("requestfailed", lambda request: problems.append(request.url))
    context.on("request", lambda sent: sent.url.startswith("http") and problems.append(sent.url))

    def opened(address, viewport=PHONE, **media):
        page = context.new_page()
        page.set_viewport_size(viewport)
        page.emulate_media(**media)
        page.goto(address)
        return page

    yield opened
    context.close()
    assert not problems, problems
