import math

import numpy as np
import pytest

from peakshift.model import portable
from peakshift.scenario.random.streams import splitmix


def test_log_agrees_with_the_c_library():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 5001), np.linspace(0.5, 2, 5001), [1 - 2**-53]])
    np.testing.assert_allclose(portable.log(x), [math.log(each) for each in x], rtol=1e-15)


def test_exp_agrees_with_the_c_library():
    x = np.linspace(-700, 700, 10001)
    np.testing.assert_allclose(portable.exp(x), [math.exp(each) for each in x], rtol=1e-15)


def test_normal_is_box_and_mullers_formula():
    first, second = np.random.default_rng(1).random((2, 5000))
    expected = np.sqrt(-2 * np.log(first)) * np.sin(np.pi * (second - 0.5))
    assert portable.normal(first, second) == pytest.approx(expected, abs=1e-14)


def test_the_generator_gives_splitmix64s_published_outputs():
    outputs = splitmix(np.array([1234567], dtype=np.uint64), np.arange(1, 4))
    assert outputs.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_one_number_gets_the_bits_that_an_array_does():
    numbers = np.random.default_rng(1).uniform(-40, 40, 2000)
    assert [portable.exp_of(each) for each in numbers.tolist()] == portable.exp(numbers).tolist()
    positive = portable.exp(numbers)
    assert [portable.log_of(each) for each in positive.tolist()] == portable.log(positive).tolist()
