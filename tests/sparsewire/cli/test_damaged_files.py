import numpy as np

from benchmarks.support.processes import sparsewire
from tests.support.codec import walk


def test_decode_gives_every_intact_epoch_of_a_damaged_file_and_says_what_is_missing(tmp_path):
    signal = walk(40 * 128 - 7, 2)
    np.save(tmp_path / "in.npy", signal)
    options = ["--rate", 128, "--epoch", 128, "--profile", "predictive", "--lossless"]
    sparsewire("encode", "in.npy", "-o", "in.swire", *options, cwd=tmp_path)
    data = bytearray((tmp_path / "in.swire").read_bytes()[:-30])
    data[len(data) // 2] ^= 1
    (tmp_path / "in.swire").write_bytes(data)

    report = sparsewire("decode", "in.swire", "-o", "out.npy", cwd=tmp_path).stderr
    recovered = np.load(tmp_path / "out.npy")
    first_lost = np.isnan(recovered[:, 0]).argmax() // 128
    expected = signal[: 39 * 128].copy()
    expected[first_lost * 128 : 32 * 128] = np.nan
    assert first_lost in (19, 20)
    assert np.array_equal(recovered, expected, equal_nan=True)
    for words in "are damaged", "cut short", f"no samples from {first_lost} s":
        assert words in report
