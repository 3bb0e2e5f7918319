"""The problems on real solvers that guided the defaults."""

from benchmarks.problems import Problem, gumbel, lognormal, normal, uniform
from benchmarks.solvers.problem import Margin, solved

FRAME = {
    "pga": lognormal(0.3, 0.105),
    "m1": normal(100e3, 8e3),
    "m2": normal(100e3, 8e3),
    "m3": normal(80e3, 6.4e3),
    "k1": lognormal(60e6, 6e6),
    "k2": lognormal(50e6, 5e6),
    "k3": lognormal(35e6, 3.5e6),
    "fy1": lognormal(900e3, 108e3),
    "fy2": lognormal(720e3, 86.4e3),
    "fy3": lognormal(430e3, 51.6e3),
    "zeta": lognormal(0.04, 0.012),
    "hardening": uniform(0.01, 0.05),
}
FRAME_TRUTH = {"truth": 4.71e-3, "error": 0.025}  # by importance sampling, with 16,000 runs

PREMIXER = {
    "inlet": normal(964, 12),  # K
    "pressure": lognormal(2.5e5, 0.3e5),
    "equivalence": lognormal(0.5, 0.06),
    "steam": uniform(0, 0.04),  # moles for each mole of air
    "residence": gumbel(6e-3, 1.2e-3),
    "wall": normal(930, 30),
    "transfer": lognormal(150, 40),  # W/m²K
    "branching": lognormal(1, 0.1),
    "quenching": lognormal(1, 0.15),
    "abstraction": lognormal(1, 0.4),
    "dissociation": lognormal(1, 0.3),
}

BUFFER = {
    "supply": uniform(2.7, 3.3),
    "celsius": uniform(-20, 100),
    "vtn": normal(0.6, 0.03),
    "vtp": normal(0.65, 0.03),
    "kn": lognormal(120e-6, 8e-6),
    "kp": lognormal(40e-6, 3e-6),
    "pair_offset": normal(0, 3e-3),
    "mirror_offset": normal(0, 4e-3),
    "bias": lognormal(20e-6, 2.4e-6),
    "tail": lognormal(20e-6, 0.8e-6),
    "sink": lognormal(100e-6, 4e-6),
    "nulling": lognormal(1500, 300),
    "miller": lognormal(2e-12, 0.2e-12),
    "load": lognormal(4.5e-12, 1e-12),
}

TOWN = {
    "weather": gumbel(1, 0.06),  # a factor on all demands
    "centre": lognormal(5, 0.5),  # litres a second, at each tap
    "hill": lognormal(1.6, 0.25),
    "estate": lognormal(4, 0.7),
    "valley": lognormal(1.9, 0.25),
    "leak": lognormal(0.5, 0.25),
    "mains": normal(125, 7),  # Hazen-Williams coefficients
    "old": lognormal(100, 9),
    "plastic": normal(140, 5),
    "hill_bore": normal(125, 4),  # mm
    "estate_bore": normal(150, 5),
    "speed": normal(1, 0.02),
    "river": normal(8, 0.8),  # m
    "level": uniform(3, 5.5),
    "setting": normal(32, 1.8),
}

ARCH = {
    "dead": normal(6e3, 0.5e3),  # N/m
    "snow": gumbel(4e3, 1.1e3),
    "drift": uniform(0.1, 0.6),
    "hoist": lognormal(10e3, 3e3),  # N
    "modulus": normal(205e9, 6e9),  # Pa
    "rib_yield": lognormal(390e6, 27e6),
    "flange": normal(10.7e-3, 0.4e-3),  # m
    "tie_yield": lognormal(390e6, 31e6),
    "tie_area": normal(1.3e-3, 0.07e-3),  # m²
    "sag": normal(0, 0.04),  # m, errors of shape
    "skew": normal(0, 0.012),
}

SRAM = {
    "supply": normal(1.1, 0.035),  # V
    "boost": normal(0, 0.02),  # of the word line over the supply
    "celsius": uniform(0, 110),
    "down1": normal(0.42, 0.025),  # threshold voltages
    "down2": normal(0.42, 0.025),
    "pass1": normal(0.42, 0.03),
    "pass2": normal(0.42, 0.03),
    "up1": normal(0.45, 0.03),
    "up2": normal(0.45, 0.03),
    "kn": lognormal(300e-6, 20e-6),
    "kp": lognormal(90e-6, 7e-6),
    "down_width": normal(0.48e-6, 0.015e-6),  # m
    "pass_width": normal(0.27e-6, 0.015e-6),
}

