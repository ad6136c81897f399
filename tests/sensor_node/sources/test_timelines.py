import numpy as np
import pytest

from sensor_node.sources.live_clock import LiveClock
from sensor_node.sources.timeline import fit_timeline
from shared.errors import InputError

ROWS = np.arange(6000)
NOISE = np.random.default_rng(0).random(len(ROWS))
CLOCKS = {
    "exact": lambda rows: rows / 256,
    "milliseconds": lambda rows: (rows / 256).round(3),
    "hundredths": lambda rows: (rows / 256).round(2),
    "jittery": lambda rows: rows / 256 + 0.01 * NOISE[rows],
    "repeated in packets": lambda rows: rows // 12 * 12 / 256 + 0.01 * NOISE[rows // 12],
    "packets spaced evenly": lambda rows: rows / 256 + 0.02 * NOISE[rows // 50],
    "a stall that catches up": lambda rows: np.where((rows > 900) & (rows < 950), 950, rows) / 256 + NOISE[rows] / 100,
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_no_clock_invents_a_gap(clock):
    timeline = fit_timeline(CLOCKS[clock](ROWS))
    assert (timeline.rate(1), timeline.positions[-1]) == (256, ROWS[-1])


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_dropout_shows_under_every_clock(clock):
    kept = np.delete(ROWS, slice(3000, 3600))
    timeline = fit_timeline(CLOCKS[clock](kept))
    assert np.flatnonzero(np.diff(timeline.positions) > 1).tolist() == [2999]
    assert abs(timeline.positions[-1] - ROWS[-1]) <= 3
    assert timeline.rate(1) == 256


@pytest.mark.parametrize("clock", ["exact", "milliseconds"])
def test_exact_timestamps_show_every_lost_row(clock):
    kept = ROWS[(NOISE > 0.05) | (ROWS == 0)]
    assert np.array_equal(fit_timeline(CLOCKS[clock](kept)).positions, kept)


@pytest.mark.parametrize(("rate", "decimals"), [(900, 3), (512, 3), (2000, 3), (250, 0), (31.25, 3), (256.03, 12)])
def test_rounded_timestamps_give_the_rate(rate, decimals):
    timeline = fit_timeline((ROWS / rate).round(decimals))
    assert (timeline.rate(1), timeline.positions[-1]) == (rate, ROWS[-1])


def test_stray_timestamps_move_nothing():
    stamps = 100 + ROWS / 250
    stamps[[10, 11]], stamps[500], stamps[700], stamps[900], stamps[950] = stamps[[11, 10]], 0, 1e6, np.nan, stamps[949]
    timeline = fit_timeline(stamps)
    assert (timeline.rate(1), timeline.positions[-1], timeline.setback) == (250, ROWS[-1], None)


def test_reversed_rows_are_refused():
    with pytest.raises(InputError, match="backwards"):
        fit_timeline(-ROWS / 250)


def live_positions(stamps):
    clock, positions = LiveClock(256, 1), []
    for chunk in np.split(stamps, range(10, len(stamps), 10)):
        for block in clock.push(chunk[:, None], chunk, now=chunk.max()):
            positions += range(block.start, block.start + len(block.samples))
    return np.array(positions), clock


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_live_stream_has_a_gap_only_where_samples_were_lost(clock):
    positions, _ = live_positions(CLOCKS[clock](np.delete(ROWS, slice(3000, 3600))))
    assert np.flatnonzero(np.diff(positions) > 1).tolist() == [2999]
    assert abs(positions[-1] - ROWS[-1]) <= 6


def test_a_live_marker_finds_its_sample_on_a_drifting_clock():
    stamps = ROWS / 255
    positions, clock = live_positions(stamps)
    assert (positions[-1], clock.position_at(stamps[5000] + 0.001)) == (ROWS[-1], 5000)
