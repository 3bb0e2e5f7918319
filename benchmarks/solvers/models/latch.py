"""ngspice: a latched sense amplifier must resolve a small difference the right way.

Its output is the supply voltage, with one sign or the other, and so is hardly more than a flag.
"""

from benchmarks.solvers.models import NoConvergence
from benchmarks.solvers.models.spice import simulate

NETLIST = """latch
.model n1 nmos level=1 vto={vn1} kp={kn1} lambda=0.1
.model n2 nmos level=1 vto={vn2} kp={kn2} lambda=0.1
.model p1 pmos level=1 vto=-{vp1} kp=90u lambda=0.1
.model p2 pmos level=1 vto=-{vp2} kp=90u lambda=0.1
.model foot nmos level=1 vto=0.42 kp=300u
vdd vdd 0 {supply}
ven en 0 pwl(0 0 {edge} {supply})
m1 a b s 0 n1 w=1u l=0.1u
m2 b a s 0 n2 w=1u l=0.1u
m3 a b vdd vdd p1 w=1u l=0.1u
m4 b a vdd vdd p2 w=1u l=0.1u
m5 s en 0 0 foot w=0.5u l=0.1u
c1 a 0 {load1}
c2 b 0 {load2}
cs s 0 2f
.ic v(a)={supply} v(b)={low} v(s)={source}
.tran 10p 1n uic
.end
"""


def run(signal: float, **values: float) -> list[float]:
    """The node that began lower, less the other, in volts."""
    starts = {"low": values["supply"] - signal, "source": values["supply"] - 0.4}
    time, high, low = simulate(NETLIST.format(**values, **starts), "time", "a", "b")
    if not len(time) or time[-1] < 0.99e-9:
        raise NoConvergence
    return [float(low[-1] - high[-1])]
