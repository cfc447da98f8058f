import math
import runpy
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

from geoproj.arrays.operation import Operation
from geoproj.quantities import Quantity
from geoproj_kernels import elementary, primitives
from geoproj_kernels.dual import partial, variables

NUMBER = Quantity("number", "number", "1")
COUNT = 1500
SPECIAL = [0.0, -0.0, math.inf, -math.inf, math.nan, 1.0, -1.0, 5e-324, -5e-324, 1e-310, 1.7e308, -1.7e308, 2.5, -2.5]


def call(function, *args):
    return (function(*args),)


def slope(function, x):
    return (partial(function(*variables(x)), 0),)


def compiled(function, *args, formula=call):
    return Operation(formula, function, [NUMBER] * len(args), [NUMBER])(*(np.array(a, float) for a in args))[0]


def sin_degrees(x):
    return elementary.sincos_degrees(x)[0]


def cos_degrees(x):
    return elementary.sincos_degrees(x)[1]


def samples(*ranges, seed=1):
    """Uniform over each (low, high); a range given as a list is one of decimal exponents, with either sign."""
    rng = np.random.default_rng(seed)
    parts = [rng.uniform(*bounds, COUNT) for bounds in ranges]
    signs = rng.choice([-1.0, 1.0], COUNT)
    return np.concatenate([signs * 10**p if isinstance(r, list) else p for p, r in zip(parts, ranges, strict=True)])


def worst_ulps(results, exact, *args):
    with mp.workprec(120):
        truths = [exact(*map(mp.mpf, point)) for point in zip(*args, strict=True)]
        errors = [float(abs(r - truth) / math.ulp(float(truth))) for r, truth in zip(results, truths, strict=True)]
    return np.max(errors)


ANGLES = np.append(samples((-7, 7), (-1e5, 1e5), [-300, 300]), np.arange(1, 2000) * (math.pi / 2))
DEGREES = samples((-90, 90), (-720, 720), [-300, 18], [15, 308])
UNIT = np.concatenate([samples((-1, 1), (0.45, 0.6), [-300, 0]), 1 - abs(samples([-15, 0]))])
GROWTH = samples((-1.5, 1.5), (-40, 40), (-709, 709), [-300, 0])
ANY = samples((-1.2, 1.2), (-10, 10), [-20, 20], [-320, 308])
CASES = [
    (elementary.sin, mp.sin, ANGLES),
    (elementary.cos, mp.cos, ANGLES),
    (elementary.tan, mp.tan, ANGLES),
    (sin_degrees, lambda x: mp.sinpi(mp.mpf(math.fmod(x, 360)) / 180), DEGREES),
    (cos_degrees, lambda x: mp.cospi(mp.mpf(math.fmod(x, 360)) / 180), DEGREES),
    (elementary.asin, mp.asin, UNIT),
    (elementary.acos, mp.acos, UNIT),
    (elementary.atan, mp.atan, ANY),
    (elementary.exp, mp.exp, np.append(GROWTH, [-745.0, -730.5, 709.78])),
    (elementary.expm1, mp.expm1, GROWTH),
    (elementary.sinh, mp.sinh, np.append(GROWTH, [710.4, -710.4])),
    (elementary.cosh, mp.cosh, np.append(GROWTH, [710.4, -710.4])),
    (elementary.tanh, mp.tanh, GROWTH),
    (elementary.log, mp.log, abs(ANY)),
    (elementary.log1p, mp.log1p, np.append(UNIT, abs(ANY))),
    (elementary.atanh, mp.atanh, UNIT),
    (elementary.asinh, mp.asinh, ANY),
    (elementary.cbrt, lambda x: mp.sign(x) * mp.cbrt(abs(x)), ANY),
]
NAMES = [case[0].__name__ for case in CASES]


def test_inverse_cube_root_within_two_ulp():
    x = abs(samples((0.1, 10), [-300, 300]))
    assert worst_ulps(compiled(elementary.inverse_cbrt, x), lambda x: 1 / mp.cbrt(x), x) <= 2


def of_latitude(part, x):
    return (elementary.sincos_latitude(x)[part],)


