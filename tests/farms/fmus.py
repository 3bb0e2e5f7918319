"""Builds FMUs from spring.c."""

import re
import subprocess
import zipfile
from importlib.util import find_spec
from pathlib import Path

from adapters.simulators.fmu_description import own_platforms
from tests.support import program

PARAMETER = 'causality="parameter" variability="fixed"'
# Each has a name, its place in spring.c, a type, and the attributes of the variable and the type.
VARIABLES = [
    ("spring.k", 0, "Real", PARAMETER, 'start="4"'),
    ("v0", 1, "Real", PARAMETER, 'start="1"'),
    ("until", 2, "Real", PARAMETER, 'start="0"'),
    ("mass.x", 3, "Real", 'causality="output" initial="exact"', 'start="0"'),
    ("speed", 4, "Real", 'causality="output" initial="calculated"', ""),
    ("der(mass.x)", 5, "Real", "", 'derivative="{x}"'),
    ("der(speed)", 6, "Real", "", 'derivative="{v}"'),
    ("trouble", 10, "Integer", PARAMETER, 'start="0" min="0" max="5"'),
    ("noise.seed", 11, "Integer", PARAMETER, 'start="0"'),
    ("flip", 12, "Boolean", PARAMETER, 'start="false"'),
]
FMI2 = """<fmiModelDescription fmiVersion="2.0" modelName="spring" guid="1">
<{kind} modelIdentifier="spring" {able}/><DefaultExperiment stopTime="1"/>
<ModelVariables>{variables}</ModelVariables>
<ModelStructure><Outputs><Unknown index="4"/><Unknown index="5"/></Outputs>
<Derivatives><Unknown index="6"/><Unknown index="7"/></Derivatives></ModelStructure>
</fmiModelDescription>"""
FMI3 = """<fmiModelDescription fmiVersion="3.0" modelName="spring" instantiationToken="1">
<{kind} modelIdentifier="spring" {able}/>
<ModelVariables>{variables}<Float64 name="time" valueReference="9" causality="independent"/>
<Float64 name="load" valueReference="7" causality="parameter" variability="fixed" start="0 0">
<Dimension start="2"/><Alias name="forces"/></Float64></ModelVariables>
<ModelStructure><Output valueReference="3"/><Output valueReference="4"/>
<ContinuousStateDerivative valueReference="5"/><ContinuousStateDerivative valueReference="6"/>
</ModelStructure></fmiModelDescription>"""


def compiled(folder, version):
    """Each function of the standard that spring.c has no use for does nothing."""
    header = Path(find_spec("fmpy").origin).with_name("c-code") / f"fmi{version}Functions.h"
    names = set(re.findall(rf"#define (fmi{version}\w+) +fmi{version}FullName", header.read_text()))
    rest, library = folder / "rest.c", folder / f"spring{version}.so"
    rest.write_text("".join(f"__attribute__((weak)) int {x}() {{ return 0; }}\n" for x in names))
    options = ["-std=gnu11", "-shared", "-fPIC", f"-DFMI={version}", "-o", library]
    subprocess.run(
        [program("cc"), *options, Path(__file__).with_name("spring.c"), rest], check=True
    )
    return library.read_bytes()


def description(version, kind):
    able = 'canHandleVariableCommunicationStepSize="true"' * (kind == "CoSimulation")
    if version == 2:
        loads = [(f"load[{i}]", 6 + i, "Real", PARAMETER, 'start="0"') for i in (1, 2)]
        form = '<ScalarVariable name="{0}" valueReference="{1}" {3}><{2} {4}/></ScalarVariable>'
        text = "".join(form.format(*x) for x in VARIABLES + loads)
        return FMI2.format(kind=kind, able=able, variables=text.format(x=4, v=5))
    types = {"Real": "Float64", "Integer": "Int32", "Boolean": "Boolean"}
    text = "".join(
        f'<{types[type_]} name="{name}" valueReference="{place}" {own} {typed}/>'
        for name, place, type_, own, typed in VARIABLES
    )
    able = able or 'needsCompletedIntegratorStep="true"'
    return FMI3.format(kind=kind, able=able, variables=text.format(x=3, v=4))


def pack(path, library, version=2, kind="CoSimulation", platform=None):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", description(version, kind))
        archive.writestr(f"binaries/{platform or own_platforms()[version == 2]}/spring.so", library)
