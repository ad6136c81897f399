"""A sensor in plain integers, following docs/protocol.md and sharing no code with the product."""

import math
import zlib
from itertools import groupby

from tests.support.firmware_coder import LosslessEncoder, raw_payload, round_div, zigzag
from tests.support.firmware_planner import LossyEncoder

KEY, DELTA, GAP, END = range(4)


def varint(value):
    return bytes([value]) if value < 128 else bytes([128 + value % 128]) + varint(value >> 7)


def with_crc(data):
    return data + zlib.crc32(data).to_bytes(4, "little")


def bit_fields(values, width):
    text = "".join(format(value, "b").zfill(width) for value in values) if width else ""
    return bytes(int(text[start : start + 8].ljust(8, "0"), 2) for start in range(0, len(text), 8))


def packet(kind, seq, payload=b"", lost=0, length=0, runs=(), markers=()):
    data = bytes([0xA0 + 8 * kind + 4 * bool(length) + 2 * bool(runs) + bool(markers)]) + varint(seq)
    data += b"".join(varint(value) for value in (lost, length, len(runs)) if value) + b"".join(map(varint, runs))
    data += varint(len(markers)) if markers else b""
    for sample, text, duration in markers:
        data += varint(zigzag(sample)) + varint(duration) + varint(len(text.encode())) + text.encode()
    return with_crc(data + payload)


def swire_file(description, packets):
    head = b"SWIRE\1" + varint(len(description)) + with_crc(description)
    return head + b"".join(varint(len(data)) + data for data in packets)


def mix(v):
    v = (v ^ v >> 16) * 0x85EBCA6B % 2**32
    v = (v ^ v >> 13) * 0xC2B2AE35 % 2**32
    return v ^ v >> 16


def shuffler(seed, index):
    state = mix(seed ^ mix(index))

    def shuffle(n):
        nonlocal state
        deck = list(range(n))
        for last in reversed(range(1, n)):
            state = (state + 0x9E3779B9) % 2**32
            other = mix(state) * (last + 1) >> 32
            deck[last], deck[other] = deck[other], deck[last]
        return deck

    return shuffle


def has_full_rank(rows, prime=32749):
    while rows:
        first, *rows = rows
        if not any(first):
            return False
        pivot = next(column for column, entry in enumerate(first) if entry)
        rows = [[(first[pivot] * b - row[pivot] * a) % prime for a, b in zip(first, row, strict=True)] for row in rows]
    return True


def matrix(m, n, ones, seed):
    shuffle = shuffler(seed, 0)
    while True:
        rows, deck = [[0] * n for _ in range(m)], []
        for column in sorted(list(range(n)) * ones):
            deck = deck or shuffle(m)
            row = next(row for row in deck if not rows[row][column])
            deck.remove(row)
            rows[row][column] = 1
        if has_full_rank(rows):
            order = shuffle(n)
            return [[row[column] for column in order] for row in rows]


def step_of(gain):
    return gain if gain < 16 else (8 + gain % 8) << (gain // 8 - 1)


def choose_gain(values, bits):
    peak = max(map(abs, values))
    if bits > 4:
        return next((g for g in range(255) if step_of(g) > peak >> (bits - 1)), 255)
    s = max(peak.bit_length() - 16, 0)
    rms = math.isqrt(256 * sum((abs(y) >> s) ** 2 for y in values) // len(values)) << s
    wanted = rms * (409, 255, 150, 86)[bits - 1] >> 11
    return next((g for g in range(1, 255) if step_of(g) + step_of(g + 1) >= wanted), 255)


def classic_payload(channels, rows, bits):
    gains, flats, offsets, codes, half = [], [], [], [], 2 ** (bits - 1)
    for counts in channels:
        if len(set(counts)) == 1:
            gains.append(0)
            flats.append(counts[0])
            continue
        sums = [(sum(count for count, one in zip(counts, row, strict=True) if one), sum(row)) for row in rows]
        mean = round_div(sum(counts), len(counts))
        gains.append(choose_gain([total - weight * mean for total, weight in sums], bits))
        step = step_of(gains[-1])
        unit = max(step >> 5, 1)
        offset = round_div(mean, unit)
        offsets.append(zigzag(offset))
        codes += [max(-half, min((total - weight * offset * unit) // step, half - 1)) + half for total, weight in sums]
    width = max(offsets, default=0).bit_length()
    return bytes(gains) + raw_payload([flats]) + bytes([width]) + bit_fields(offsets, width) + bit_fields(codes, bits)


def payload_encoder(description):
    """A function from one list of counts a channel, and whether it is a key, to a payload."""
    n, channels, params = description["epoch"], len(description["channels"]), description["params"]
    if description["profile"] == "raw":
        return lambda counts, key: raw_payload(counts)
    if description["profile"] == "classic":
        rows = matrix(params["m"], n, params["ones"], description.get("seed", 0))
        return lambda counts, key: classic_payload(counts, rows, params["bits"])
    if not params["millibits"]:
        return LosslessEncoder(channels).encode
    return LossyEncoder(n, channels, description["rate"], **params).encode


def filled(counts, held, n):
    result = [next((count for count in counts if count is not None), held)]
    for count in counts + [None] * (n - len(counts)):
        result.append(result[-1] if count is None else count)
    return result[1:]


def missing_runs(channels):
    missing = [count is None for counts in channels for count in counts]
    runs = [0] * missing[0] + [len(list(run)) for _, run in groupby(missing)]
    return runs[: len(runs) // 2 * 2]


def packets(description, epochs):
    n, encode = description["epoch"], payload_encoder(description)
    next_seq, held = 0, [0] * len(description["channels"])
    for epoch in epochs:
        seq, length, markers = epoch["seq"], len(epoch["counts"][0]), epoch["markers"]
        if seq > next_seq:
            yield packet(GAP, next_seq, lost=seq - next_seq, markers=markers)
            markers = ()
        key = description["profile"] != "predictive" or seq % 32 == 0 or seq > next_seq
        counts = [filled(channel, last, n) for channel, last in zip(epoch["counts"], held, strict=True)]
        runs = missing_runs(epoch["counts"])
        yield packet(KEY if key else DELTA, seq, encode(counts, key), 0, length % n, runs, markers)
        next_seq, held = seq + 1, [channel[-1] for channel in counts]
    yield packet(END, next_seq)