BOILER = {
    "fan": normal(1, 0.025),  # factors on the flows of air and of fuel
    "firing": normal(1, 0.015),
    "ethane": lognormal(0.05, 0.015),  # mole fractions
    "propane": lognormal(0.015, 0.007),
    "inert": uniform(0.005, 0.04),
    "humidity": uniform(0.003, 0.03),
    "preheat": normal(420, 20),  # K
    "absorbed": normal(0.25, 0.025),  # the share of a flame's rise in temperature that walls take
    **{f"damper{i}": lognormal(1, 0.05) for i in (1, 2, 3, 4)},
}

LATCH = {
    "signal": lognormal(0.13, 0.018),  # V
    "supply": normal(1.1, 0.035),
    "edge": uniform(50e-12, 200e-12),  # s
    "vn1": normal(0.42, 0.018),  # threshold voltages
    "vn2": normal(0.42, 0.018),
    "vp1": normal(0.45, 0.025),
    "vp2": normal(0.45, 0.025),
    "kn1": lognormal(300e-6, 18e-6),
    "kn2": lognormal(300e-6, 18e-6),
    "load1": lognormal(20e-15, 1.4e-15),  # F
    "load2": lognormal(20e-15, 1.4e-15),
}

LEVEE = {
    "flow": gumbel(1300, 500),  # m³/s
    "strickler": uniform(25, 35),
    "width": uniform(280, 320),  # m
    "slope": uniform(0.0008, 0.0012),
    "crest": uniform(5.7, 6.1),
    "weir": uniform(1.5, 1.9),
}

REACTOR = {
    "charge": normal(310, 2),  # K
    "coolant": normal(305, 1.5),
    "concentration": normal(3000, 90),  # mol/m³
    "rate": lognormal(4.5e-8, 0.5e-8),  # m³/mol s
    "activation": normal(10_000, 300),  # K
    "heat": normal(200e3, 8e3),  # J/mol
    "capacity": normal(3.6e6, 0.12e6),  # J/m³K
    "film": lognormal(900, 110),  # W/m²K
    "fouling": uniform(1e-4, 5e-4),  # m²K/W
}

# That of `levee` is by quadrature. The other truths and errors are
# from `python -m benchmarks.solvers.references NAME`.
GUIDING: dict[str, Problem] = {
    "frame-or": solved(
        "OpenSees",
        Margin("frame", FRAME, 0.025, apart=True),
        **FRAME_TRUTH,
        runs=80,
        when="storey1 < 0 or storey2 < 0 or storey3 < 0",
    ),
    "frame-max": solved("OpenSees", Margin("frame", FRAME, 0.025), **FRAME_TRUTH, runs=80),
    "premixer": solved(
        "Cantera", Margin("premixer", PREMIXER, 1100), truth=1.502e-4, error=0.024, runs=80
    ),
    "buffer": solved(
        "ngspice", Margin("buffer", BUFFER, 0.015), truth=3.291e-4, error=0.024, runs=100
    ),
    "town": solved("EPANET", Margin("town", TOWN, 0), truth=1.676e-3, error=0.024, runs=90),
    "arch": solved("OpenSees", Margin("arch", ARCH, 1), truth=2.392e-4, error=0.024, runs=80),
    "sram": solved("ngspice", Margin("sram", SRAM, 0), truth=2.637e-4, error=0.024, runs=100),
    "boiler": solved(
        "Cantera", Margin("boiler", BOILER, 400), truth=7.603e-4, error=0.023, runs=70
    ),
    "levee": solved("a formula", Margin("levee", LEVEE, 10), truth=3.121e-5, error=0.001, runs=70),
    "latch": solved("ngspice", Margin("latch", LATCH, 0), truth=3.411e-5, error=0.024, runs=80),
    "reactor": solved(
        "LSODA", Margin("reactor", REACTOR, 360), truth=1.615e-4, error=0.024, runs=70
    ),
}
