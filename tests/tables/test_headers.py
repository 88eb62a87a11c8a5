"""Tables as engineers head and fill them."""

import re
import tomllib

import openpyxl
import pytest

import sweep
from sweep.study import Study, load_study
from sweep.tables import text

from ..support.textbook import SEAL, TEXTBOOK_AGE, load, numbers, refusal, with_table

OURS = "shape,scale,cost_planned,cost_failure"
ROW = "2.5,1000,100,500"


def remedy(message):
    return tomllib.loads(re.search(r"scenarios = \{.*\}", message)[0])["scenarios"]


@pytest.mark.parametrize(
    "header",
    [
        "Beta,Eta (h),PM cost,CM cost",
        "β,η,cp,cf",
        "Shape (β),Scale [km],Cost planned ($),Cost failure ($)",
        "Weibull slope,Characteristic life (hours),Preventive cost,Corrective cost",
        "Beta (shape),Alpha (scale),Planned replacement cost,Unplanned replacement cost",
        "weibull_beta,eta_hours,cost_pm_eur,cost_cm_eur",
        "Shape parameter β,Scale in days,Replacement cost,Cost of a breakdown",
        'ß,"Scale, h",PM (€),Cost (corrective)',
    ],
)
def test_a_header_of_one_meaning_is_read_and_said(tmp_path, header):
    study = load(tmp_path, f"Fleet list,2024,north,b,c\n\nasset,{header}\nseal,{ROW}\n")
    assert numbers(study) == SEAL and not study.warnings
    assert study.fingerprint == load(tmp_path, f"asset,{OURS}\nseal,{ROW}\n").fingerprint
    assert all(f"as {name}" in study.notes[0] for name in SEAL)


def test_guessed_headers_are_solved_and_recorded(tmp_path):
    settings = with_table(tmp_path, f"Beta,Eta (h),PM cost,CM cost\n-,h,$,$\n{ROW}\n")
    assert sweep.load(sweep.run(settings, tmp_path / "run"))["T"][0] == pytest.approx(TEXTBOOK_AGE, rel=1e-6)
    assert numbers(Study.from_record(load_study(settings).record(), tmp_path)) == SEAL


def test_a_workbook_is_searched_for_the_usual_names(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "by", "the", "planning", "office"])
    sheet = book.create_sheet("Data")
    for row in ["Beta", "Eta", "PM cost", "CM cost"], [None, "h", "€", "€"], [2.5, 1000, "100 €", 500]:
        sheet.append(row)
    book.save(tmp_path / "assets.xlsx")
    assert numbers(load(tmp_path, "", options={"file": str(tmp_path / "assets.xlsx")})) == SEAL


@pytest.mark.parametrize(
    ("second", "warned"), [("#,##0.00 [$€-407]", True), ('_("$"* #,##0_)', False), ("[$-409]0", False)]
)
def test_a_workbook_s_currency_formats_are_compared(tmp_path, second, warned):
    book = openpyxl.Workbook()
    book.active.append(list(SEAL))
    book.active.append([2.5, 1000, 100, 500])
    book.active["C2"].number_format, book.active["D2"].number_format = "$#,##0", second
    book.save(tmp_path / "assets.xlsx")
    study = load(tmp_path, "", options={"file": str(tmp_path / "assets.xlsx")})
    assert ["money (EUR, USD)" in warning for warning in study.warnings] == [True] * warned


def test_a_complete_table_is_never_guessed_at(tmp_path):
    study = load(tmp_path, f"{OURS},Beta,MTBF,mean_life,Onset (h)\n{ROW},3,4,5,6\n")
    assert numbers(study) == SEAL and not study.notes
    assert [re.search(r"column '(.*?)'", text)[1] for text in study.warnings] == [
        "MTBF",
        "mean_life",
        "Onset (h)",
    ]


def test_a_parameter_that_only_some_rows_need_is_guessed_too(tmp_path):
    study = load(tmp_path, f"p,shape,scale,cost_planned,CM cost\n1,{ROW}\n", {})
    assert numbers(study) == {"p": [1], **SEAL}


