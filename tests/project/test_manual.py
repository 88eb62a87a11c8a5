"""The site, the pages that are made from the code, and the examples in docstrings."""

import doctest
import logging
import re
import shutil

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

import sweep
from sweep.kernels.status import TIE, TOLERANCES
from tools.references import PAGES, REFERENCE, REMAKE

from ..support import browser
from ..support.paths import ROOT


@pytest.mark.parametrize("page", PAGES)
def test_a_page_that_is_made_from_the_code_is_current(page):
    assert (REFERENCE / page).read_text("utf-8") == PAGES[page]() + "\n", f"run: {REMAKE}"


def test_the_examples_in_docstrings_print_what_they_show(tmp_path, monkeypatch):
    """They run in the order of the Python page, in one folder, so that they can share one run."""
    monkeypatch.chdir(tmp_path)
    text = "\n".join(re.findall(r"```pycon\n(.*?)```", PAGES["python.md"](), re.S))
    examples = doctest.DocTestParser().get_doctest(text, {"sweep": sweep}, "python.md", None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    documented = sum((getattr(sweep, name).__doc__ or "").count(">>> ") for name in sweep.__all__)
    assert not failed and tried == documented > 0


def test_the_page_on_accuracy_gives_the_kernels_tolerances():
    page = (REFERENCE / "accuracy.md").read_text("utf-8")
    rows = re.findall(r"^\| (float\d\d)(?:, the default)? \| (\S+) \| (\S+) \|", page, re.M)
    assert {name: (float(cost), float(age)) for name, cost, age in rows} == TOLERANCES
    assert float(re.search(r"differ by less than (\S+),", page)[1]) == TIE


@pytest.fixture
def build_site(tmp_path):
    """Builds two small pages with the project's own settings. `make test` builds the real ones."""
    for folder in "tools", "docs/assets", "results/figures":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)

    def build_with(page="", readme=""):
        links = "[Up](../README.md#first) ![Map](../results/figures/pump-map.png)"
        (tmp_path / "docs/index.md").write_text(f"# Home\n\n## `cost_planned`\n\n{links} {page}")
        (tmp_path / "README.md").write_text(f"# First\n\n[Down](docs/index.md#cost_planned) {readme}")
        config = load_config(str(tmp_path / "mkdocs.yml"), nav=["docs/index.md", "README.md"])
        build(config)
        return tmp_path / "site"

    return build_with


def test_a_broken_link_or_anchor_fails_the_build(build_site, caplog):
    in_page = ["gone.md", "#nowhere", "../README.md#second", "../configs/gone.toml", "/index.md"]
    in_readme = ["docs/lost.md", "docs/index.md#cost_repair", "results/figures/gone.png"]
    with caplog.at_level(logging.WARNING), pytest.raises(Abort, match="8 warnings in strict mode"):
        build_site(*(" ".join(f"[x]({link})" for link in links) for links in (in_page, in_readme)))
    assert all(f"'{link}'" in caplog.text for link in in_page + in_readme)


@pytest.mark.skipif(not (browser.CHROMIUM and browser.DRIVER), reason="needs chromium and chromedriver")
def test_the_site_is_searched_from_disk_and_loads_nothing_from_elsewhere(build_site):
    site = build_site()
    with browser.chromium() as chromium:
        browser.set_screen(chromium, 1280)
        chromium.get((site / "index.html").as_uri())
        assert chromium.find_element(By.CSS_SELECTOR, "article img").get_property("naturalWidth") > 0
        chromium.find_element(By.NAME, "query").send_keys("cost_planned")
        found = WebDriverWait(chromium, 30).until(
            lambda _: chromium.find_elements(
                By.CSS_SELECTOR, ".md-search-result__link[href*='#cost_planned']"
            )
        )
        messages = [entry["message"] for entry in chromium.get_log("performance")]
    requests = "".join(message for message in messages if "Network.requestWillBeSent" in message)
    assert found and "search_index.js" in requests and not re.findall(r'"url":"https?://[^"]*', requests)
