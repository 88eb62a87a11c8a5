"""The tutorial and the guides, run as they are written."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import sweep
from sweep.reporting import publishing

from ..support.paths import ROOT


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.S | re.M)


def assert_begins(printed, documented):
    for found, word in zip(printed.split()[: len(documented.split())], documented.split(), strict=True):
        assert found == word or float(found.strip("()")) == pytest.approx(float(word.strip("()")), rel=1e-4)


@pytest.fixture
def follow(cli, capsys, tmp_path, monkeypatch):
    """Runs a page in an empty folder. A `text` block is how the last output begins, or part of a summary."""
    monkeypatch.chdir(tmp_path)

    def run_shell(line):
        command, _, target = line.partition(" > ")
        program, *arguments = shlex.split(command)
        status, out, err = cli(*arguments)
        assert (program, status) == ("sweep", 0), err
        if target:
            Path(target).write_text(out, "utf-8")
        return out, err

    def run_page(page):
        out = err = ""
        for language, code in blocks(page):
            if language == "sh":
                outs, errs = zip(*map(run_shell, code.replace("\\\n", "").splitlines()), strict=True)
                out, err = outs[-1], errs[-1]
            elif language == "python":
                exec(code, {"sweep": sweep})
                out = capsys.readouterr().out
            elif language == "text":
                assert_begins(out or err[err.index(code.splitlines()[0]) :], code)
            else:
                assert (
                    tomllib.loads(code) == tomllib.loads(Path("pump.toml").read_text("utf-8"))["parameters"]
                )

    return run_page


def test_the_tutorial_and_the_pages_that_build_on_it(follow, monkeypatch):
    follow("start/tutorial.md")
    quoted = re.findall(r"^> (.+)", (ROOT / "docs/start/tutorial.md").read_text("utf-8"), re.M)
    report = Path("results/pump/report.html").read_text("utf-8")
    assert len(quoted) == 3 and all(sentence in report for sentence in quoted)
    assets = pd.read_csv("plant_assets.csv", index_col="asset")
    plan = pd.read_excel("plan.xlsx", dtype={"asset": str}).query("objective == 'mean_cost'")
    assert plan.asset.tolist() == assets.index.tolist()
    assert (plan.T_low_1pct < plan["T"]).all() and (plan["T"] < plan.T_high_1pct).all()
    # With a rising hazard and no repairs, the time left is what remains of each draw's own age.
    ages = sweep.load("results/plant").groupby("asset", sort=False)["T"]
    for column, share in ("time_left_median", 0.5), ("time_left_low", 0.05), ("time_left_high", 0.95):
        left = (ages.quantile(share) - assets.current_age).clip(lower=0)
        assert plan[column].tolist() == pytest.approx(left.tolist(), abs=1e-5)
    urgent = plan.sort_values(["time_left", "time_left_low", "time_left_high", "T"]).asset.tolist()
    assert (
        re.findall(r"<tr><td>([PFG]-\d+)<", sweep.report("results/plant").read_text("utf-8"))[:12] == urgent
    )
    assert urgent[:3] == ["F-012", "P-001", "P-007"] and plan.time_left.eq(0).sum() == 3
    year = pd.read_excel("budget.xlsx").iloc[0]
    assert [year.cost, year.cost_low, year.cost_high] == pytest.approx([32_000, 22_000, 87_000], rel=0.02)
    assert year.cost_low == assets.cost_planned[plan.time_left.to_numpy() < 1].sum()
    assert plan.time_left.lt(1).sum() == 8
    assert 'id="forecast"' in Path("results/plant/report.html").read_text("utf-8")
    follow("guides/analysis.md")
    before = set(Path().glob("*.*"))

    figures, plot = [], publishing.plot
    monkeypatch.setattr(
        publishing, "plot", lambda *a, **options: figures.append(plot(*a, **options)) or figures[-1]
    )
    shutil.copytree(ROOT / "configs", "configs")
    follow("guides/report.md")
    written = {path.name for path in set(Path().glob("*.*")) - before if path.stat().st_size}
    assert written == {"saving.svg", "map.pdf", "pump.html", "papers.png"}
    papers = {axes.get_title("left"): axes for axes in figures[-1].axes}
    assert set(papers) - {""} == {
        "cha_age\nCost rate against T",
        "cha_count\nCost rate against k",
        "cha_age_count\nCost rate against T and k",
        "babu_partial_product\nCost rate against N",
        "cold_standby\nCost rate against N",
    }
    for name, optimum in ("babu_partial_product", [6, -12.880541]), ("cold_standby", [7, 25.6685]):
        mark = papers[f"{name}\nCost rate against N"].lines[1]
        assert list(mark.get_xydata()[0]) == pytest.approx(optimum, rel=1e-5)


def test_the_guide_to_economic_life(follow):
    follow("guides/economic-life.md")
    assert pd.read_excel("vans.xlsx").time_left.count() == len(pd.read_csv("vans.csv"))
    assert len(pd.read_excel("van_budget.xlsx")) == 8
    assert "ok" in set(sweep.load("results/lamps").status)
