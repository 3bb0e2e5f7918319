"""A stand-in for a time-domain simulation of a sea state. It makes each wave of three hours."""

import math
import random

DURATION = 3 * 3600  # s
GRAVITY = 9.81  # m/s2


def highest_crest(height, steepness, wave_seed):
    """The same seed gives the same waves. Another gives other waves of the same sea."""
    waves = random.Random(wave_seed)
    period = math.sqrt(2 * math.pi * height / (GRAVITY * steepness))
    wave_number = 2 * math.pi * steepness / height
    count = round(DURATION / period)
    linear = max(waves.weibullvariate(height / math.sqrt(8), 2) for _ in range(count))  # Rayleigh
    return {"crest": linear + wave_number * linear**2 / 2}  # steep waves have higher crests
