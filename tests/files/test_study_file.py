import pytest

from agent.config.loading.file import load
from agent.config.spec import StudySpec
from tests.support import STUDY

A = '{ distribution = "normal", mean = 0, std = 1 }'
PYTHON = 'python = "model.py:margin"'

MISTAKES = [
    ("std = 1", "std = -350", "inputs.a: std must be positive, got -350."),
    ("std = 1", "std = 0", "got 0. For a constant, write the number alone"),
    ("seed = 7", "spelling = { points = false }", "spelling: unknown key"),
    ("std = 1", "sdt = 1", 'inputs.a: unknown key "sdt". Did you mean "std"?'),
    ("std = 1", 'std = "1"', "inputs.a: std must be a finite number without quotes"),
    ("std = 1", "std = nan", "inputs.a: std must be a finite number"),
    (
        "std = 1",
        "std = 1, cov = 1",
        "inputs.a: normal takes mean, std (or cov). Got mean, std, cov",
    ),
    ("std = 1", "cov = 0.1", "inputs.a: cov is std / mean"),
    ("std = 1", "std = 1,5", "Write decimals with a point"),
    ("std = 1", "std = 1, truncate = [2, 1]", "inputs.a: truncate must go from low to high"),
    ("std = 1", "std = 1, truncate = [50, 60]", "inputs.a: truncate = [50, 60] leaves no prob"),
    ("mean = 0", "mean = 1e12", "inputs.a: the spread is too small"),
    ('"normal"', '"gaussian"', 'inputs.a: unknown distribution "gaussian"'),
    ('"normal"', '"lognormal"', "inputs.a: mean must be positive"),
    (A, "{ mean = 0 }", "inputs.a: needs distribution"),
    (A, '{ distribution = "uniform", low = 2, high = 1 }', "inputs.a: low must be below high"),
    (A, '{ distribution = "scipy.poisson", mu = -1 }', "give no law of whole numbers"),
    (A, '{ distribution = "scipy.t" }', "inputs.a: scipy.t also needs df"),
    (A, '{ distribution = "scipy.t", df = -1 }', "inputs.a: these parameters give no valid"),
    (A, '{ distribution = "beta", low = 0, high = 1, mean = 0.5, std = 1 }', "must be below 0.5"),
    (A, '{ distribution = "lognormal", log_mean = 1e6, log_std = 1 }', "overflow"),
    ("reserve = 3", "reserve = true", "inputs.reserve: expected a finite number"),
    ("reserve = 3", "run = 3", "inputs.run: has a reserved name"),
    ("reserve = 3", '"=my input" = 3', "inputs.=my input: needs a name of letters"),
    (
        "reserve = 3",
        "reserve = 3\nmore = 1",
        "simulator.python: margin() is called with every input",
    ),
    ("reserve = 3", "", 'simulator.python: margin() needs "reserve"'),
    ("runs = 8", "rnus = 8", 'budget.rnus: unknown key. Did you mean "runs"?'),
    ("runs = 8", "", "budget.runs: is missing. Write [budget] with runs = 60"),
    ("runs = 8", "runs = 8.5", "budget.runs: expected a whole number"),
    ("runs = 8", "runs = 0", "budget.runs: expected at least 3, got 0"),
    ("runs = 8", "runs = 99999", "budget.runs: expected at most 2000"),
    ("runs = 8", "runs = 4", "budget.initial: must be at most budget.runs"),
    ("runs = 8", "runs = 8\nseed = 1", "budget.seed: unknown key. It belongs at the top"),
    (
        "runs = 8",
        "runs = 8\ntimeout = 1",
        "budget.timeout: unknown key. It belongs under [simulator]",
    ),
    ("[failure]", "[faliure]", 'faliure: unknown key. Did you mean "failure"?'),
    ('"demo"', '"../up"', "name: '../up' cannot name a folder"),
    ("y < 0", "y", "failure.when: expected a comparison"),
    ("y < 0", "y == 0.5", "a flag or a count is a whole number"),
    ("y < 0", "y <", "failure.when: cannot read"),
    (
        "y < 0",
        "y < 0 or y",
        "failure.when: expected a comparison with <, <=, >, >=, == or !=, such as",
    ),
    ("y < 0", " or ".join(f"y < {k}" for k in range(21)), "at most 20 comparisons"),
    ("y < 0", "a < 0", "failure.when: uses no output"),
    ("y < 0", "open('x') < y", 'failure.when: unknown function "open"'),
    ("y < 0", "y.real < 0", 'failure.when: "y.real" is not allowed'),
    ("y < 0", "-" * 500 + "y < 0", "failure.when: is nested more than"),
    ("walkers = 50", 'criterion = "rankign"', 'Did you mean "ranking"?'),
    ("walkers = 50", "kappa = 1", 'method: kappa has no meaning with criterion = "auto"'),
    ("walkers = 50", "quadrature = 1", "method.quadrature: expected at least 2"),
    ("walkers = 50", 'bound = "credible"\npaths = 20', "paths must be at least 29"),
    ("walkers = 50", "variance_factor = 0.5", "method.variance_factor: expected at least 1"),
    ("runs = 8", "runs = 8\naudit = 6", "budget.audit takes 6. Give at least 9"),
    ("walkers = 50", "alpha = 1.5", "method.alpha: expected a number below 1"),
    (
        "walkers = 50",
        "paths = 10",
        "method: for alpha = 0.1 and beta = 0.1, paths must be at least 45",
    ),
    ("walkers = 50", "confidence = 0.9\nalpha = 0.1", "method: give confidence, or alpha and beta"),
    ("walkers = 50", 'device = "meta"', 'method.device: "meta" is not a device'),
    ("[method]", '[farm]\nworkdir = "model.py/runs"\n[method]', "farm.workdir: cannot make"),
    ("[method]", '[farm]\nkind = "slrum"\n[method]', 'Did you mean "slurm"?'),
    ("[method]", "[farm]\ncpus = 2\n[method]", 'It needs kind = "slurm"'),
    ("[method]", '[farm]\nkind = "dask"\n[method]', "farm: dask needs address"),
    ("[method]", '[farm]\nkind = "slurm"\ncpus = 0\n[method]', "farm.cpus: expected at least 1"),
    ("[method]", '[farm]\nkind = "slurm"\ntime = "x"\n[method]', "farm.time: expected a time"),
    ("[method]", '[farm]\nkind = "slurm"\noptions = "--array=1-9"\n[method]', "Remove it"),
    (PYTHON, 'umbridge = "http://me:pw@host"', "with no password"),
    (PYTHON, 'dakota = "echo"\nresponses = ["y", "y"]', "responses.y: is named twice"),
    (PYTHON, PYTHON + '\nmodel = "m"', "model has no meaning with python"),
    (PYTHON, PYTHON + '\noutputs.y.key = "y"', "only unit and description with python"),
    ("[method]", '[[correlation]]\nbetween = ["a", "c"]\nspearman = 0.1\n[method]', '"c" is no'),
    ("[method]", '[[correlation]]\nbetween = ["a", "b"]\n[method]', "exactly one of spearman"),
    ("[method]", "[[correlation]]\nspearmen = 0\n[method]", 'Did you mean "spearman"?'),
    ("[method]", "[correlation]\nspearman = 0\n[method]", "in double brackets"),
    ("[method]", "[stop]\nlimt = 0.1\n[method]", 'Did you mean "limit"?'),
    ("[method]", "[sweep]\nlimits = [0.1, 0.2]\n[method]", "sweep: give either"),
    ("[method]", "[sweep.values]\na = [1, 2]\n[method]", '"a" has a distribution'),
    ("[method]", "[sweep.values]\nreserve = [1, 1]\n[method]", "twice"),
    ("[method]", '[sweep.values]\nreserve = ["x"]\n[method]', "must be a finite number"),
    ("[method]", '[sweep]\nfile = "absent.csv"\n[method]', "sweep: file: absent.csv: cannot"),
    (PYTHON, "", "simulator: give exactly one of"),
    (PYTHON, 'python = "model.py"', 'simulator.python: expected "model.py:function"'),
    (PYTHON, 'python = "absent.py:f"', "absent.py is not a readable file"),
    (PYTHON, 'python = "model.py:margn"', 'no function "margn". Did you mean "margin"?'),
    (PYTHON, PYTHON + '\ntimeout = "soon"', "simulator.timeout: expected a time"),
    (PYTHON, PYTHON + '\ninterpreter = "python9"', 'simulator.interpreter: the program "python9"'),
    (
        PYTHON,
        'command = "no-such-solver"',
        'simulator.command: the program "no-such-solver" is not',
    ),
    (PYTHON, 'command = "./model.py"', "chmod +x"),
    (PYTHON, 'command = "echo {{a}} > out"', 'simulator.command: ">" needs a shell'),
    (PYTHON, 'command = "echo \'a"', "simulator.command: No closing quotation"),
    (PYTHON, 'command = ["echo", 1]', "simulator.command: expected a command line"),
    (PYTHON, 'command = "echo {{reserv}}"', '{{reserv}} is not an input. Did you mean "reserve"?'),
    (PYTHON, 'command = "echo {{a:d}}"', 'simulator.command: "d" is no format for a'),
    (PYTHON, 'command = "echo"\ntemplates = ["absent"]', "simulator.templates: "),
    (PYTHON, 'command = "echo"\nfiles = ["."]', "simulator.files: "),
    (PYTHON, 'command = "echo"\noutputs.z = { regex = "z" }', 'failure.when: "y" is no output'),
    (PYTHON, 'command = "echo"\noutputs.y = { regex = "(" }', "outputs.y.regex: is no regular"),
    (PYTHON, 'command = "echo"\noutputs.y = { regex = "\\S" }', "in 'single quotes'"),
    (PYTHON, 'command = "echo"\noutputs.y = { colum = 1 }', 'Did you mean "column"?'),
    (PYTHON, 'command = "echo"\noutputs.y = { file = "../y" }', "outside the run's folder"),
    (PYTHON, 'command = "echo"\noutputs.a = { key = "a" }', "outputs.a: has the name of an input"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=[m[2][:50] for m in MISTAKES])
def test_a_mistake_gets_one_message_and_nothing_happens(project, old, new, message):
    project.edit(old, new)
    result = project.agent("run", "study.toml", status=2)
    assert result.stderr.startswith("study.toml: ")
    assert message in result.stderr
    assert result.output.count("\n") == 1
    assert {path.name for path in project.folder.iterdir()} == {"study.toml", "model.py"}


def test_all_mistakes_come_at_once_and_none_that_only_follows_from_another(project):
    project.write("deck", "{{aa}} {{b:q}}\n{{reserv}}")
    project.simulator('comand = "nosuch"\ntemplates = ["deck", "absent"]\ntimeout = "soon"')
    project.edit("mean = 0, std = 1", "maen = 0, sdt = 1")
    project.edit("std = 1", "std = -1")
    project.edit("runs = 8", "rnus = 8\nparallel = 0")
    project.edit("y < 0", "u < 0 or v < 0")
    project.edit("walkers = 50", "walkres = 50\nkappa = 1")
    project.table("farm", "wrokdir = 'here'\ngarce = 5")
    expected = [
        *("{{aa}} is not", '"q" is no format', "{{reserv}} is not", "simulator.comand", '"nosuch"'),
        *("absent is not", "simulator.timeout", '"maen"', '"sdt"', "inputs.b: std", "budget.rnus"),
        *("budget.parallel", '"u" is no', '"v" is no', "method.walkres", "kappa has no meaning"),
        *('"wrokdir"', '"garce"'),
    ]
    lines = project.agent("check", "study.toml", status=2).stderr.splitlines()
    assert [each for each in expected if not any(each in line for line in lines)] == []
    assert [line[:12] for line in lines] == ["study.toml: "] * len(expected)


@pytest.mark.parametrize(
    "content", [b"", b"\x89PNG\0\xff\xfe", b"a = " + b"[" * 5000, b"#" * 2**21], ids=len
)
def test_a_file_that_is_no_study(project, content):
    (project.folder / "other.toml").write_bytes(content)
    assert project.agent("run", "other.toml", status=2).stderr.startswith("other.toml: ")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_way_of_saving_gives_the_same_study(project, encoding):
    path = project.folder / "study.toml"
    expected = load(path).spec
    path.write_bytes(f"# 20 °C\n{STUDY}".replace("\n", "\r\n").encode(encoding))
    assert load(path).spec == expected


def test_an_old_code_page_is_not_guessed_outside_comments(project):
    (project.folder / "study.toml").write_bytes(STUDY.replace("demo", "démo").encode("cp1252"))
    assert "Save the file as UTF-8" in project.agent("check", "study.toml", status=2).stderr


def test_the_name_defaults_to_the_file_or_its_folder(project):
    project.edit('name = "demo"', "")
    assert load(project.folder / "study.toml").spec.name == "étude n° 1"
    assert load((project.folder / "study.toml").rename("bridge.toml")).spec.name == "bridge"


@pytest.mark.parametrize(
    ("written", "seconds"),
    [("90", 90), ('"10m"', 600), ('"1h 30min"', 5400), ('"1.5D"', 129600), ('"02:00:05"', 7205)],
)
def test_times(project, written, seconds):
    project.setting("simulator", f"timeout = {written}")
    assert load(project.folder / "study.toml").spec.simulator.timeout == seconds


def test_a_spec_survives_storage(project):
    project.edit("std = 1", "std = 1, truncate = [-inf, 2]")
    project.setting("method", 'criterion = "SUR1"')
    spec = load(project.folder / "study.toml").spec
    assert StudySpec.from_data(spec.to_data()) == spec
    assert spec.method.criterion == "sur1"


def test_too_many_inputs_are_refused(project):
    project.setting("inputs", "\n".join(f"x{i} = {A}" for i in range(999)))
    assert (
        "1001 are uncertain, with each entry of a vector, and the limit is 1000"
        in project.agent("run", "study.toml", status=2).stderr
    )
