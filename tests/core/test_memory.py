"""Remembered results never outlive their call, and never change a figure."""

import gc

import jax
import numpy as np

from polopt.core.dispatch import compiled_for, in_numpy, numpy_or_jax
from polopt.core.memory import by_linearity, in_groups, remembered, remembering


def test_nothing_is_remembered_from_one_call_to_the_next():
    calls, table = [], np.zeros(100_000)

    @remembered
    def total(array):
        calls.append(1)
        return array.sum()

    twice = numpy_or_jax(lambda array: total(array) + total(array))
    assert twice(table) == 0 and len(calls) == 1
    table += 1
    assert twice(table) == 2 * table.size


def test_the_calls_of_one_command_share_a_memory_that_ends_with_it():
    calls = []
    once = in_numpy(remembered(calls.append))
    with remembering():
        once(1), once(2), once(1)
    once(1)
    assert calls == [1, 2, 1]


def test_groups_give_their_results_in_the_items_order():
    groups = []

    def doubled(items):
        groups.append(items)
        return [2 * item for item in items]

    assert in_groups(doubled, [1, 2, 3, 5], lambda k: np.array([k % 2])) == [2, 4, 6, 10]
    assert groups == [[1, 3, 5], [2]]


def test_a_memory_keeps_within_its_bytes():
    calls = []
    large = remembered(lambda k: calls.append(k) or np.zeros(100), most_bytes=2000)
    in_numpy(lambda: [large(k) for k in (1, 2, 1, 3, 1, 2)])()
    assert calls == [1, 2, 3, 2]


def test_a_linear_function_is_computed_once_for_each_new_direction():
    rng, calls = np.random.default_rng(0), []
    matrix, basis = (
        rng.normal(size=(4, 30)),
        rng.normal(size=(3, 30)) + 1j * rng.normal(size=(3, 30)),
    )

    def apply(factor, vector):
        calls.append(factor)
        return factor * matrix @ vector

    @in_numpy
    def run():
        for factor in (1.0, 2.0) * 10:
            vector = rng.normal(size=3) * [1, 1, 1e-8] @ basis
            found = by_linearity(apply, factor, vector)
            assert abs(found - factor * matrix @ vector).max() < 1e-11

    run()
    assert calls == [1.0, 2.0] * 3


def test_a_program_for_one_design_is_freed_once_others_have_followed_it():
    def scaled(factor, x):
        return factor * x

    def alive():
        gc.collect()
        return len(jax.devices()[0].client.live_executables())

    counts = []
    for factor in np.arange(30.0):
        assert compiled_for(scaled, np.array(factor), np.array(2.0)) == 2 * factor
        counts.append(alive() if factor in (14, 29) else 0)
    assert counts[29] <= counts[14]