@pytest.mark.parametrize(
    ("header", "renamed"),
    [
        ("Beta,Alpha,cp,cost_failure", {"Beta": "shape", "Alpha": "scale", "cp": "cost_planned"}),
        ("shape,α,cost_planned,cost_failure", {"α": "scale"}),
        ("beta,theta,cost_planned,cost_failure", {"beta": "shape", "theta": "scale"}),
        ("k,lambda,PM,CM", {"k": "shape", "lambda": "scale", "PM": "cost_planned", "CM": "cost_failure"}),
        ("shape,Scale (log),cost_planned,cost_failure", {"Scale (log)": "scale"}),
        ("shape,scale,PM cost per year,cost_failure", {"PM cost per year": "cost_planned"}),
        (
            "shpae,scael,cost_planed,cost_failure",
            {"shpae": "shape", "scael": "scale", "cost_planed": "cost_planned"},
        ),
    ],
)
def test_a_doubtful_header_is_asked_about_with_one_line_that_settles_all(tmp_path, header, renamed):
    table = f"{header}\n{ROW}\n"
    options = remedy(refusal(tmp_path, table, options={"decimal": "."}))
    assert (options["rename"], options["decimal"]) == (renamed, ".")
    assert numbers(load(tmp_path, table, options=options)) == SEAL


def test_a_cost_that_only_some_rows_need_is_asked_about_with_the_rest(tmp_path):
    message = refusal(tmp_path, f"p,shape,α,cost_planned,CM\n1,{ROW}\n", {})
    assert remedy(message)["rename"] == {"α": "scale", "CM": "cost_failure"}


def test_two_columns_for_one_parameter_are_asked_about(tmp_path):
    message = refusal(tmp_path, "shape,Eta (h),Eta (km),cp,cf\n2.5,1000,9,100,500\n")
    assert "'Eta (h)' scale?" in message and "'Eta (km)' scale?" in message


def test_a_symbol_is_read_by_its_law(tmp_path):
    assert "books differ" in refusal(tmp_path, f"beta,scale,cp,cf\n{ROW}\n", law="gamma")
    assert "scale = exp(mu)" in refusal(tmp_path, f"sigma,mu,cp,cf\n{ROW}\n", law="lognormal")
    assert numbers(load(tmp_path, f"σ,Median life,cp,cf\n{ROW}\n", law="lognormal")) == SEAL


@pytest.mark.parametrize(
    "name", ["N", "Qty", "T (°C)", "P (kW)", "PM interval", "date", "sale", "location", "ETA"]
)
def test_an_innocent_column_is_copied_in_silence(tmp_path, name):
    cell = "north" if name in ("location", "ETA") else "23"
    for header in OURS, "Beta,scale,cp,cf":
        study = load(tmp_path, f"{name},{header}\n{cell},{ROW}\n")
        assert numbers(study) == SEAL and not study.warnings


def test_a_guess_never_fixes_the_policy(tmp_path):
    study = load(tmp_path, f"T (h),beta,eta,cp,cf\n120,{ROW}\n")
    assert numbers(study) == SEAL and "if the parameter 'T' is meant" in study.warnings[0]


@pytest.mark.parametrize("name", ["location", "Gamma (h)", "γ", "Threshold", "t0"])
def test_a_third_parameter_is_warned_of_unless_it_is_zero(tmp_path, name):
    (warning,) = load(tmp_path, f"{name},{OURS}\n0,{ROW}\n600,{ROW}\n").warnings
    assert "failure_free_age" in warning
    assert not load(tmp_path, f"{name},{OURS}\n0,{ROW}\n").warnings


def test_a_column_of_other_settings_is_warned_of(tmp_path):
    (warning,) = load(tmp_path, f"Policy,model,{OURS}\nage,X1,{ROW}\nCount,X2,{ROW}\n").warnings
    assert "every row has policy = 'age'" in warning


