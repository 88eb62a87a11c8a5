"""Small studies of every kind of design and model, and the degenerate ones."""

import math


def span(start, stop, num, **spacing):
    return {"start": start, "stop": stop, "num": num, **spacing}


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def gpp(top=None, **parameters):
    usual = {"shape": 2.5, "scale": 10, "theta": 0.3, "p": 0.3}
    costs = {"cost_repair": 0.3, "cost_planned": 1, "cost_failure": 8}
    given = {name: value for name, value in (usual | costs | parameters).items() if value is not None}
    return {"model": "gpp", "law": "weibull", **(top or {}), "parameters": given}


def monotone(top=None, **parameters):
    times = {"up_mean": 40, "up_ratio": 1.05, "down_mean": 15, "down_ratio": 0.95}
    money = {"repair_cost_rate": 10, "reward_rate": 50, "cost_planned": 5000}
    return {
        "model": "monotone",
        "process": "arithmetico_geometric",
        **(top or {}),
        "parameters": times | money | parameters,
    }


HOSTILE = [
    "<script>document.title='x'</script>",
    r"$\frac{$ 5",
    "_pump & <b>à</b>",
    '"><img src=x>',
    "泵 007",
]
TABLES = {
    "assets.csv": "<i>asset</i>,shape,scale\n"
    + "".join(
        f'"{name.replace(chr(34), 2 * chr(34))}",{1.5 + n / 2},{5 + n**2}\n' for n, name in enumerate(HOSTILE)
    )
    + "broken,-1,5\n",
    "named.csv": "site,asset,shape,scale\nSüd,P10,3,20\nSüd,P9,2,4\nNorth,P007,4,9\n",
    "invalid.csv": "shape,scale\n-1,5\n-2,6\n",
}
UNCERTAIN = {"shape": uniform(1.5, 4), "theta": uniform(0.05, 1), "cost_failure": uniform(3, 20)}
FROM_TABLE = {"shape": None, "scale": None}
STOPPAGES = {"downtime_planned": 0.001, "downtime_repair": 0.0005, "downtime_failure": [0.01, 0.03]}
NO_COSTS = dict.fromkeys(["cost_planned", "cost_repair", "cost_failure"])
# Its cost has one dip before the weak units fail, and one after.
MIXTURE = {
    "law": "mixture",
    "components": [
        {"law": "weibull", "shape": 5, "scale": "weak_life", "weight": 0.15},
        {"law": "lognormal", "shape": 0.3, "scale": 20, "weight": 0.85},
    ],
}
COUNTED = {"shape": [1.5, 3], "theta": [0.1, 1], "cost_repair": [0.1, 0.4]}
STANDBY = {"up_shape": 0.5, "up_scale": [8, 10, 14], "up_ratio": 1.005, "down_shape": 2, "down_scale": 25}
STANDBY |= {"down_ratio": 0.9, "repair_cost_rate": 50, "reward_rate": 40, "cost_planned": [3000, 6500]}

STUDIES = {
    "grid": gpp(shape=span(1.5, 4, 6), theta=[0, 0.2, 0.5, 1], cost_failure=span(3, 30, 5, spacing="log")),
    "never": gpp(shape=span(0.6, 3, 13), theta=0, p=[0.3, 1], cost_failure=span(2, 50, 9, spacing="log")),
    "saltelli": gpp({"design": {"method": "saltelli", "samples": 2048}}, **UNCERTAIN),
    "sobol": gpp({"design": {"method": "sobol", "samples": 8192}}, **UNCERTAIN),
    "table": gpp({"scenarios": "assets.csv"}, **FROM_TABLE),
    "mixed": gpp(
        {"scenarios": "assets.csv", "design": {"method": "lhs", "samples": 16}},
        **FROM_TABLE,
        theta=uniform(0, 1),
        cost_failure=[5, 10, 20],
    ),
    "one_row": gpp(),
    "one_axis": gpp(shape=[2, 3, 4]),
    "all_never": gpp(shape=[0.7, 0.9, 1], theta=0, p=[0.5, 1]),
    "all_invalid": gpp({"scenarios": "invalid.csv"}, **FROM_TABLE),
    "costless": gpp(shape=[0.5, 2, 3], theta=0, p=0, cost_failure=None),
    "bounded": gpp({"search": {"T_min": 1, "T_max": 3}}, shape=[2, 3], cost_failure=[3, 5]),
    "two_fleets": gpp(shape=12, scale=[1, 1.02, 1.04, 30, 1000], p=1, theta=0, cost_failure=[1.3, 2]),
    "given_age": gpp(shape=[2, 3, 4], T=[1, 2, 4, 8, math.inf], theta=[0, 0.5]),
    "elasticities": gpp({"elasticities": True}, shape=[2, 3, 4], cost_failure=[5, 10]),
    "count": gpp({"policy": "count", "search": {"k_max": 12}}, **COUNTED, p=0.05),
    "age_count": gpp({"policy": "age_count", "search": {"k_max": 6}}, **COUNTED, p=0.05),
    "monotone": monotone(up_step=[0, 1, 4], reward_rate=[20, 50], cost_planned=span(500, 9000, 7)),
    "given_count": monotone(up_step=[0, 4], N=span(1, 20, 20), cost_planned=[2000, 5000]),
    "named": gpp(
        {"scenarios": "named.csv", "time_unit": "years", "currency": "<b>$"}, **FROM_TABLE, theta=[0, 0.5]
    ),
    "available": gpp({"objective": "availability"}, **STOPPAGES, shape=[2, 3, 4], cost_failure=[8, 80]),
    "uncosted": gpp(
        {"objective": "availability", "scenarios": "named.csv"}, **STOPPAGES, **FROM_TABLE, **NO_COSTS
    ),
    "virtual_age": gpp(
        {"model": "virtual_age"},
        shape=[2, 4],
        age_kept=[0, 0.2, 0.5],
        theta=None,
        p=None,
        cost_failure=None,
        cost_repair=4,
    ),
    "discounted": gpp(shape=[2, 3, 4], discount_rate=[0.02, 0.2]),
    "mixture": gpp(MIXTURE, **FROM_TABLE, theta=0, p=1, weak_life=[2, 4], cost_failure=[15, 40, 90]),
    "standby": {"model": "standby", "process": "geometric", "parameters": STANDBY},
}
