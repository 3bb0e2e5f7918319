"""A stand-in for the release of a store from an aircraft. Its figures are invented.

The store is pushed down, and the air under the wing lifts it and pitches it back up.
"""

AREA, DIAMETER, HALF_LENGTH, RADIUS_OF_GYRATION = 0.1, 0.35, 1.2, 0.7  # m


def release(mach, altitude, load_factor, mass, ejection, pitch_rate, lift, moment, gust):
    """The least gap between the store's nose and the aircraft, once it has left the rack."""
    pressure = 0.7 * 101325 * (1 - 2.256e-5 * altitude) ** 5.256 * (mach * (1 + gust)) ** 2
    push = pressure * AREA / mass  # m/s2 for a coefficient of 1
    turn = push * DIAMETER * moment / RADIUS_OF_GYRATION**2  # rad/s2
    least = 10.0
    for step in range(4, 9):
        t = step / 20
        pitch = pitch_rate * t + turn * t**2 / 2
        rise = push * (lift * t**2 / 2 + 2 * (pitch_rate * t**3 / 6 + turn * t**4 / 24))
        gap = ejection * t + 9.81 * load_factor * t**2 / 2 - rise - HALF_LENGTH * pitch
        least = (least + gap - abs(least - gap)) / 2  # the smaller, for arrays too
    return {"clearance": least}
