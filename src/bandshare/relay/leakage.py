"""How much of a subcarrier falls in a primary's band, and of a primary in a subcarrier.

Frequencies are in subcarrier spacings, with subcarrier k centred on k. A band is [low, high].
"""

import numpy as np

from bandshare.core.arrays import Floats


def share_in_bands(bands: Floats, subcarriers: int, symbol_length: float) -> Floats:
    """Primaries × subcarriers: the integral of a subcarrier's sinc² spectrum over each band.

    `symbol_length` is the symbol time multiplied by the subcarrier spacing.
    """
    from scipy.special import sici

    edges = symbol_length * (bands[:, :, None] - np.arange(subcarriers))
    integral = sici(2 * np.pi * edges)[0] / np.pi - edges * np.sinc(edges) ** 2
    return np.maximum(integral[:, 1] - integral[:, 0], 0.0)


def heard_after_fft(bands: Floats, subcarriers: int) -> Floats:
    """Primaries × subcarriers: what each FFT bin takes from a flat spectrum of 1 per spacing.

    The spectrum is smeared by the FFT's Fejér kernel and summed over the bin's width. Both are
    convolutions, so they are products on the autocorrelation.
    """
    lag = np.arange(subcarriers) / subcarriers
    width, centre = np.diff(bands), bands.mean(1, keepdims=True)
    correlation = width * np.sinc(width * lag) * np.exp(2j * np.pi * centre * lag)
    one_sided = np.fft.fft(correlation * (1 - lag) * np.sinc(lag)).real
    return np.maximum(2 * one_sided - width, 0.0) / subcarriers
