"""The problems on real solvers that were written once the defaults were frozen."""

from benchmarks.problems import Problem, gumbel, lognormal, normal, uniform
from benchmarks.solvers.problem import Margin, solved

GRID = {
    "weather": gumbel(1, 0.04),  # a factor on the towns' loads
    "works": normal(120, 15),  # MW
    "north": lognormal(150, 13),
    "south": lognormal(130, 12),
    "gas": normal(350, 18),
    "hydro": normal(220, 22),
    "wind": uniform(0, 60),
    "trunk": normal(200, 10),
    "north_line": normal(165, 8),
    "south_line": normal(148, 8),
    "links": normal(118, 7),
}

SWING = {
    "power": normal(0.9, 0.045),  # per unit
    "emf": normal(1.15, 0.03),
    "voltage": normal(1, 0.02),
    "inertia": normal(4, 0.2),  # s
    "damping": lognormal(4, 1.5),
    "reactance": lognormal(0.55, 0.03),
    "weakened": uniform(1.15, 1.35),
    "residual": uniform(0, 0.3),
    "clearing": gumbel(0.135, 0.014),  # s
}

TRUSS = {
    "tip": gumbel(92e3, 10e3),  # N
    "middle": lognormal(90e3, 20e3),
    "pull": normal(0, 22e3),
    "modulus": normal(205e9, 6e9),  # Pa
    "chord_area": normal(1.0e-3, 0.04e-3),  # m²
    "chord_yield": lognormal(390e6, 27e6),
    "brace_area": normal(0.7e-3, 0.03e-3),
    "brace_yield": lognormal(390e6, 27e6),
    "tie_area": normal(0.45e-3, 0.02e-3),
    "tie_yield": lognormal(390e6, 31e6),
}

LOWPASS = {
    **{f"r{k}": normal(15.9e3, 0.25e3) for k in (1, 2, 3, 4)},
    **{f"c{k}": lognormal(10e-9, 0.25e-9) for k in (1, 2, 3, 4)},
    "gain1": normal(1.152, 0.006),
    "gain2": normal(2.28, 0.025),
}

# The truths and errors are from `python -m benchmarks.solvers.references NAME`.
ASIDE: dict[str, Problem] = {
    "grid": solved("HiGHS", Margin("grid", GRID, 5), truth=1.818e-5, error=0.024, runs=90),
    "swing": solved("LSODA", Margin("swing", SWING, 3.1416), truth=1.485e-4, error=0.024, runs=70),
    "truss": solved("OpenSees", Margin("truss", TRUSS, 1e-3), truth=9.975e-7, error=0.024, runs=90),
    "lowpass": solved(
        "ngspice", Margin("lowpass", LOWPASS, 2.6), truth=2.788e-5, error=0.024, runs=80
    ),
}
