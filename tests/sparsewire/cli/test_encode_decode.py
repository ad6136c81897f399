import subprocess
import sys

import numpy as np

from tests.support.recordings import edf_bytes


def sparsewire(folder, command):
    arguments = [sys.executable, "-m", "sparsewire", *command.split()]
    return subprocess.run(arguments, cwd=folder, capture_output=True, text=True, check=False)


def test_encode_says_what_it_took_and_decode_gives_it_back(tmp_path):
    counts = np.arange(400).reshape(4, 100)
    (tmp_path / "x.edf").write_bytes(edf_bytes([("Fz", "uV", counts), ("Resp", "mV", counts[:, :10])]))
    report = sparsewire(tmp_path, "encode x.edf -o x.swire --profile raw --duration 3").stderr
    assert "Took, in uV: Fz" in report
    assert "Left out, sampled at 10 Hz" in report
    assert sparsewire(tmp_path, "decode x.swire -o x.npy").returncode == 0
    assert np.array_equal(np.load(tmp_path / "x.npy"), np.arange(300).reshape(-1, 1) * 0.1)
    refused = sparsewire(tmp_path, "decode x.swire -o x.xlsx")
    assert (refused.returncode, "choose from" in refused.stderr) == (1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["x.edf", "x.npy", "x.swire"]
