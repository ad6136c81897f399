"""The papers' pipeline: one sparse binary matrix for all channels, then a B-bit quantizer."""

from functools import cached_property

import numpy as np
from pydantic import Field

from shared import limits, quantizer
from shared.arrays import Ints
from shared.binary import Reader, pack_bits
from shared.description import StreamDescription
from shared.errors import FormatError, InputError, LimitError
from shared.measurements import Measurements
from shared.phi import Phi, random_phi
from shared.profiles.base import CodecOptions, Params, Profile, SignalShape, parse_params
from shared.quantizer import divide_rounding, offset_units

MAX_BITS = 16
MAX_ONES = 64
_MAX_OFFSET_BITS = 33


class SensingParams(Params):
    m: int = Field(ge=2, le=limits.MAX_EPOCH)  # measurements an epoch and channel
    bits: int = Field(ge=1, le=MAX_BITS)
    ones: int = Field(ge=1, le=MAX_ONES)  # in each column


class Classic(Profile):
    options = frozenset({"cr", "bits", "ones"})

    def __init__(self, description: StreamDescription) -> None:
        super().__init__(description)
        self.params = parse_params(SensingParams, description)
        if not self.params.ones < self.params.m <= description.epoch:
            raise FormatError(f"the {description.profile} profile needs ones < m <= epoch")
        if self.matrix_count * self.params.m * description.epoch > limits.MAX_MATRIX_ENTRIES:
            raise LimitError(
                f"{self.matrix_count} matrices of {self.params.m} x {description.epoch} are over the limit of "
                f"{limits.MAX_MATRIX_ENTRIES} entries; use a shorter epoch or fewer channels"
            )

    @classmethod
    def choose_params(cls, options: CodecOptions, shape: SignalShape) -> dict[str, int]:
        cr = 50 if options.cr is None else options.cr
        bits = 2 if options.bits is None else options.bits
        ones = 2 if options.ones is None else options.ones
        if not 0 <= cr < 100:
            raise InputError(f"--cr is the percentage of measurements saved, from 0 to below 100, not {cr:g}")
        if not 1 <= bits <= MAX_BITS:
            raise InputError(f"--bits must be from 1 to {MAX_BITS}, not {bits}")
        if not 1 <= ones <= MAX_ONES:
            raise InputError(f"--ones must be from 1 to {MAX_ONES}, not {ones}")
        m = round(shape.epoch * (100 - cr) / 100)
        if m == shape.epoch and options.ones is None:
            ones = 1  # a square matrix of dealt pairs is singular, and there is nothing to compress
        if m <= ones:
            raise InputError(
                f"--cr {cr:g} leaves {m} measurements of {shape.epoch} samples, and {ones} ones a column need at "
                f"least {ones + 1}; lower --cr or raise --epoch"
            )
        return {"m": m, "bits": bits, "ones": ones}

    @property
    def default_solver(self) -> str:
        alike = self.description.kind in ("eeg", "ecg") and len(self.description.channels) > 1
        return "stsbl-em" if alike else "bdq"

    @property
    def matrix_count(self) -> int:
        return 1

    @cached_property
    def phi(self) -> Phi:
        return random_phi(self.params.m, self.description.epoch, self.params.ones, self.description.seed)

    def encode(self, counts: Ints, key: bool) -> bytes:
        bits, weights = self.params.bits, self.phi.row_weights
        sums, means = self.phi.apply(counts), divide_rounding(counts.sum(axis=0), len(counts))
        varies = (counts != counts[0]).any(axis=0)
        gains = quantizer.choose_gains(sums - weights * means, bits) * varies
        steps = quantizer.STEPS[gains]
        offsets = divide_rounding(means, offset_units(steps))
        codes = quantizer.quantize((sums - weights * offsets * offset_units(steps))[:, varies], steps[varies], bits)
        zigzag = (offsets << 1 ^ offsets >> 63)[varies]
        width = int(zigzag.max(initial=0)).bit_length()
        levels = counts[0, ~varies].astype("<i4")
        header: bytes = gains.astype(np.uint8).tobytes() + levels.tobytes() + bytes([width])
        return header + pack_bits(zigzag, width) + pack_bits(codes.T, bits)

    def decode(self, payload: bytes, key: bool) -> Measurements:
        reader, channels, m, bits = Reader(payload), len(self.description.channels), self.params.m, self.params.bits
        gains = reader.take(channels)
        steps, varying = quantizer.STEPS[np.frombuffer(gains, np.uint8)], channels - gains.count(0)
        varies = steps > 0 if varying < channels else slice(None)
        levels, width = reader.take(4 * (channels - varying)), reader.take(1)[0]
        if width > _MAX_OFFSET_BITS:
            raise FormatError(f"offsets have at most {_MAX_OFFSET_BITS} bits, not {width}")
        zigzag, offsets = reader.bits(varying, width), np.empty(channels)
        offsets[varies] = (zigzag >> 1 ^ -(zigzag & 1)) * offset_units(steps[varies])
        codes = reader.bits(varying * m, bits).reshape(varying, m).T
        reader.finish()
        centres, lower, upper = quantizer.cells(codes, steps[varies], bits)
        if varying < channels:
            offsets[steps == 0] = np.frombuffer(levels, "<i4")
            cells = np.zeros((3, m, channels))
            cells[:, :, varies] = centres, lower, upper
            centres, lower, upper = cells
        return Measurements(self.phi, centres, lower, upper, steps.astype(float), offsets, bits, centred=True)
