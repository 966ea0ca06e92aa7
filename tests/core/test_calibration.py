"""The confidence interval of an observed miss rate."""

import pytest

from projcount.core.calibration import binomial_interval


def test_the_binomial_interval_matches_its_closed_forms():
    assert binomial_interval(0, 200) == pytest.approx((0, 1 - 0.025 ** (1 / 200)))
    assert binomial_interval(9, 9) == pytest.approx((0.025 ** (1 / 9), 1))
    assert binomial_interval(1, 2) == pytest.approx((1 - 0.975**0.5, 0.975**0.5))
