import numpy as np
import pytest

from ...support.reference import assert_cases, case_groups

AGE, DELAYED = case_groups("gpp_age"), case_groups("gpp_delayed")


@pytest.mark.parametrize("label", AGE)
def test_age_cases(label):
    assert_cases(AGE[label])


@pytest.mark.parametrize("label", DELAYED)
def test_delayed_and_counted_cases(label):
    assert_cases(DELAYED[label])


@pytest.mark.parametrize("optimizer", ["lbfgs", "adam"])
def test_every_optimizer_reaches_the_same_optimum(optimizer):
    assert_cases(AGE["age-weibull-exact"], search={"optimizer": optimizer})


@pytest.mark.parametrize(
    "cases",
    [AGE["age-weibull-exact"], AGE["age-lognormal-exact"], DELAYED["count-weibull-exact"]],
    ids=["weibull", "lognormal", "count"],
)
def test_single_precision_keeps_its_tolerance_and_the_statuses(cases):
    frame = assert_cases(cases, 1e-4, 1e-3, precision="float32")
    # An error this large shows that the row was not simply handed to double precision.
    assert np.mean(frame.error > 1e-7) > 0.5
