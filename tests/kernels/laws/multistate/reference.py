"""Systems for the tests, and solutions of them that share no code with the kernels."""

import itertools
import tomllib

import mpmath
import numpy as np
from scipy import integrate, linalg, optimize, stats

from ....support.paths import DATA


def pipeline():
    return tomllib.loads((DATA / "pipeline_system.toml").read_text())["system"]


def move(source, target, law, **numbers):
    return {"from": source, "to": target, "law": law, **numbers}


def element(performance, *transitions):
    return {"performance": list(performance), "transitions": list(transitions)}


def alone(performance, *transitions):
    return {"structure": "unit", "elements": {"unit": element(performance, *transitions)}}


def resolved(system, **values):
    """The system with numbers in place of parameters' names."""

    def fill(transition):
        return {key: v if key == "law" else values.get(v, v) for key, v in transition.items()}

    elements = {
        n: element(e["performance"], *map(fill, e["transitions"])) for n, e in system["elements"].items()
    }
    return {"structure": system["structure"], "elements": elements}


def intensity(transition, t):
    """λ(t) of one transition."""
    law, shape, scale = transition["law"], transition.get("shape"), transition.get("scale")
    if law == "weibull":
        return shape / scale * (t / scale) ** (shape - 1)
    if law == "power":
        return transition["coefficient"] * shape * t ** (shape - 1)
    if law == "loglogistic":
        return shape / t / (1 + (t / scale) ** -shape)
    if law in ("gamma", "lognormal"):
        family = stats.gamma if law == "gamma" else stats.lognorm
        return np.exp(family.logpdf(t, shape, scale=scale) - family.logsf(t, shape, scale=scale))
    return (transition["rate"] + transition.get("slope", 0) * t) * np.exp(transition.get("growth", 0) * t)


def generator(unit, rate_of, zeros=np.zeros):
    size = len(unit["performance"])
    matrix = zeros((size, size))
    for transition in unit["transitions"]:
        rate = rate_of(transition)
        matrix[transition["from"], transition["to"]] += rate
        matrix[transition["from"], transition["from"]] -= rate
    return matrix


def by_ode(unit, method="DOP853", first=1e-40, last=1e3):
    """t ↦ (P, dP/dt), from the Chapman-Kolmogorov equations in ln t."""

    def matrix(x, _=None):
        return generator(unit, lambda transition: np.exp(x) * intensity(transition, np.exp(x))).T

    start = np.eye(len(unit["performance"]))[-1]
    options = {} if method == "DOP853" else {"jac": matrix}
    solution = integrate.solve_ivp(
        lambda x, p: matrix(x) @ p,
        np.log([first, last]),
        start,
        method,
        rtol=1e-13,
        atol=1e-40,
        dense_output=True,
        **options,
    ).sol

    def at(t):
        p = solution(np.log(t))
        return p, matrix(np.log(t)) @ p / t

    return at


def by_matrix_exponential(unit):
    """The same for `power` transitions of one shape, in mpmath's working precision."""
    shape = mpmath.mpf(unit["transitions"][0]["shape"])
    matrix = generator(unit, lambda t: mpmath.mpf(t["coefficient"]), lambda size: mpmath.zeros(*size))

    def at(t):
        p = mpmath.expm(matrix * mpmath.mpf(t) ** shape)[matrix.rows - 1, :]
        return list(p), list(p * matrix * shape * mpmath.mpf(t) ** (shape - 1))

    return at


def performance(structure, levels):
    if isinstance(structure, str):
        return levels[structure]
    ((kind, parts),) = structure.items()
    values = [performance(part, levels) for part in parts]
    return np.minimum.reduce(values) if kind == "series" else np.add.reduce(values)


def enumerate_states(system, states):
    """Performance ↦ [P, dP/dt], over every combination of the elements' `states` (name ↦ (P, dP/dt))."""
    elements, totals = system["elements"], {}
    for combination in itertools.product(*(range(len(e["performance"])) for e in elements.values())):
        chance, change = 1, 0
        for name, state in zip(elements, combination, strict=True):
            p, dp = states[name][0][state], states[name][1][state]
            chance, change = chance * p, change * p + chance * dp
        levels = {n: elements[n]["performance"][s] for n, s in zip(elements, combination, strict=True)}
        total = totals.setdefault(round(float(performance(system["structure"], levels)), 9), [0, 0])
        total[0] += chance
        total[1] += change
    return totals


def hazard_by_enumeration(system, solutions, demand, t):
    """Λ(t) and λ(t)."""
    totals = enumerate_states(system, {name: at(t) for name, at in solutions.items()})
    working, loss = (sum(total[n] for level, total in totals.items() if level >= demand) for n in (0, 1))
    failed, gain = (sum(total[n] for level, total in totals.items() if level < demand) for n in (0, 1))
    if failed < 0.5:
        return float(-mpmath.log1p(-failed)), float(gain / working)
    return float(-mpmath.log(working)), float(-loss / working)


