"""The report and its figures, for every model and for degenerate runs."""

import base64
import functools
import json
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.text import Text

import sweep
from sweep.reporting import overview as overview_module
from sweep.reporting import page as page_module
from sweep.reporting import recommendation
from sweep.reporting.figures import FIGURES
from sweep.reporting.words import number, percent

from ..support.browser import CHROMIUM, DRIVER, chromium, set_screen
from ..support.studies import HOSTILE

ALWAYS = {"recommendation", "status", "provenance"}
OPTIONAL = {"findings", "distributions", "indices", "effects", "map", "curves"}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.path, self.tags, self.text = path, [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += f"{data} "

    def all(self, tag, attribute):
        return [attributes[attribute] for name, attributes in self.tags if name == tag]


@pytest.fixture(scope="module")
def pages(runs):
    return functools.cache(lambda name: Page(sweep.report(runs(name))))


@pytest.mark.parametrize(
    ("name", "words", "left_out"),
    [
        ("never", "replacement at a set age never pays", ""),
        ("saltelli", "bootstrap intervals", ""),
        ("table", "1 invalid, of 6", "indices effects map"),
        ("one_row", "no parameter varies", "distributions indices effects map"),
        ("one_axis", "the only parameter", "indices map"),
        ("all_never", "Do not replace at a set age.", ""),
        ("all_invalid", "nothing to recommend", "distributions indices effects map curves"),
        ("costless", "never pays", "indices map"),
        ("given_age", "With T as the study gives", ""),
        ("age_count", "at failure number", ""),
        ("given_count", "A negative cost is a profit", ""),
        ("standby", "Replace both units when the first fails after", ""),
        ("virtual_age", "Replace every", ""),
        ("named", "too few to tell apart shape and scale", "map"),
        ("uncosted", "The mean availability of all 3", "map"),
    ],
)
def test_every_run_gets_the_sections_that_it_can_support(pages, name, words, left_out):
    page = pages(name)
    assert page.all("section", "id")[0] == "recommendation" and words in page.text
    assert set(page.all("section", "id")) == ALWAYS | OPTIONAL - set(left_out.split())
    assert not re.search(r"\bnan\b|\bNone\b", page.text)
    for source in page.all("img", "src"):
        svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert ElementTree.fromstring(svg).tag.endswith("svg")


def test_the_findings_are_those_of_the_rows(pages, runs):
    frame, text = sweep.load(runs("never")), pages("never").text
    finite = frame["T"][np.isfinite(frame["T"])]
    assert f"In {percent(1 - len(finite) / len(frame))} of scenarios" in text
    assert f"T is typically {number(finite.median())}," in text
    shares = {
        name: frame.groupby(name)["cost_rate"].mean().var(ddof=0) for name in ("shape", "p", "cost_failure")
    }
    strongest = max(shares, key=shares.get)
    share = percent(shares[strongest] / frame["cost_rate"].var(ddof=0))
    assert f"The cost depends most on {strongest}, which by itself explains {share}" in text


def test_the_page_opens_with_the_policy_of_least_mean_cost(pages, runs):
    policy, text = sweep.robust(runs("never")).policies.iloc[0], pages("never").text
    opening, frame = text[: text.index("Findings")], sweep.load(runs("never"))
    given = frame[["shape", "scale", "p", "cost_repair", "cost_planned", "cost_failure"]]
    cost, unplanned = (
        sweep.solve(law="weibull", **given, T=age).cost_rate.mean() for age in (policy["T"], np.inf)
    )
    assert f"Replace at age {number(policy['T'])}." in opening and f"Mean cost {number(cost)} " in opening
    assert f"Saving {percent(1 - cost / unplanned)} " in opening
    assert f"Good ages {number(policy.T_low_1pct)} to {number(policy.T_high_1pct)} " in opening
    assert f"Better knowledge {number(cost - frame.cost_rate.mean())} " in opening


def test_a_large_fleet_shows_its_earliest_assets(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(recommendation, "MOST_SHOWN", 2)
    monkeypatch.setattr(overview_module, "MOST_SHOWN", 2)
    monkeypatch.setattr(page_module, "FIGURES", defaultdict(lambda: lambda *_: []))
    text = Page(sweep.report(runs("named"), tmp_path / "a.html")).text.partition("Findings")[0]
    assert re.findall(r"P\d+", text) == ["P9", "P007"] and "2 of 3" in text and "Together" not in text


def test_a_large_run_is_judged_by_a_fair_sample(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(overview_module, "_MOST_ROWS", 1024)
    monkeypatch.setattr(page_module, "FIGURES", defaultdict(lambda: lambda *_: []))
    text = Page(sweep.report(runs("sobol"), tmp_path / "a.html")).text
    age, scenarios = re.search(r"Replace at age (\S+)\. .* over ([\d,]+) scenarios", text).groups()
    assert "a random 12% of" in text and 900 < int(scenarios.replace(",", "")) < 1150
    assert float(age) == pytest.approx(sweep.robust(runs("sobol")).policies["T"][0], rel=0.03)


def test_units_label_the_numbers_and_the_axes(pages, runs):
    assert "Replace at age (years)" in pages("named").text and "<b>$ per year" in pages("named").text
    axes = sweep.plot(runs("named"), "curves").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == (
        "replacement age T (years)",
        "cost rate (<b>$ per year)",
    )
    assert not axes.yaxis.label.get_parse_math()


def test_where_availability_is_the_objective_it_is_what_is_judged(cli, pages, runs):
    run, frame = runs("available"), sweep.load(runs("available"))
    axes = sweep.plot(run, "curves").axes[0]
    assert axes.get_ylabel() == "availability"
    for curve, mark in zip(axes.lines[::2], axes.lines[1::2], strict=True):
        assert mark.get_xydata()[0] == pytest.approx(curve.get_xydata()[np.argmax(curve.get_ydata())])
        assert axes.get_ylim()[0] < mark.get_ydata()[0] < axes.get_ylim()[1] <= 1
    indices = sweep.sensitivity(run).indices.set_index("parameter").first_order
    share = frame.groupby("shape").availability.mean().var(ddof=0) / frame.availability.var(ddof=0)
    assert indices["shape"] == pytest.approx(share) and indices["cost_failure"] == 0
    assert sweep.sensitivity(run, "cost_rate").indices.parameter[0] == "cost_failure"
    assert "variance of availability" in cli("sensitivity", run).err
    assert "variance of cost_rate" in cli("sensitivity", run, "--output", "cost_rate").err
    assert (
        "cost" not in pages("uncosted").text.partition("Recommendation")[2].partition("Provenance")[0].lower()
    )
    assert "availability" in cli("status", runs("uncosted")).out


def test_a_users_text_stays_text(pages, runs, tmp_path):
    page = pages("table")
    assert all(name in page.text for name in [*HOSTILE, "<i>asset</i>"])
    for each in page, pages("named"):
        assert [tag for tag, _ in each.tags if tag in ("script", "b", "i")] == ["script"]
    legend = sweep.plot(runs("table"), "curves").axes[0].get_legend().texts
    assert legend[1].get_text().startswith(r"$\frac{$ 5") and not legend[1].get_parse_math()
    assert legend[2].get_text().startswith("_pump")
    study = tmp_path / "$a$ & b.toml"
    study.write_text(
        'model = "gpp"\nlaw = "weibull"\n[parameters]\nshape=2\nscale=1\ncost_repair=1\ncost_planned=2'
    )
    texts = sweep.plot([study, runs("one_row")], "curves").findobj(Text)
    assert [text.get_parse_math() for text in texts if text.get_text().startswith("$a$ & b")] == [False]


@pytest.mark.parametrize("name", FIGURES)
def test_every_figure_has_labelled_axes(runs, name):
    settings = dict(dict.items(matplotlib.rcParams))
    figure = sweep.plot(runs("never"), name)
    assert isinstance(figure, Figure) and dict(dict.items(matplotlib.rcParams)) == settings
    for axes in figure.axes:
        assert axes.get_ylabel() and (axes.get_xlabel() or axes.get_label() == "<colorbar>")


def test_the_map_shows_the_policy_and_the_never_region_on_the_studys_scales(runs):
    axes = sweep.plot(runs("never"), "map").axes[0]
    scales = {axes.get_xlabel(): axes.get_xscale(), axes.get_ylabel(): axes.get_yscale()}
    assert scales == {"shape": "linear", "cost_failure": "log"}
    frame = sweep.load(runs("never")).assign(rate=lambda rows: 1 / rows["T"])
    expected = (1 / frame.groupby([axes.get_ylabel(), axes.get_xlabel()])["rate"].mean().unstack()).to_numpy()
    drawn = next(mesh for mesh in axes.collections if isinstance(mesh, QuadMesh)).get_array()
    # Of a cell's two rows, both must be `never` for most to be.
    finite = np.isfinite(expected)
    assert drawn[finite].filled() == pytest.approx(expected[finite])
    assert np.array_equal(drawn.mask, ~finite) and not finite.all()
    assert axes.get_legend().texts[0].get_text().startswith("never replace")


@pytest.mark.parametrize("name", ["grid", "given_count", "age_count"])
def test_each_curves_marked_optimum_is_its_lowest_point(runs, name):
    lines = sweep.plot(runs(name), "curves").axes[0].lines
    assert len(lines) >= 8
    for curve, mark in zip(lines[::2], lines[1::2], strict=True):
        assert mark.get_ydata()[0] <= min(curve.get_ydata()) + 1e-8 * abs(mark.get_ydata()[0])
        if mark.get_marker() == "o":
            assert mark.get_xydata()[0] == pytest.approx(curve.get_xydata()[np.argmin(curve.get_ydata())])


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_plot_writes_either_format(cli, runs, tmp_path, kind, start):
    target = tmp_path / "new" / f"figure.{kind}"
    assert cli("plot", runs("grid"), "--figure", "indices", "--output", "saving", "--out", target).status == 0
    assert target.read_bytes().startswith(start) and list(target.parent.iterdir()) == [target]


def test_bad_calls_write_nothing(cli, runs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = runs("one_axis")
    for arguments, words in [
        (["plot", run, "--figure", "curve"], "did you mean 'curves'"),
        (["plot", run, "--figure", "map"], "two parameters"),
        (["plot", run, "--out", "figure.jpg"], ".png or .svg"),
        (["plot", run, "--out", run / "data" / "figure.png"], "only Parquet"),
        (["plot", "absent.toml"], "absent.toml"),
        (["report", run, "--out", run / "manifest.json"], ".html"),
    ]:
        status, _, err = cli(*arguments)
        assert status == 2 and words in err
    assert not list(tmp_path.iterdir())


def test_a_report_needs_only_the_run_folder(cli, runs, tmp_path):
    shutil.copytree(runs("one_row"), tmp_path / "moved")
    assert cli("report", tmp_path / "moved").status == 0
    assert str(tmp_path.parent) not in (tmp_path / "moved" / "report.html").read_text("utf-8")


def test_without_matplotlib_the_remedy_is_named(cli, runs, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = cli("report", runs("one_row"))
    assert status == 1 and "pip install matplotlib" in err


def test_drawing_chooses_no_backend(runs, tmp_path):
    code = "import sys, sweep; sweep.plot(*sys.argv[1:]); sys.exit('matplotlib.pyplot' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, runs("grid"), "status", tmp_path / "a.png"], check=True)


@pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver on PATH")
def test_the_page_in_a_browser(pages):
    with chromium() as browser:
        for page in pages("never"), pages("named"):
            browser.get("about:blank")
            browser.get_log("performance")
            browser.get(page.path.as_uri())
            assert browser.title.endswith(": replacement study")
            events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
            requests = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
            fetched = {r["request"]["url"] for r in requests if r["documentURL"] == page.path.as_uri()}
            assert {url for url in fetched if not url.startswith("data:")} == {page.path.as_uri()}
            assert browser.get_log("browser") == []
            for width in (1280, 360):
                set_screen(browser, width)
                images = browser.execute_script(
                    "return [...document.images].map(i => [i.naturalWidth, i.width])"
                )
                assert len(images) >= 6 and all(natural and 200 < shown <= width for natural, shown in images)
                assert browser.execute_script("return document.documentElement.scrollWidth") <= width
            assert browser.find_element("id", "recommendation").location["y"] < 300
            browser.find_element("link text", "Provenance").click()
            assert browser.execute_script("return scrollY") > 1000
            assert base64.b64decode(browser.print_page()).startswith(b"%PDF")

        def assets():
            return [
                cell.text
                for cell in browser.find_elements("css selector", "#assets td:first-child")
                if cell.text
            ]

        assert assets() == ["P9", "P007", "P10"]
        name, age, *_ = browser.find_elements("css selector", "#assets button")
        for button, order in (
            (name, ["P007", "P9", "P10"]),
            (age, ["P9", "P007", "P10"]),
            (age, ["P10", "P007", "P9"]),
        ):
            button.click()
            assert assets() == order
        browser.find_element("css selector", "#assets input").send_keys("sud")
        assert assets() == ["P10", "P9"] and "2 of 3" in browser.find_element("id", "assets").text
        assert browser.get_log("browser") == []
