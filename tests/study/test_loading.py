import codecs
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

from sweep.study import limits, load_study
from sweep.study.lines import line_of

from ..support.paths import ROOT
from .support import TEXT, columns, refusal, settings, study

DESIGN = "\n[design]\nsamples = 8"
UNIFORM = 'p = { distribution = "uniform", low = 0, high = 1 }\ncost_failure = 9'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pump.toml"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("law =", "lwa =", "line 3: lwa: unknown key; did you mean 'law'?"),
        ("[parameters]", "[paramters]", "line 5: paramters: unknown key; did you mean 'parameters'?"),
        ("weibull", "weibul", "line 3: law: 'weibul' is not known; did you mean 'weibull'?"),
        (
            "[parameters]\n",
            "",
            "line 5: scale: unknown key; if it is a parameter, move it under [parameters]",
        ),
        ("scale = 10", 'scenarios = "a.csv"', "line 6: parameters.scenarios: belongs at the top"),
        ("scale = 10", "scael = 10", "line 6: parameters.scael: unknown parameter; did you mean 'scale'?"),
        ("scale = 10\n", "", "line 5: parameters.scale: is missing"),
        ("scale = 10", "scale = -1", "line 6: parameters.scale: -1 is not allowed"),
        ("scale = 10", "scale = nan", "line 6: parameters.scale: nan is not allowed"),
        ("scale = 10", "scale = true", "line 6: parameters.scale: should be a number"),
        ("scale = 10", 'scale = "10"', "line 6: parameters.scale: should be a number, not '10'"),
        ("scale = 10", "scale = 2024-01-01", "line 6: parameters.scale: should be a number"),
        ("scale = 10", "scale = 1" + "0" * 400, "line 6: parameters.scale: is too large"),
        ("scale = 10", "scale = 1,5", "line 6: not valid TOML"),
        ("scale = 10", "scale = .5", "a digit on each side"),
        ("scale = 10", "scale = 1\nscale = 2", "give each key and table once"),
        ('"gpp"', "“gpp”", "use straight quotes"),
        ('"gpp"', "gpp", "put text in quotes"),
        ("[1.5, 2, 3]", "[]", "line 7: parameters.shape: the axis is empty"),
        ("[1.5, 2, 3]", "[1.5, 0]", "line 7: parameters.shape: 0 is not allowed"),
        ("[1.5, 2, 3]", "[[1, 2]]", "line 7: parameters.shape: should be a number"),
        ("[1.5, 2, 3]", "[" * 5000 + "]" * 5000, "nested beyond the limit"),
        ("[1.5, 2, 3]", "{ low = 1, high = 2 }", "line 7: parameters.shape: is neither"),
        ("num = 3", "nun = 3", "line 8: parameters.theta.nun: unknown key; did you mean 'num'?"),
        ("num = 3", "num = 0", "line 8: parameters.theta.num: 0 leaves the axis empty"),
        ("num = 3", "num = 1", "cannot include both ends"),
        ("num = 3", "num = 2.5", "line 8: parameters.theta.num: should be a valid integer"),
        ("num = 3", "num = 3, step = 1", "give exactly one"),
        ("num = 3", "step = 0", "parameters.theta.step: is 0"),
        ("num = 3", "step = -1", "leaves the axis empty"),
        ("num = 3", "step = 1e-300", "limit of 1,000,000,000"),
        ("num = 3", 'num = 3, spacing = "log"', "cannot touch or cross 0"),
        ("num = 3", 'num = 3, spacing = "logg"', "did you mean 'log'?"),
        ("start = 0", "start = -1", "line 8: parameters.theta: -1 is not allowed"),
        ("stop = 1", "stop = inf", "parameters.theta.stop: should be a finite number"),
        ("theta", "m", "line 8: parameters.m: 0.5 is not allowed"),
        (
            "num = 3 }",
            "num = 1e6 }\nonset = { start = 0, stop = 1, num = 1e6 }",
            "limit of 1,000,000,000,000",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_refused_with_file_line_and_key(path, old, new, expected):
    path.write_text(TEXT.replace(old, new), "utf-8")
    message = refusal(path)
    assert message.startswith(str(path))
    assert expected in message


@pytest.mark.parametrize(
    ("added", "expected"),
    [
        ("p = 0.5", "parameters.cost_failure: is missing"),
        ("[search]\nT_min = 1\nT_mxa = 2", "line 13: search.T_mxa: unknown key; did you mean 'T_max'?"),
        (UNIFORM, "line 11: parameters.p: a distribution needs a [design]"),
        (DESIGN, "line 12: design: has nothing to sample"),
        (UNIFORM + "\n[design]\nseed = 1", "line 13: design.samples: is missing"),
        (
            UNIFORM + DESIGN + '\nmethod = "sobel"',
            "line 15: design.method: 'sobel' is not known; did you mean",
        ),
        (UNIFORM + DESIGN + "0" * 12, "line 14: design.samples: should be less than"),
        (UNIFORM.replace("uniform", "unifrom") + DESIGN, "did you mean 'uniform'?"),
        (UNIFORM.replace("high = 1", "high = 2") + DESIGN, "line 11: parameters.p: 2 is not allowed"),
        (UNIFORM.replace("low = 0", "low = 1") + DESIGN, "parameters.p.low: 1 is not below high"),
        (UNIFORM.replace("p =", "m =") + DESIGN, "use distribution = 'integers'"),
        ('p = { distribution = "normal", mean = 0.5, sd = 1, low = 0 }' + DESIGN, "'truncnormal'"),
        (
            'p = { distribution = "normal", mean = 0.5, sd = 0 }' + DESIGN,
            "parameters.p.sd: should be greater",
        ),
        ('p = { distribution = "lognormal", mean = 0.5, sigma = 1 }' + DESIGN, "give median and sigma"),
        ('p = { distribution = "triangular", low = 0, mode = 2, high = 1 }' + DESIGN, "parameters.p.mode"),
        ('m = { distribution = "choice", values = [] }' + DESIGN, "parameters.m.values: is empty"),
        ('m = { distribution = "choice", values = [1, 2.5] }' + DESIGN, "2.5 is not allowed"),
        ('m = { distribution = "choice", values = [1], weights = [1, 2] }' + DESIGN, "parameters.m.weights"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_in_a_later_table_is_refused(path, added, expected):
    path.write_text(TEXT + added, "utf-8")
    assert expected in refusal(path)


def test_an_unreadable_study_is_refused(path):
    path.write_text(TEXT, "utf-8")
    assert "did you mean 'pump.toml'?" in refusal(path.with_name("pumps.toml"))
    assert "folder" in refusal(path.parent)
    assert "path of a TOML file or a dict" in refusal(3)
    path.write_bytes(b"PK\x03\x04\0\0\xff\x01\x02\x03\x04\x05")
    assert "not a text file" in refusal(path)
    path.write_bytes(b"#" * (limits.STUDY_FILE_BYTES + 1))
    assert "limit of 8 MiB" in refusal(path)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        TEXT.replace("Pompe à eau", "Насос").encode("cp1251"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" =", "\xa0=").encode(),
    ],
    ids=range(9),
)
def test_a_study_saved_on_windows_is_the_same_study(path, data):
    path.write_bytes(data)
    loaded = load_study(path)
    assert (loaded.name, loaded.size) == ("pump", 9)
    assert loaded.fingerprint == load_study(tomllib.loads(TEXT)).fingerprint


@pytest.mark.parametrize(
    "value",
    [r'"Data\fleet.csv"', r'"Data\\fleet.csv"', r"'.\Data\fleet.csv'", r'{ file = "..\x\Data\fleet.csv" }'],
)
def test_a_table_is_found_beside_the_study_through_backslashes(tmp_path, value):
    (tmp_path / "x" / "Data").mkdir(parents=True)
    (tmp_path / "x" / "Data" / "fleet.csv").write_text("onset\n4\n")
    (tmp_path / "x" / "s.toml").write_text(f"scenarios = {value}\n{TEXT}", "utf-8")
    assert columns(load_study(tmp_path / "x" / "s.toml"))["onset"].tolist() == [4] * 9


def test_a_dict_may_hold_numpy_and_pandas_values():
    plain = study({"search": {"T_max": 9}}, shape=[1, 2], scale=3, theta=[0, 1], p=[0.5], onset=[1, 2])
    other = study(
        {"search": {"T_max": np.float32(9)}, "process": None},
        shape=np.array([1, 2]),
        scale=np.int64(3),
        theta=range(2),
        p=pd.Series([0.5]),
        onset=(np.float64(1), 2),
    )
    assert other.fingerprint == plain.fingerprint
    assert "limit of 1,000,000" in refusal(settings(shape=range(1, 10**30)))
    assert "limit of 1,000,000" in refusal(settings(shape=np.broadcast_to(1.0, 10**12)))


@pytest.mark.parametrize(
    ("place", "line"),
    [
        ("a", 1),
        ("b.c", 5),
        ("b.d.1.y", 8),
        ("b.d[1].z", 8),
        ("b.e f", 10),
        ("b.none", 4),
        ("g.1.h", 14),
        ("z", None),
    ],
)
def test_keys_are_found_past_strings_comments_and_nesting(place, line):
    text = (
        'a = """\n[b]\nc = 1"""\n[b] # c = 2\nc = "]#"\nd = [\n {x = [1, 2], y = 0},\n {y = 1.5},\n]\n'
        '"e f" = 1\n[[g]]\nh = 1\n[[g]]\nh = 2\n'
    )
    assert tomllib.loads(text)["g"][1]["h"] == 2
    assert line_of(text, place) == line


def test_a_small_study_imports_nothing_heavy(path):
    path.with_name("fleet.csv").write_text("id,onset\n007,1.5\n")
    path.write_text('scenarios = "fleet.csv"\n' + TEXT + UNIFORM + DESIGN, "utf-8")
    script = (
        "import sys; from sweep.study import load_study; study = load_study(sys.argv[1]);"
        "study.fingerprint; study.table.read(0, 1); print(*sys.modules);"
        "study.scenarios(0, 9); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, path]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    loading, repeating = (set(line.split()) for line in done.stdout.splitlines())
    assert "pyarrow.compute" not in loading
    assert not repeating & {"pandas", "scipy", "openpyxl", "pyarrow.csv"}