def simulate_performance(system, ages, runs, seed):
    """The performance (run, age) of systems of `weibull` transitions, played out jump by jump."""
    random, levels = np.random.default_rng(seed), {}
    for name, unit in system["elements"].items():
        top = len(unit["performance"]) - 1
        state, since = np.full(runs, top), np.zeros(runs)
        levels[name] = np.full((runs, len(ages)), float(unit["performance"][top]))
        for source in range(top, 0, -1):
            here, soonest = state == source, np.full(runs, np.inf)
            for way in (transition for transition in unit["transitions"] if transition["from"] == source):
                spent = (since / way["scale"]) ** way["shape"] + random.exponential(size=runs)
                age = way["scale"] * spent ** (1 / way["shape"])
                state, soonest = np.where(here & (age < soonest), way["to"], state), np.minimum(age, soonest)
            since = np.where(here, soonest, since)
            left = here[:, None] & (since[:, None] <= ages)
            levels[name] = np.where(left, np.take(unit["performance"], state)[:, None], levels[name])
    return performance(system["structure"], levels)


def best_age(hazard, p, theta, costs, bracket):
    """T and the cost rate of policy `age` without delay, from t ↦ (Λ, λ), by quadrature and a root."""
    repair, planned, failure = costs
    extra = repair * (1 - p) / p + failure - planned

    def survival(t):
        return (1 + p * np.expm1(theta * hazard(t)[0])) ** (-1 / theta)

    def cost_rate(age):
        length = integrate.quad(survival, 0, age, epsabs=0, epsrel=1e-11)[0]
        return (planned + extra * (1 - survival(age))) / length

    def marginal(age):
        cumulative, rate = hazard(age)
        return extra * p * rate * np.exp(theta * cumulative) * survival(age) ** theta

    age = optimize.brentq(lambda age: marginal(age) - cost_rate(age), *bracket, xtol=1e-12)
    return age, cost_rate(age)


def swept_pipeline():
    """The pipeline with every coefficient named, and the values of those names."""
    system, values = pipeline(), {}
    for name, unit in system["elements"].items():
        for transition in unit["transitions"]:
            key = f"{name}_{transition['from']}{transition['to']}"
            values[key], transition["coefficient"] = transition["coefficient"], key
    return system, values


def mixed_system():
    """Different laws and shapes within each element, one of them singular at age 0."""
    return {
        "structure": {"parallel": ["old", "new"]},
        "elements": {
            "old": element(
                [0, 1, 2, 3],
                move(3, 2, "weibull", shape="early_shape", scale=1),
                move(3, 0, "lognormal", shape=0.5, scale=4),
                move(2, 1, "loglogistic", shape=2.5, scale="middle_scale"),
                move(2, 0, "exponential", rate=0.05),
                move(1, 0, "weibull", shape=3, scale=2),
            ),
            "new": element(
                [0, 0.5, 2],
                move(2, 1, "linear", rate=0.1, slope="wear"),
                move(1, 0, "gompertz", rate=0.3, growth=0.7),
            ),
        },
    }


MIXED_VALUES = {"early_shape": 0.7, "middle_scale": 0.8, "wear": 0.5}


def twenty_elements():
    """Two stages in series, each of ten unlike four-state elements in parallel."""
    elements = {
        f"unit{n}": element(
            [0, 1, 2 + n % 2, 4 + n % 3],
            *(
                move(i, j, "power", coefficient=(1 + n / 10) / (i - j) ** 2 / (3 + j), shape=2 + n % 2)
                for i in range(4)
                for j in range(i)
            ),
        )
        for n in range(20)
    }
    names = list(elements)
    return {
        "structure": {"series": [{"parallel": names[:10]}, {"parallel": names[10:]}]},
        "elements": elements,
    }


def twenty_elements_hazard(system, demand, t):
    """Λ and λ by SciPy's matrix exponential and polynomial products, the performances being whole numbers."""
    cumulative = rate = 0
    for stage in system["structure"]["series"]:
        chances, changes = np.ones(1), np.zeros(1)
        for name in stage["parallel"]:
            unit = system["elements"][name]
            matrix, shape = generator(unit, lambda way: way["coefficient"]), unit["transitions"][0]["shape"]
            states = linalg.expm(matrix * t**shape)[-1]
            p, dp = (
                np.bincount(unit["performance"], v)
                for v in (states, states @ matrix * shape * t ** (shape - 1))
            )
            chances, changes = np.convolve(chances, p), np.convolve(changes, p) + np.convolve(chances, dp)
        cumulative -= np.log1p(-chances[:demand].sum())
        rate += changes[:demand].sum() / chances[demand:].sum()
    return cumulative, rate
