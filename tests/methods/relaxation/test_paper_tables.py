"""The printed results of Jia, Zhao and Zhao."""

import pytest
from numpy.testing import assert_allclose
from support import picture, read

from benchmarks import relaxation_tables as paper
from tvrestore import denoise_tv_high_order, denoise_tv_relaxed


@pytest.mark.parametrize("name", paper.FIRST_ORDER)
def test_tables_2_to_4_and_6_to_8(name):
    clean = read(f"classic/{name}.png").astype(float)
    mus, printed, printed_empirical = paper.FIRST_ORDER[name]
    assert_allclose(paper.given_weights(clean, mus), printed, atol=0.2, rtol=0)
    assert_allclose(paper.empirical_weights(clean), printed_empirical, atol=0.25, rtol=0)


def test_table_11():
    clean = read("classic/boat.png").astype(float)
    assert_allclose(paper.high_order(clean), paper.HIGH_ORDER[2], atol=0.25, rtol=0)


def test_the_empirical_weight_takes_one_as_255():
    def weight(solve, image, **options):
        return solve(image, "empirical", return_info=True, **options)[1].weight

    unit = weight(denoise_tv_relaxed, picture())
    assert weight(denoise_tv_relaxed, 255 * picture(), preserve_range=True) == pytest.approx(
        255 * unit
    )
    assert weight(denoise_tv_high_order, picture()) == pytest.approx(unit * 2 / 2.4)


def test_the_empirical_weight_refuses_strong_noise():
    with pytest.raises(ValueError, match=r"empirical.*weight='auto'"):
        denoise_tv_relaxed(picture(), "empirical", noise=110 / 255)