@pytest.mark.parametrize(
    ("shape", "cell", "value"),
    [
        ("2.5", "$1,200.50", 1200.5),
        ("2", "$1,200", 1200),
        ("2.5", " $  1,200.50 ", 1200.5),
        ("2,5", "1.200,50 €", 1200.5),
        ("2,5", "1\u202f200\xa0€", 1200),
        ("2,5", "€1.200", 1200),
        ("2.5", "CHF 1'200.50", 1200.5),
        ("2.5", "20 kr.", 20),
        ("2.5", "-£20", -20),
        ("2.5", "$ -", 0),
    ],
)
def test_money_is_read_with_its_currency(tmp_path, shape, cell, value):
    assert numbers(load(tmp_path, f'{OURS}\n"{shape}",1000,100,"{cell}"\n'))["cost_failure"] == [value]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (
            "2.5,1000,$100,500\n" * 9 + "2.5,1000,€100,500",
            "(data row 10): column 'cost_planned': '€100' is in another",
        ),
        ("2.5,1000,$100,500\n2.5,1000,CAD 100,500", "in another currency than '$100'"),
        ("2.5,$1000,100,500", "'$1000' is not a number"),
        ("2.5,1000,€1.200,500", "'€1.200' is ambiguous"),
        ("2.5,1000,$5k,500", "'$5k' is not a number"),
        ("2.5,1000,5 k€,500", "'5 k€' is not a number"),
        ("-,-,n/a,-\n" + ROW, "'-' is not a number"),
        ("-,500 h,-,-\n" + ROW, "is not a number"),
        (",,$100,$500\n-,h,$,$", "(data row 2)"),
    ],
)
def test_doubtful_money_and_rows_are_refused(tmp_path, monkeypatch, rows, expected):
    monkeypatch.setattr(text, "BLOCK_BYTES", 64)
    assert expected in refusal(tmp_path, f"{OURS}\n{rows}\n")


@pytest.mark.parametrize("block", [48, 64, 2**20])
@pytest.mark.parametrize(
    "units", ["-,hours,EUR,EUR", ",[flights],,", "(-),(1000 h),k€,k€", "dimensionless,h,$,USD"]
)
def test_a_row_of_units_is_skipped(tmp_path, monkeypatch, units, block):
    monkeypatch.setattr(text, "BLOCK_BYTES", block)
    study = load(tmp_path, f"{OURS}\n{units}\n" + "".join(f"2.5,{n},100,500\n" for n in range(1, 21)))
    assert "row of units" in study.notes[0] and not study.warnings
    for start in reversed(range(20)):
        assert study.scenarios(start, 20).parameters["scale"].tolist() == list(range(start + 1, 21))


@pytest.mark.parametrize(
    ("table", "kinds"),
    [
        (f"Onset (days),shape,Scale (h),cp,cf\n0,{ROW}", ["time"]),
        (f"Onset (hrs),shape,Scale (hours),cp (€),cf (EUR)\n0,{ROW}", []),
        (f"shape,scale,cp ($),cf (k$)\n{ROW}", ["money"]),
        (f"shape,scale,cp ($),cf ($000)\n{ROW}", ["money"]),
        (f"T,{OURS}\nyears,-,km,£,€\n1,{ROW}", ["time", "money"]),
        (f"{OURS}\n2.5,1000,$100,500 €", ["money"]),
        ("shape,scale,cp (€),cf (€)\n2.5,1000,$100,$500", ["money"]),
    ],
)
def test_different_units_are_warned_of(tmp_path, table, kinds):
    warnings = load(tmp_path, table).warnings
    assert [re.search(r"different units of (\w+)", warning)[1] for warning in warnings] == kinds


def test_units_are_compared_in_a_column_that_is_named_like_a_parameter(tmp_path):
    assert (
        "different units of time" in load(tmp_path, f"T (days),shape,Scale (h),cp,cf\n6,{ROW}").warnings[-1]
    )


def test_units_are_compared_in_renamed_columns(tmp_path):
    options = {"rename": {"Life (years)": "scale", "Interval (months)": "T"}}
    (warning,) = load(
        tmp_path, f"Interval (months),shape,Life (years),cp,cf\n6,{ROW}", options=options
    ).warnings
    assert "different units of time" in warning


def test_percentages_are_never_taken_for_fractions(tmp_path):
    assert "in %" in refusal(tmp_path, f"p,{OURS}\n%,-,h,$,$\n0.5,{ROW}", {"cost_repair": 1})
    assert "p" not in load(tmp_path, f"p (%),beta,eta,cp,cf\n0.5,{ROW}", {"cost_repair": 1}).given
