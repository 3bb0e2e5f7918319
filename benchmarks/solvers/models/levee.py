"""A river in uniform flow beside a levee, which is a broad-crested weir once it is overtopped."""

LENGTH = 200  # m


def run(
    flow: float, strickler: float, width: float, slope: float, crest: float, weir: float
) -> list[float]:
    """The overflow, in m³/s."""
    depth = (max(flow, 0) / (strickler * width * slope**0.5)) ** 0.6
    return [LENGTH * weir * max(0, depth - crest) ** 1.5]


def indicators(
    flow: float, strickler: float, width: float, slope: float, crest: float, **_: float
) -> list[float]:
    """The freeboard, in m."""
    return [crest - (max(flow, 0) / (strickler * width * slope**0.5)) ** 0.6]
