"""Real LSL inlets for what `sparsewire outlet` publishes."""

import numpy as np

from benchmarks.support.processes import PATIENCE_SECONDS, wait_until
from tests.support.lsl import local_pylsl


class Inlets:
    def __init__(self, name):
        self.markers, self.signal = _opened(f"{name}-markers"), _opened(name)

    def expect(self, signal, markers, first=0):
        """Take and check everything from the sample `first` on. Returns the timestamp of the stream's sample 0."""
        rows = first + np.flatnonzero(~np.isnan(signal.samples[first:]).all(axis=1))
        samples, stamps = _pulled(self.signal, len(rows))
        np.testing.assert_array_equal(samples, signal.samples[rows])
        origin = stamps[0] - rows[0] / signal.rate
        np.testing.assert_allclose((np.array(stamps) - origin) * signal.rate, rows, rtol=0, atol=1e-3)
        texts, stamps = _pulled(self.markers, len(markers))
        found = [(round((stamp - origin) * signal.rate, 3), text) for (text,), stamp in zip(texts, stamps, strict=True)]
        assert found == [marker[:2] for marker in markers]
        return origin

    def close(self):
        del self.markers, self.signal


def _opened(name):
    pylsl = local_pylsl()
    (found,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE_SECONDS)
    inlet = pylsl.StreamInlet(found)
    inlet.info(PATIENCE_SECONDS)  # or the first pull asks for it, and waits for ever if the outlet has gone
    inlet.open_stream(PATIENCE_SECONDS)
    return inlet


def _pulled(inlet, count):
    values, stamps = [], []

    def enough():
        more_values, more_stamps = inlet.pull_chunk(0.0, 4096)
        values.extend(more_values)
        stamps.extend(more_stamps)
        return len(stamps) >= count

    wait_until(enough, f"{count} LSL samples")
    return values, stamps
