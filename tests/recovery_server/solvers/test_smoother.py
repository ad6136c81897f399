import numpy as np
import pytest

from recovery_server.solvers.smoother import Smoother
from shared.profiles import profile_of
from tests.support.codec import description_of, packets_of, walk


def decoded(signal):
    description = description_of(signal.shape[1], "predictive", 64, kind="ppg")
    profile = profile_of(description)
    return description, [profile.decode(p.payload, p.seq == 0) for p in packets_of(description, signal)[:-1]]


@pytest.mark.parametrize("channels", [8, 35])
def test_smoothing_lowers_the_error_of_dependent_channels(channels):
    signal = np.rint(walk(8 * 64, 5) @ np.random.default_rng(0).normal(size=(5, channels)))
    description, epochs = decoded(signal)
    smoother = Smoother(description)
    plain, smoothed = np.concatenate([e.centres for e in epochs]), np.concatenate([*map(smoother.recover, epochs)])
    assert np.std(smoothed - signal) < 0.995 * np.std(plain - signal)


def test_a_restored_smoother_gives_the_same_bits():
    description, epochs = decoded(walk(4 * 64, 4))
    first, second = Smoother(description), Smoother(description)
    for epoch in epochs[:3]:
        first.recover(epoch)
    second.restore(first.learned())
    cold, expected = Smoother(description).recover(epochs[3]), first.recover(epochs[3])
    assert np.array_equal(second.recover(epochs[3]), expected)
    assert not np.array_equal(cold, expected)
