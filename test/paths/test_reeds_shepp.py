import cmath
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ptsp_planner.paths.curves import heading_at
from ptsp_planner.paths.reeds_shepp import LENGTH, MAX_WORDS, PIECES, reeds_shepp_words

angles = st.floats(-4, 4)
pieces = st.tuples(st.sampled_from([-1.0, 0.0, 1.0]), st.floats(-1.5, 1.5))


def end_of(word, heading):
    """The displacement and the heading after some pieces, each a side and a length."""
    point = 0j
    for side, length in word:
        chord = 2 * math.sin(length / 2) if side else length
        point += cmath.rect(chord, heading + side * length / 2)
        heading += side * length
    return point, heading


def words_for(displacement, start, end):
    words = np.zeros((MAX_WORDS, PIECES, 2))
    return words[: reeds_shepp_words(displacement, heading_at(start), heading_at(end), words)]


def least_length(*ends):
    return np.abs(words_for(*ends)[..., LENGTH]).sum(axis=1).min()


@given(st.floats(0.001, 8), angles, angles, angles)
def test_every_word_joins_its_poses(distance, bearing, start, end):
    displacement = cmath.rect(distance, bearing)
    words = words_for(displacement, start, end)
    assert 0 < len(words) <= MAX_WORDS
    for word in words:
        point, heading = end_of(word, start)
        assert point == pytest.approx(displacement, abs=1e-4)
        assert math.cos(heading - end) == pytest.approx(1)


@given(st.lists(pieces, min_size=1, max_size=6), angles)
def test_no_path_is_shorter_than_the_shortest_word(path, start):
    displacement, end = end_of(path, start)
    assert least_length(displacement, start, end) <= sum(abs(length) for _, length in path) + 1e-3


def test_a_half_turn_on_the_spot_is_as_long_as_half_a_circle():
    assert least_length(0j, 0.0, math.pi) == pytest.approx(math.pi)