@pytest.mark.parametrize(("part", "exact"), [(0, mp.sinpi), (1, mp.cospi)])
def test_sine_and_cosine_of_a_latitude_within_two_ulp(part, exact):
    x = np.r_[samples((-90, 90), [-300, 0]), 90 - abs(samples([-14, 0])), -90, -45, 0, 45, 90]
    assert worst_ulps(compiled(part, x, formula=of_latitude), lambda x: exact(x / 180), x) <= 2


@pytest.mark.parametrize(("function", "exact", "x"), CASES, ids=NAMES)
def test_within_two_ulp(function, exact, x):
    assert worst_ulps(compiled(function, x), exact, x) <= 2


@pytest.mark.parametrize(("function", "exact"), [(elementary.atan2, mp.atan2), (elementary.hypot, mp.hypot)])
def test_functions_of_two_arguments_within_two_ulp(function, exact):
    y, x = (samples((-1, 1), (-1, 1), [-3, 3], [-320, 307], [305, 308], [-323, -305], seed=seed) for seed in (2, 3))
    assert worst_ulps(compiled(function, y, x), exact, y, x) <= 2


def assert_same_kind(results, expected):
    np.testing.assert_allclose(results, expected, rtol=5e-16, atol=5e-324)
    is_number = ~np.isnan(expected)
    np.testing.assert_array_equal(np.signbit(results[is_number]), np.signbit(expected[is_number]))


@pytest.mark.parametrize("name", [name for name in NAMES if "degrees" not in name])
def test_special_values_follow_ieee(name):
    with np.errstate(all="ignore"):
        assert_same_kind(compiled(getattr(elementary, name), SPECIAL), getattr(np, name)(SPECIAL))


@pytest.mark.parametrize("name", ["atan2", "hypot"])
def test_special_pairs_follow_ieee(name):
    y, x = np.meshgrid(SPECIAL, SPECIAL)
    with np.errstate(all="ignore"):
        assert_same_kind(compiled(getattr(elementary, name), y, x), getattr(np, name)(y, x))


def test_degrees_are_exact_at_right_angles():
    quadrants = [*range(-9, 10), 2**40 + 1, -(2**45) - 3, 2**70, 3 * 2**900]
    angles = [90.0 * q for q in quadrants]
    assert compiled(sin_degrees, angles).tolist() == [(0, 1, 0, -1)[q % 4] for q in quadrants]
    assert compiled(cos_degrees, angles).tolist() == [(1, 0, -1, 0)[q % 4] for q in quadrants]
    assert np.signbit(compiled(sin_degrees, [0.0, -0.0, 180.0, -180.0])).tolist() == [False, True, False, True]
    assert np.isnan(compiled(cos_degrees, [math.inf, -math.inf, math.nan])).all()


@pytest.mark.parametrize(("function", "exact"), [case[:2] for case in CASES], ids=NAMES)
def test_derivatives(function, exact):
    x = [0.125, 0.5625, 0.875]
    with mp.workdps(40):
        expected = [float(mp.diff(exact, mp.mpf(value), h=mp.mpf(2) ** -30)) for value in x]
    np.testing.assert_allclose(compiled(function, x, formula=slope), expected, rtol=2e-15)


def collatz_steps(n):
    def step(value, count):
        half = 0.5 * value
        value = primitives.where(primitives.floor(half) == half, half, 3.0 * value + 1.0)
        return (value, count + 1.0), value > 1.0

    return primitives.iterate(step, (n, 0.0), 100)[1]


def test_each_point_leaves_an_iteration_on_its_own_or_at_the_limit():
    assert compiled(collatz_steps, [2, 3, 6, 7, 9, 27, math.nan]).tolist() == [1, 7, 8, 16, 19, 100, 1]


def test_a_formula_that_branches_or_calls_math_is_told_what_to_use():
    with pytest.raises(TypeError, match="where"):
        compiled(lambda x: x if x > 0 else -x, [1.0])
    with pytest.raises(TypeError, match="elementary functions"):
        compiled(math.sin, [1.0])


def test_the_shipped_coefficients_are_current():
    generator = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "generate_elementary.py"))
    assert generator["source"]() == generator["TARGET"].read_text(encoding="utf-8")
