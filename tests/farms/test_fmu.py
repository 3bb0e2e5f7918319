"""FMUs that are compiled here, held against the closed form of a mass on a spring."""

import math
import shutil
import subprocess
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from adapters.folder import RunFolder
from adapters.simulators import Crash, Fault, collect
from agent.config.fingerprint.model_mark import mark_of
from agent.config.simulator import fmu
from agent.config.simulator.build import build_simulator
from agent.config.spec.simulator import SimulatorSpec
from storage.store import Store
from tests.farms import fmus
from tests.farms.test_contract import use
from tests.farms.test_ssh import cluster, login  # noqa: F401

pytestmark = pytest.mark.usefixtures("light")

KINDS = [(version, kind) for version in (2, 3) for kind in ("CoSimulation", "ModelExchange")]
INPUTS = """\
spring_k = { distribution = "lognormal", mean = 4, std = 0.4 }
v0 = { distribution = "normal", mean = 1, std = 0.1 }
"""
SIMULATOR = """\
fmu = "spring.fmu"
stop_time = 2
outputs.y = { key = "mass.x", reduce = "max" }"""


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spring")
    return {version: fmus.compiled(folder, version) for version in (2, 3)}


@pytest.fixture
def simulate(project, libraries):
    """One run, by a real job."""

    def simulate(version, kind, values, outputs=None, example=None, **keys):
        fmus.pack(project.folder / "spring.fmu", libraries[version], version, kind)
        outputs = outputs or {"y": ("mass.x", "max")}
        read = {name: {"key": key, "reduce": reduce} for name, (key, reduce) in outputs.items()}
        spec = SimulatorSpec(fmu="spring.fmu", stop_time=3, outputs=read, **keys)
        built = build_simulator(spec, project.folder, example or values, True, True, ["strength"])
        folder = RunFolder(project.folder / "run")
        folder.create(lambda draft: built.simulator.fill(draft, values, 1), 60)
        subprocess.run(folder.job_command, check=True)
        return collect(built.simulator, folder, folder.outcome())

    return simulate


@pytest.fixture
def spring(project, libraries):
    fmus.pack(project.folder / "spring.fmu", libraries[2])
    text = (project.folder / "study.toml").read_text()
    project.edit(text[text.index("a = {") : text.index("[simulator]")], INPUTS)
    project.simulator(SIMULATOR)
    project.edit("y < 0", "y > 0.8")
    return project


@pytest.mark.parametrize(("version", "kind"), KINDS)
def test_histories_agree_with_the_closed_form(simulate, project, version, kind):
    values = {"spring_k": 9.0, "v0": 1.2, "load": [-0.7, -2.0], "flip": "true", "strength": 1.0}
    ways = ("min", "max", "absmax", "first", "last", "all")
    outputs = {way: ("mass.x", way) for way in ways} | {"seed": ("noise.seed", "last")}
    outputs["load"] = "forces" if version == 3 else "load[2]", "last"
    keys = {"seed": "noise_seed", "output_interval": 0.002}
    found = simulate(version, kind, values | {"noise_seed": 2**31 - 1}, outputs, **keys)
    exact = [-0.3 * (1 - math.cos(0.006 * i)) - 0.4 * math.sin(0.006 * i) for i in range(1501)]
    assert list(found.pop("all")) == pytest.approx(exact, abs=1e-3)
    assert found.pop("seed") == 2**31 - 1
    load = found.pop("load")
    assert list(load) == [-0.7, -2.0] if version == 3 else load == -2.0
    expected = {"min": -0.8, "max": 0.2, "absmax": 0.8, "first": 0, "last": exact[-1]}
    assert found == pytest.approx(expected, abs=1e-3)
    assert not (project.folder / "run/.job/fmu").exists()


@pytest.mark.parametrize(
    ("version", "kind", "trouble", "words"),
    [
        *((*each, 1, "the simulation failed.*the spring broke") for each in KINDS),
        *((*each, 2, r"stopped at time 1\.[45]\d*, before 3") for each in KINDS),
        (2, "CoSimulation", 3, "could not take its step at time 1"),
        (3, "CoSimulation", 3, "the simulation failed.*discard"),
        (2, "CoSimulation", 4, '"mass.x" is not a finite number at time 1.5'),
        (3, "CoSimulation", 5, "killed by signal 6"),
    ],
)
def test_a_simulation_that_goes_wrong_is_a_crash(simulate, version, kind, trouble, words):
    with pytest.raises(Crash, match=words):
        simulate(version, kind, {"trouble": trouble, "until": 1.501})


@pytest.mark.parametrize("version", [2, 3])
def test_so_is_one_that_ends_within_its_last_step(simulate, version):
    with pytest.raises(Crash, match=r"stopped at time 2\.5"):
        simulate(version, "CoSimulation", {"trouble": 2, "until": 2.501}, output_interval=1)


