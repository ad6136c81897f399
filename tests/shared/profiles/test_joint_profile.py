import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared.errors import FormatError, InputError
from shared.profiles import profile_of
from shared.profiles.joint import disjoint_phi
from tests.support.recovery import rhythms, stream_of


def joint(channels=3, **codec):
    return stream_of(rhythms(256, channels), profile="joint", **codec)[0]


def test_the_matrices_are_those_in_the_manual():
    assert disjoint_phi(8, 16, 0, 2).rows[:, :, 0].tolist() == [
        [5, 5, 2, 2, 6, 0, 0, 3, 7, 4, 7, 4, 6, 1, 3, 1],
        [1, 7, 5, 4, 6, 4, 0, 5, 1, 2, 7, 3, 6, 2, 3, 0],
    ]


def test_each_channel_has_its_own_matrix_whatever_the_number_of_channels():
    few, many = (profile_of(joint(channels)).phi.rows for channels in (2, 8))
    assert len({matrix.tobytes() for matrix in many}) == 8
    assert np.array_equal(few, many[:2])


@given(st.integers(16, 300), st.floats(0, 1), st.integers(0, 2**32 - 1))
def test_rows_are_orthogonal_even_and_of_full_rank(samples, kept, seed):
    measurements = max(round(kept * samples), 2)
    phi = disjoint_phi(measurements, samples, seed, 1)
    assert np.array_equal(phi.dense()[0] @ phi.dense()[0].T, np.diagflat(phi.row_weights))
    assert set(phi.row_weights.ravel()) <= {samples // measurements, -(-samples // measurements)}
    assert phi.row_weights.min() > 0


@given(st.integers(1, 16), st.sampled_from([0, 30, 50, 80]), st.integers(0, 30), st.integers(0, 1000))
def test_every_sum_lies_in_its_decoded_cell(bits, cr, magnitude, seed):
    profile = profile_of(joint(epoch=32, bits=bits, cr=cr))
    counts = np.random.default_rng(seed).integers(-(2**magnitude), 2**magnitude, (32, 3))
    measurements = profile.decode(profile.encode(counts, key=True), key=True)
    sums = profile.phi.apply(counts - measurements.offset.astype(np.int64))
    assert (measurements.lower <= sums).all()
    assert (sums <= measurements.upper).all()


def test_packets_are_as_long_as_classic_ones_but_for_the_width_of_the_offsets():
    signal = rhythms(256, 32)
    ours, theirs = (len(next(iter(stream_of(signal, profile=name)[1])).payload) for name in ("joint", "classic"))
    assert abs(ours - theirs) <= 32 // 8


def test_other_numbers_of_ones_are_refused():
    with pytest.raises(InputError, match="does not take --ones"):
        joint(ones=2)
    description = joint()
    with pytest.raises(FormatError, match="needs ones = 1"):
        profile_of(description.model_copy(update={"params": description.params | {"ones": 2}}))
