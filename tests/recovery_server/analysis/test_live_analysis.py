import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recovery_server.analysis.live import WARMUP_SECONDS, LiveAnalysis
from recovery_server.analysis.windows import SlidingWindows
from recovery_server.decoding.segments import Segment
from shared.description import StreamDescription
from sparsewire.analysis import heart_rate
from tests.support.biosignals import ecg_lead, flicker, runner


def analysis_of(kind, rate, channels):
    names = [(f"c{index}",) for index in range(channels)]
    return LiveAnalysis(
        StreamDescription(id="a", device="a", kind=kind, rate=rate, channels=names, epoch=128, profile="raw", params={})
    )


def readings_of(kind, rate, signal, first=0, lost=()):
    analysis, readings = analysis_of(kind, rate, signal.shape[1]), []
    for seq in range(first, -(-len(signal) // 128)):
        samples = None if seq in lost else signal[128 * seq : 128 * seq + 128]
        readings += analysis.push(Segment("gap" if seq in lost else "epoch", seq, seq + 1, 128 * seq, 128, samples))
    return readings


@pytest.mark.parametrize(
    ("kind", "rate", "signal"), [("ppg", 31.25, runner()), ("ecg", 500, np.c_[ecg_lead(np.arange(1, 20), 20, 500)])]
)
def test_live_heart_rate_equals_offline(kind, rate, signal):
    offline = [{"type": "heart-rate", **reading._asdict()} for reading in heart_rate(signal, rate, kind)]
    assert offline and readings_of(kind, rate, signal) == [pytest.approx(reading) for reading in offline]


def test_after_the_warm_up_a_late_start_reads_like_an_early_one():
    signal = runner(seconds=WARMUP_SECONDS + 40)
    assert readings_of("ppg", 31.25, signal, first=7)[-3:] == [
        pytest.approx(reading, abs=0.01) for reading in readings_of("ppg", 31.25, signal)[-3:]
    ]


def test_band_power_skips_a_gap_and_keeps_its_grid():
    whole, holed = (readings_of("eeg", 256, flicker([10, 20]), lost=lost) for lost in ((), (5,)))
    assert [reading["start"] for reading in whole] == [0, 2, 4, 6]
    assert holed == [whole[0], *whole[2:]]
    assert whole[0]["bands"]["alpha"] > 3 * whole[-1]["bands"]["alpha"]


@given(st.sampled_from([7.3, 31.25, 100, 1000.5]), st.lists(st.integers(0, 9000), max_size=12))
def test_windows_are_the_same_however_the_stream_is_cut(rate, cuts):
    signal, edges = np.arange(9000.0)[:, None], [0, *sorted(cuts)]
    whole, pieces = SlidingWindows(rate, 8, 2, 25), SlidingWindows(rate, 8, 2, 25)
    found = [
        each for at, part in zip(edges, np.split(signal, edges[1:]), strict=True) for each in pieces.push(at, part)
    ]
    expected = list(whole.push(0, signal))
    assert [each.start for each in found] == [each.start for each in expected]
    assert np.array_equal([each.samples for each in found], [each.samples for each in expected])


@given(
    kind=st.sampled_from(["eeg", "ecg", "ppg"]),
    rate=st.sampled_from([0.001, 1, 8, 8.7, 12.5, 49.9, 50, 125, 1e6]),
    channels=st.integers(1, 6),
    level=st.sampled_from([0, 1e-200, 1, 1e209]),
    missing=st.sampled_from([0, 0.01, 0.5, 1]),
    shape=st.sampled_from(["noise", "spike", "ramp"]),
)
def test_any_stream_gives_finite_readings_or_none(kind, rate, channels, level, missing, shape):
    random, rows = np.random.default_rng(0), np.c_[: int(np.clip(13 * rate, 300, 1700))] * np.ones(channels)
    signal = level * {"noise": random.standard_normal(rows.shape), "spike": 1.0 * (rows == 50), "ramp": rows}[shape]
    signal[random.random(signal.shape) < missing] = np.nan
    for reading in json.loads(json.dumps(readings_of(kind, rate, signal), allow_nan=False)):
        assert 0 <= reading.get("confidence", 0) <= 1 and reading["start"] < reading["end"]


def test_memory_is_bounded_at_the_highest_rate():
    analysis, block = analysis_of("eeg", 1e6, 8), np.ones((8192, 8))
    tracemalloc.start()
    found = [analysis.analyse(Segment("epoch", 0, 1, seq * 8192, 8192, block)).quality for seq in range(500)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(map(len, found)) == 2 and peak < 2e6


@pytest.mark.parametrize(
    ("module", "heavy"), [("analysis.live", {"scipy.signal", "scipy.fft"}), ("runtime.serving", {"scipy", "numba"})]
)
def test_neither_it_nor_the_server_loads_what_only_some_workers_need(module, heavy):
    code = f"import sys, recovery_server.{module}; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("auxiliary", [("POL DC01", "uV"), ("EEG spare", "mV")])
def test_an_auxiliary_channel_does_not_swamp_band_power(auxiliary):
    signal = flicker([10], 128, 2, 3) * [10, 10, 1000]
    channels = [("EEG O1", "uV"), ("EEG O2", "uV"), auxiliary]
    description = StreamDescription(
        id="a", device="a", kind="eeg", rate=128, channels=channels, epoch=256, profile="raw", params={}
    )
    readings = LiveAnalysis(description).push(Segment("epoch", 0, 1, 0, 256, signal))
    assert readings and readings == readings_of("eeg", 128, signal[:, :2])