def test_a_seed_that_is_too_large_is_brought_into_range(simulate):
    outputs, values = {"seed": ("noise.seed", "last")}, {"noise_seed": 2**40 + 2**31 + 5}
    assert simulate(3, "CoSimulation", values, outputs, seed="noise_seed") == {"seed": 5}


def test_any_other_number_that_does_not_fit_is_no_crash(simulate):
    with pytest.raises(Fault, match="whole numbers from 0 to 5"):
        simulate(2, "CoSimulation", {"trouble": 0.5}, example={"trouble": 0})


@pytest.mark.slow
def test_a_study_runs_and_keeps_to_its_fmu(spring, libraries):
    spring.edit("runs = 8", "runs = 5")
    assert spring.run()["runs"]["done"] == 5
    for row in spring.json("export", "demo"):
        assert row["y"] == pytest.approx(row["v0"] / math.sqrt(row["spring_k"]), rel=1e-5)
    with Store("agent.db") as store:
        mark = mark_of(store.find("demo"))
    assert (mark.program, len(mark.digest), list(mark.outputs)) == ("spring.fmu", 10, ["y"])
    fmus.pack(spring.folder / "spring.fmu", libraries[3], 3)
    refusal = spring.agent("run", "study.toml", status=2).stderr
    assert "spring.fmu has changed" in refusal


@pytest.mark.slow
def test_it_runs_over_ssh_once_fmpy_is_there(spring, request):
    home = request.getfixturevalue("login").home
    use(spring, {"host": "cluster"})
    assert "cannot import FMPy" in spring.agent("check", "study.toml", status=1).stderr
    site = Path(find_spec("fmpy").origin).parent.parent
    for name in ("fmpy", "numpy", "numpy.libs", "lxml", "attr", "attrs", "lark"):
        shutil.copytree(site / name, home / "site" / name, ignore=shutil.ignore_patterns("tests"))
    spring.write("python", '#!/bin/sh\nPYTHONPATH=~/site exec python3 "$@"\n').chmod(0o755)
    spring.setting("simulator", 'interpreter = "./python"')
    trial = spring.json("check", "study.toml")["trial"]
    assert trial["outputs"]["y"] == pytest.approx(1.01**0.25 / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("spring_k =", "sprung_k =", 'no parameter "sprung_k". Did you mean "spring_k"?'),
        ("v0 =", "speed =", 'inputs.speed: the FMU\'s "speed" cannot be set'),
        ("v0 =", "trouble =", 'Integer "trouble" takes only whole numbers from 0 to 5'),
        ("v0 =", "load =", 'no parameter "load"'),
        ("v0 = {", "load = { size = 3,", "has 3 of the 2 values"),
        ("[inputs]", '[inputs]\nuntil = "noon"', '"until" takes only numbers'),
        ('"mass.x"', '"mass.y"', 'no variable "mass.y". Did you mean "mass.x"?'),
        ('key = "mass.x"', 'column = "x"', "outputs.y needs a key"),
        ("outputs.y =", "#", "fmu needs outputs"),
        ("stop_time = 2", "stop_time = 0", "0 is not after the FMU's start time"),
        ("stop_time = 2", 'seed = "dice"', 'simulator.seed: the FMU has no parameter "dice"'),
        ("stop_time = 2", 'interpreter = "false"', "has no FMPy"),
        ("spring.fmu", "model.py", "model.py is not an FMU"),
        ("spring.fmu", "absent.fmu", "absent.fmu is not a readable file"),
    ],
)
def test_a_mistake_is_found_before_any_run(spring, old, new, words):
    spring.edit(old, new)
    assert words in spring.agent("run", "study.toml", status=2).stderr


def test_so_is_an_fmu_that_cannot_run_here(spring, libraries, monkeypatch):
    def refusal():
        return spring.agent("run", "study.toml", status=2).stderr

    fmus.pack(path := spring.folder / "spring.fmu", b"", platform="win64")
    assert "only for win64" in refusal()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", '<fmiModelDescription fmiVersion="1.0"/>')
    assert "has FMI version 1.0" in refusal()
    fmus.pack(path, libraries[3], 3)
    spring.edit("stop_time = 2", "")
    assert "simulator.stop_time: the FMU names none" in refusal()
    monkeypatch.setattr(fmu, "find_spec", lambda _: None)
    assert "pip install 'tailbound[fmu]'" in refusal()


def test_a_node_that_cannot_start_it_gives_a_fault(simulate, libraries, monkeypatch):
    monkeypatch.setitem(libraries, 2, b"no library")
    with pytest.raises(Fault, match="the FMU cannot be started here"):
        simulate(2, "CoSimulation", {"v0": 1.0})
