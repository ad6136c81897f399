"""A model of battery life, from the power table of the BSBL-LNLD paper (Mahrous and Ward 2016, Table 2).

The table is a simulation of one MicaZ node with a ZigBee radio, by compression ratio. The model gives a codec the
power of the ratio that sends as many bits, so it sees no difference between codecs' own arithmetic.
"""

import numpy as np

UNCOMPRESSED_BITS = 12  # a sample; the paper does not say
_RATIOS = (0, 50, 60, 70, 80, 90, 100)  # percent
# Processor, radio and memory together. The first row is the sum of its parts, and the last continues the two before.
_MILLIWATTS = (206.82, 64.34, 53.07, 45.42, 40.14, 36.49, 32.84)
_USABLE_MILLIWATT_HOURS = 0.7 * 200 * 3  # the paper's formula for a 200 mAh cell at 3 V


def battery_hours(bits_per_sample: float) -> float:
    ratio = 100 * (1 - bits_per_sample / UNCOMPRESSED_BITS)
    return _USABLE_MILLIWATT_HOURS / float(np.interp(ratio, _RATIOS, _MILLIWATTS))
