"""A stream's two LSL outlets, one for samples and one for markers, described as the XDF conventions ask."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shared.arrays import Floats
from sparsewire import StreamInfo

_UNITS = {"uV": "microvolts", "µV": "microvolts", "μV": "microvolts", "mV": "millivolts", "V": "volts"}


class Outlets:
    """They can be found from the moment they exist. Source ids let inlets reconnect if the command is run again."""

    def __init__(self, pylsl: Any, info: StreamInfo, columns: Sequence[int], name: str) -> None:
        source, kind = f"sparsewire-{info.id}", info.kind.upper()
        # Doubles, because 32 bits would round a small signal on a large offset.
        header = pylsl.StreamInfo(name, kind, len(columns), info.rate, pylsl.cf_double64, source)
        channels = header.desc().append_child("channels")
        for column in columns:
            label, unit = info.channels[column], info.units[column]
            _fill(channels.append_child("channel"), label=label, unit=_UNITS.get(unit, unit), type=kind)
        origin = header.desc().append_child("sparsewire")
        _fill(origin, stream=info.id, device=info.device, profile=info.profile, solver=info.solver)
        self.markers = pylsl.StreamOutlet(
            pylsl.StreamInfo(
                f"{name}-markers", "Markers", 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, f"{source}-markers"
            )
        )
        self.signal = pylsl.StreamOutlet(header)

    def push_samples(self, samples: Floats, stamps: Floats) -> None:
        """Samples that no channel has are left out, so a gap is a leap in the timestamps."""
        present = ~np.isnan(samples).all(axis=1)
        if present.any():
            self.signal.push_chunk(samples[present], stamps[present].tolist())

    def push_marker(self, text: str, stamp: float) -> None:
        self.markers.push_sample([text], stamp)


def _fill(element: Any, **children: str) -> None:
    for name, text in children.items():
        element.append_child_value(name, text)
