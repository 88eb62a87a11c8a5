"""The estimators on plain arrays, against NumPy, closed forms and SALib."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from SALib.analyze import sobol as salib_analyze
from SALib.sample import sobol as salib_sample

from sweep.analysis.columns import disk_column
from sweep.analysis.columns.disk_column import DiskColumn
from sweep.analysis.columns.factors import Factor
from sweep.analysis.sensitivity.sensitivity import decompose

NAMES = ["x1", "x2", "x3"]
ISHIGAMI_PROBLEM = {"num_vars": 3, "names": NAMES, "bounds": [[-np.pi, np.pi]] * 3}
# Partial variances of sin x1 + 7 sin² x2 + 0.1 x3⁴ sin x1 on [−π, π]³.
V1, V2, V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
FIRST = np.array([V1, V2, 0]) / (V1 + V2 + V13)
TOTAL = np.array([V1 + V13, V2, V13]) / (V1 + V2 + V13)


def ishigami(x1, x2, x3):
    return np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)


def analysed(y, *dimensions):
    """`dimensions` are (kind, {parameter: its value at each level}), the slowest first."""
    sizes = [len(next(iter(values.values()))) for _, values in dimensions]
    factors = [
        Factor(kind, tuple(values), sizes[place], math.prod(sizes[place + 1 :]))
        for place, (kind, values) in enumerate(dimensions)
    ]
    columns = {name: x for _, values in dimensions for name, x in values.items()}
    raw = y if isinstance(y, DiskColumn) else DiskColumn([y])
    return decompose(
        "y", raw, factors, lambda _, name: DiskColumn([columns[name]]), lambda *counts: "another"
    )


def on_grid(y, shape=None):
    return analysed(y, *(("axis", {f"a{i}": np.arange(n)}) for i, n in enumerate(shape or y.shape)))


def column(result, name, parameters=NAMES):
    return result.indices.set_index("parameter").loc[parameters, name].to_numpy()


def saltelli_points(samples):
    x = salib_sample.sample(ISHIGAMI_PROBLEM, samples, calc_second_order=False, seed=1)
    return dict(zip(NAMES, x.T, strict=True))


@pytest.fixture(params=[7, 64, 2**20])
def any_block(request, monkeypatch):
    """Small blocks take the paths that a long run takes."""
    monkeypatch.setattr(disk_column, "BLOCK", request.param)


@pytest.mark.parametrize("shape", [(3, 4, 5), (2, 90), (90, 2), (2,) * 7, (11,)])
def test_grid_indices_equal_their_definitions(shape, any_block):
    y = np.random.default_rng(0).lognormal(size=shape)
    result, every = on_grid(y), set(range(y.ndim))

    def share(*kept):
        return y.mean(axis=tuple(every - set(kept))).var() / y.var()

    names = [f"a{i}" for i in every]
    assert column(result, "first_order", names) == pytest.approx([share(i) for i in every], abs=1e-12)
    totals = [y.var(axis=i).mean() / y.var() for i in every]
    assert column(result, "total_order", names) == pytest.approx(totals, abs=1e-12)
    pairs = {
        (f"a{i}", f"a{j}"): share(i, j) - share(i) - share(j) for i, j in itertools.combinations(every, 2)
    }
    found = {(one, other): value for one, other, value in result.pairs.itertuples(index=False)}
    assert found == pytest.approx(pairs, abs=1e-12)
    assert set(result.indices["method"]) == {"exact"}


def test_ishigami_on_a_grid():
    x = (np.arange(100) + 0.5) / 100 * 2 * np.pi - np.pi
    result = analysed(
        ishigami(*np.meshgrid(x, x, x, indexing="ij")), *(("axis", {name: x}) for name in NAMES)
    )
    assert column(result, "first_order") == pytest.approx(FIRST, abs=1e-3)
    assert column(result, "total_order") == pytest.approx(TOTAL, abs=1e-3)
    assert tuple(result.pairs.iloc[0]) == ("x1", "x3", pytest.approx(TOTAL[2], abs=1e-3))
    assert result.effects["x2"].y == pytest.approx(7 * np.sin(result.effects["x2"].x) ** 2, abs=0.06)


@pytest.mark.parametrize("samples", [1024, 16384])
def test_ishigami_on_a_saltelli_design_matches_salib(samples):
    x = saltelli_points(samples)
    y = ishigami(**x)
    result = analysed(y, ("saltelli", x))
    salib = salib_analyze.analyze(ISHIGAMI_PROBLEM, y, calc_second_order=False, num_resamples=400, seed=1)
    for order, key, truth in ("first", "S1", FIRST), ("total", "ST", TOTAL):
        low, high = column(result, f"{order}_low"), column(result, f"{order}_high")
        assert column(result, f"{order}_order") == pytest.approx(salib[key], abs=1e-10)
        assert (high - low) / 2 == pytest.approx(salib[f"{key}_conf"], rel=0.2)
        assert np.all((low < truth) & (truth < high))


def test_ishigami_from_plain_samples_gets_first_order_estimates_only():
    x = dict(zip(NAMES, np.random.default_rng(0).uniform(-np.pi, np.pi, (3, 50_000)), strict=True))
    result = analysed(ishigami(**x), ("samples", x))
    assert column(result, "first_order") == pytest.approx(FIRST, abs=0.01)
    assert result.indices["total_order"].isna().all() and result.pairs.empty
    assert set(result.indices["method"]) == {"estimate"}


def test_a_parameter_without_effect_is_not_credited_by_chance():
    random = np.random.default_rng(0)
    idle = []
    for _ in range(40):
        x = dict(zip(NAMES, random.random((3, 200)), strict=True))
        idle.append(column(analysed(x["x1"], ("samples", x)), "first_order", ["x2"]))
    # Without the correction, 14 bins of 200 rows would give 13 / 199.
    assert np.mean(idle) < 0.02


def test_a_mixed_study_gets_what_each_part_supports():
    """y = t + x1·(1 + z) + x2² has closed-form indices: t and z are ±1, and x is uniform on ±π."""
    x, sign = saltelli_points(4096), np.array([-1.0, 1.0])
    y = sign[:, None, None] + x["x1"][:, None] * (1 + sign) + x["x2"][:, None] ** 2
    result = analysed(y, ("table", {"t": sign}), ("saltelli", x), ("axis", {"z": sign}))
    v1, v2 = np.pi**2 / 3, 4 * np.pi**4 / 45
    variance, names = 1 + 2 * v1 + v2, ["t", "x1", "x2", "x3", "z"]
    assert column(result, "first_order", names) * variance == pytest.approx([1, v1, v2, 0, 0], abs=0.02)
    totals = [np.nan, 2 * v1, v2, 0, v1]
    assert column(result, "total_order", names) * variance == pytest.approx(totals, abs=0.02, nan_ok=True)
    assert list(column(result, "method", names)) == ["estimate", *["saltelli"] * 3, "exact"]


def test_saltelli_indices_do_not_depend_on_the_block(monkeypatch):
    x, z = saltelli_points(8), np.arange(30.0)
    y = np.random.default_rng(0).random((2, 40, 30))
    dimensions = ("table", {"t": z[:2]}), ("saltelli", x), ("axis", {"z": z})
    whole = analysed(y, *dimensions).indices.select_dtypes("number").to_numpy()
    monkeypatch.setattr(disk_column, "BLOCK", 16)
    assert analysed(y, *dimensions).indices.select_dtypes("number").to_numpy() == pytest.approx(
        whole, nan_ok=True
    )


@pytest.mark.parametrize(("offset", "unit"), [(2.0**40, 1), (0, 1e300), (0, 1e-300), (-(2.0**36), 1)])
def test_offset_and_unit_change_nothing(offset, unit):
    y = np.random.default_rng(0).integers(0, 50, (6, 7, 8)).astype(float)
    plain, moved = on_grid(y), on_grid(offset + unit * y)
    for name in ("first_order", "total_order"):
        assert moved.indices[name].to_numpy() == pytest.approx(plain.indices[name], abs=1e-12)


def test_rows_that_are_not_finite_are_counted_and_demote_the_indices():
    y = np.random.default_rng(0).random((5, 6))
    y[0, :2], y[3, 3] = np.inf, np.nan
    result = on_grid(y)
    kept = np.where(np.isfinite(y), y, np.nan)
    between = (np.isfinite(y).sum(axis=1) * (np.nanmean(kept, axis=1) - np.nanmean(kept)) ** 2).sum() / 27
    assert column(result, "first_order", ["a0"]) == pytest.approx(between / np.nanvar(kept))
    assert result.indices["total_order"].isna().all() and result.pairs.empty
    assert "infinite in 2 and null in 1 of 30 rows" in result.notes[0] and "another" in result.notes[0]


@pytest.mark.parametrize(
    ("value", "words"), [(0.1, "constant"), (0, "constant"), (np.inf, "nothing to analyse")]
)
def test_an_output_without_variance_has_no_indices(value, words):
    result = on_grid(np.full((3, 4), value))
    assert result.indices.empty and words in result.notes[0]


def test_correlated_table_columns_are_named():
    a, b, c = np.random.default_rng(0).random((3, 500))
    result = analysed(a + c, ("table", {"a": a, "b": a + 0.1 * b, "c": c, "fixed": np.ones(500)}))
    assert [note for note in result.notes if "correlated" in note] == [result.notes[0]]
    assert result.notes[0].startswith("a and b") and set(result.indices["parameter"]) == {"a", "b", "c"}


def test_quantiles_are_exact(any_block):
    random = np.random.default_rng(0)
    values = np.concatenate([random.normal(size=150), np.zeros(100), 1 + 1e-14 * random.random(100)])
    numbers = DiskColumn([random.permutation(values)])
    for share in (0, 0.1, 0.4, 0.5, 0.95, 1):
        assert numbers.quantile(share) == pytest.approx(np.quantile(values, share), rel=1e-15, abs=0)
    assert [DiskColumn([[1, np.inf, np.inf]]).quantile(share) for share in (0, 0.3, 0.9)] == [
        1,
        np.inf,
        np.inf,
    ]


@pytest.mark.parametrize("shape", [(2, 2**19), (2**19, 2), (2,) * 20])
def test_memory_follows_the_block_not_the_grid(shape, monkeypatch):
    monkeypatch.setattr(disk_column, "BLOCK", 2**13)
    raw = DiskColumn([np.random.default_rng(0).random(shape)])
    factors = [Factor("axis", (f"a{i}",), n, math.prod(shape[i + 1 :])) for i, n in enumerate(shape)]
    axes = {n: DiskColumn([np.arange(n)]) for n in shape}
    monkeypatch.setattr("sweep.analysis.sensitivity.binned._SAMPLE", 2**10)
    tracemalloc.start()
    try:
        result = decompose("y", raw, factors, lambda factor, _: axes[factor.levels], lambda *counts: "")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(result.indices) == len(shape)
    assert peak < 8 * len(raw) / 4
