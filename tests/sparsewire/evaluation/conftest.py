import edfio
import numpy as np
import pytest
from typer.testing import CliRunner

from sparsewire.cli.app import app
from tests.support.biosignals import flicker


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command line in a scratch folder, after saving each keyword's array as KEYWORD.npy. Errors are raised."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, **arrays):
        for name, array in arrays.items():
            np.save(name, array)
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return invoke


@pytest.fixture
def trials_edf(tmp_path):
    """trials.edf: 13, 21 and 17 Hz for 5 s each, marked "go", in channels with awkward names."""
    names = ["<b>$1_$ & Oz", "<i>O1", "<u>O2", "<s>PO"]
    columns = zip(flicker([13, 21, 17], seconds=5).T, names, strict=True)
    signals = [edfio.EdfSignal(values, 256, label=name, physical_dimension="uV") for values, name in columns]
    markers = [edfio.EdfAnnotation(onset, None, "go") for onset in (0, 5, 10)]
    edfio.Edf(signals, annotations=markers).write(tmp_path / "trials.edf")
    return names
