"""Simulated signals whose heart rate, beats or flicker are known."""

import numpy as np


def times(seconds, rate):
    return np.arange(round(seconds * rate)) / rate


def pulse_wave(bpm, seconds, rate, overtone=0.4):
    """`bpm` is a number, or one for each sample."""
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(bpm, times(seconds, rate).shape)) / 60 / rate
    return np.sin(phase) + overtone * np.sin(2 * phase + 1) + overtone / 3 * np.sin(3 * phase + 2)


def runner(bpm=130, strides=83, seconds=40, rate=31.25, artifact=3.0, overtone=0.4):
    """PPG and three acceleration axes. The stride is in the PPG `artifact` times as strongly as the pulse."""
    phase = 2 * np.pi * strides / 60 * times(seconds, rate)
    axes = np.c_[np.sin(phase), np.sin(2 * phase), np.cos(phase) + np.cos(2 * phase + 1)] * bool(artifact)
    ppg = pulse_wave(bpm, seconds, rate, overtone) + artifact * (np.sin(phase + 0.7) + np.sin(2 * phase + 2))
    return np.c_[ppg, axes] + 0.1 * np.random.default_rng(0).standard_normal((len(ppg), 4))


def ecg_lead(beats, seconds, rate, t_wave=0.3, sizes=None):
    """A lead with an R peak at each of `beats` (seconds), T waves, baseline wander and noise."""
    now = times(seconds, rate)
    since = now[:, None] - np.asarray(beats)
    waves = np.exp(-0.5 * (since / 0.012) ** 2) + t_wave * np.exp(-0.5 * ((since - 0.25) / 0.05) ** 2)
    noise = 0.01 * np.random.default_rng(0).standard_normal(len(now))
    return waves @ (np.ones(len(beats)) if sizes is None else sizes) + 0.5 * np.sin(1.9 * now) + noise


def flicker(frequencies, rate=256, seconds=4, channels=4):
    """Noisy EEG that follows each frequency for `seconds`."""
    wave = np.concatenate([np.sin(2 * np.pi * hertz * times(seconds, rate)) for hertz in frequencies])
    return 0.5 * wave[:, None] + np.random.default_rng(0).standard_normal((len(wave), channels))
