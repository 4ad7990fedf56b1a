import re

import pytest

from . import studies

PHONE, DESKTOP = 390, 1920


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """By name: a study's results, and the address of its report, which has no figures."""
    made = {}

    def make(name):
        if name not in made:
            results, folder = getattr(studies, name)(), tmp_path_factory.mktemp(name)
            results.save(folder, figures="none", jobs=1)
            made[name] = results, (folder / "report.html").as_uri()
        return made[name]

    return make


@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module", params=[PHONE, DESKTOP])
def tab(request, browser):
    size = {"width": request.param, "height": 844}
    context = browser.new_context(viewport=size, has_touch=True, offline=True)
    yield context.new_page()
    context.close()


@pytest.fixture
def visit(tab, saved):
    """Opens a study's report afresh. It must raise no error, and fit the window's width."""
    errors = []

    def note(error):
        errors.append(error)

    def open_report(name):
        results, address = saved(name)
        tab.goto(address)
        return results, tab

    tab.on("pageerror", note)
    yield open_report
    tab.remove_listener("pageerror", note)
    text = tab.evaluate("""() => {
        document.querySelectorAll("main details").forEach((fold) => (fold.open = true));
        return document.body.innerText.split("All settings")[0];
    }""")
    width = tab.evaluate("document.documentElement.scrollWidth")
    tab.evaluate("sessionStorage.clear(); Storage.prototype.setItem = () => {}")
    assert errors == []
    assert width <= tab.viewport_size["width"]
    assert not re.search(r"\b(nan|NaN|None|undefined|null)\b", text)
