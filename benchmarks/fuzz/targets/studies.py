"""The study file, with its conditions and formulas, and the templates that it names."""

from pathlib import Path
from random import Random

from adapters.simulators.template import render
from adapters.text import read_text
from agent.config.loading.file import load
from agent.errors import InputError
from benchmarks.fuzz import Target

ENDING = '[simulator]\npython = "model.py:f"\n[budget]\nruns = 30\n[failure]\nwhen = "%s"\n'
INPUTS = """[inputs]
a = { distribution = "normal", mean = 0, std = 1, unit = "m" }
t = { distribution = "uniform", low = 0.019, high = 0.021 }
v = { distribution = "gumbel", mean = 250, cov = 0.2, size = 2 }
grade = { distribution = "discrete", values = ["S235", "S355"], weights = [0.25, 0.75] }
span = 15.0
"""
STUDIES = [
    INPUTS + ENDING % "abs(y) > span / 250 or (max(v) < z and grade == 'S355')",
    """seed = 7
[inputs]
h = { distribution = "weibull", shape = 1.5, scale = 2.8, truncate = [0, 30] }
p = { distribution = "lognormal", log_mean = "0.1 + 1.5 * h^0.19", log_std = "exp(-k * h) / 9" }
q = { distribution = "normal", quantiles = [[0.1, 0.05], [0.9, 0.10]] }
r = { distribution = "normal", data = [2.0, 2.4, 3.4, 2.9, 2.2] }
k = 0.2
[[correlation]]
between = ["q", "r"]
spearman = 0.5
[method]
confidence = 0.95
"""
    + ENDING % "1 < y[0] ** 2 <= sqrt(k) + 3",
    """inputs.a = { distribution = "scipy.t", df = 5 }
[sweep]
limits = [1e-5, 1e-2]
values = { m = [0.6, 0.7], n = [1, 2] }
"""
    + ENDING % "y < log(m) / n",
    """inputs.a = { distribution = "beta", low = 0, high = 1, a = 2, b = 3 }
solve = { variable = "limit", range = [1, 6], probability = 1e-6 }
budget = { runs = 20, parallel = 2 }
failure.when = "y > limit"
[simulator]
command = "echo {{a:.6e}}"
timeout = "1h30m"
outputs.y = { regex = 'y = (\\S+)', reduce = "max", unit = "mm" }
""",
]
KEYS = (
    b"size field data truncate values shared audit 1e308 9**9 and or not == min( [[ ]] '''".split()
)
DECK = (
    INPUTS
    + '[simulator]\ncommand = "echo"\ntemplates = ["deck"]\n'
    + '[budget]\nruns = 9\n[failure]\nwhen = "y < 0"\n'
)
DECKS = [
    "*KEYWORD\n*MAT_ELASTIC_TITLE\n{{grade}}\n         1   7.85e-9{{a:fit10}}{{t:10.5f}}\n"
    "*NODE\n       1{{v[0]:fit16}}\n*DEFINE_CURVE\n 1\n{{span}}\n*INCLUDE\ndeck\n",
    "BEGIN BULK\nPSHELL  1       1       {{t:fit8}}\nMAT1*   1               {{a:16.6e}} $ x\n",
    "*INCLUDE, INPUT={{study_dir}}/deck\n*STEP\n*CLOAD\n9, 3, -{{a}}\n{{v}}, {{ span:.0f }}\n",
    "R1 a 0 { {{a}}**2 }\nC1 a 0 {{t}}e-6 {{span}}.0 {{grade:<8}} {{2*t}} {{v[-1]:+,.3f}}\n",
]
MARKS = b"{{ }} {{a}} {{v}} :fit1 :fit999 :d :% :c :x :n :#g :0=9 .999 [9] $ *END long=y".split()


def read_study(data: bytes, folder: Path, _: Random) -> None:
    (folder / "model.py").write_text("def f(**inputs): return 1\n", encoding="utf-8")
    (folder / "fuzz.toml").write_bytes(data)
    study = load(folder / "fuzz.toml")
    study.check_new()
    study.definition()


def read_template(data: bytes, folder: Path, random: Random) -> None:
    (folder / "deck").write_bytes(data)
    (folder / "fuzz.toml").write_text(DECK, encoding="utf-8")
    study = load(folder / "fuzz.toml")
    study.check_new()
    point = {name: each.at(random.uniform(-4, 4)) for name, each in study.marginals.items()}
    render(read_text(folder / "deck"), {**study.values(point), "study_dir": str(folder)})


TARGETS = {
    "study": Target([text.encode() for text in STUDIES], read_study, (InputError,), KEYS),
    "template": Target([text.encode() for text in DECKS], read_template, (InputError,), MARKS),
}
