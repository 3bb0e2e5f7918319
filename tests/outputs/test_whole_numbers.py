"""A number is read whole, or not at all."""

import io
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.simulators import Crash
from adapters.simulators.matches import read_matches
from adapters.tables.column import read_column
from adapters.tables.fixed import read_fixed
from adapters.text import parse_number

FUSED = "4-5.28012E-0033.06745E-003\n"
EVERYDAY = ["N", "Pa", "g", "t", "x", "#note", "ms", "kW", "MHz", "m/s", "m2", "m^3", "m²"]
SPICE = {"suffixes": "spice"}


@pytest.mark.parametrize(
    ("text", "regex", "why"),
    [
        ("tdelay= 1.2n", r"tdelay=\s*([-+0-9.eE]+)", 'suffixes = "spice"'),
        ("tdelay= 1.2n", r"tdelay=\s*(\S+)", 'suffixes = "spice"'),
        ("t = 1.2m\n", r"t = ([\d.]+)", "if it is a unit"),
        ("t = 1.2ns\n", r"t = ([\d.]+)\w*", 'followed by "ns"'),
        ("r = 4k7\n", r"r = (\d+)", 'followed by "k"'),
        ("R = 4.7K\n", r"= ([\d.]+)", 'followed by "K"'),
        ("Gnucap\nT= 4.7K\n", r"= ([\d.]+)", 'followed by "K"'),
        ("rise= 3.5u\nfall= 1.2ms\n", r"fall= ([\d.]+)", 'followed by "ms"'),
        ("t=980ms\nt=1.2s\n", r"t=([\d.]+)", 'the unit changes from "ms" to "s"'),
        (" S= 3*0.25 ,\n", r"S= *([\d.]+)", "count of repeats"),
        ("X 2.3+2\n", r"X ([\d.]+)", "short exponent"),
        ("X -7.-1\n", r"X (-?[\d.]+)", "short exponent"),
        ("v 1.5*^-3\n", r"v ([\d.]+)", "only a part of a number"),
        ("t 01:23:45\n", r"t ([\d.]+)", "hours, minutes"),
        ("t 01:23:45.5\n", r"([\d.]+)$", "hours, minutes"),
        ("peak np.float64(1.25)\n", r"peak\D*([\d.]+)", '"float64", which looks like a name'),
        ("stress S11 = 235\n", r"stress\D*([\d.]+)", '"S11", which looks like a name'),
        ("peak \x1b[1;32m1.25\n", r"peak\D*([\d.]+)", "colour"),
        ("v 0.25\nv 0.75\nv 1.2", r"v (\S+)", "make the solver end the line"),
        ("STRESS 1,234.5 MPa", r"STRESS ([\d.]+)", '"1,234.5" may be one number'),
        ("STRESS 1,234.5 MPa", r"([\d.]+) MPa", '"1,234.5" may be one number'),
        ("STRESS 1,234.5 MPa", r"STRESS ([\d.]+).*MPa", '"1,234.5" may be one number'),
        ("STRESS 1.234,5 MPa", r"STRESS ([\d.]+)", '"1.234,5" may be one number'),
        ("STRESS 1 234.5 MPa", r"STRESS ([\d.]+)", '"1 234.5" may be one number'),
        ("STRESS 1'234.5 MPa", r"STRESS ([\d.]+)", "may be one number"),
        ("STRESS 1\xa0234.5 MPa", r"([\d.]+) MPa", "may be one number"),
        (FUSED, r"4(.{12})", "only a part of a number"),
        (FUSED, r"^.{13}(.{13})", "only a part of a number"),
        ("v = 12.5 mm\n", r".*(\d+\.\d+)", "only a part of a number"),
        ("v = 1.5e-03\n", r"(\d+)$", "only a part of a number"),
        ("v = -12.5 mm\n", r"([\d.]+) mm", "minus sign"),
        ("v = 1.5\nv = NaN\n", r"^v = ([\d.]+)", 'in line 2, the regex passes over "NaN"'),
        ("1: v= 1.5 m\n2: v=***** m\n", r"\d: v= *([\d.]+) m", "passes over"),
        ("v = 1.5\nv = -2.5\n", r"v = ([\d.]+)", 'passes over "-2.5"'),
        ("v = 1.#INF\n", r"= ([\d.]+)", "only a part of a number"),
        ("v = 0.15E 03\n", r"= ([\d.]+)", "only a part of a number"),
        ("v = 1.5 x 10^-3\n", r"= ([\d.]+)", "only a part of a number"),
        ("v = 1.5000 E-5\n", r"= (\S+)", "only a part of a number"),
        ("v = 1.5\\times10^{-5}\n", r"= ([\d.]+)", "only a part of a number"),
        ("v = 1.234(5)e-3\n", r"= ([\d.]+)", "only a part of a number"),
        ("v = (1.23+/-0.05)e-3\n", r"= \(([\d.]+)", "only a part of a number"),
        ("v = 5.66[29; 31]e-7\n", r"= ([\d.e-]+)", "only a part of a number"),
        ("v = 1.-100\n", r"= ([\d.]+)", "short exponent"),
        ("v = 1.21e-05\nv = 2.43e-05\nv = 3.6", r"= (\S+)", "the file was cut"),
    ],
)
def test_a_part_of_a_number_is_refused(read, text, regex, why):
    with pytest.raises(Crash, match=why):
        read(text, regex=regex)


@pytest.mark.parametrize(
    ("text", "regex", "value"),
    [
        ("sag 12.5mm\n", r"sag ([\d.]+)", 12.5),
        ("s 235MPa, 5V, 3s\n", r"s ([\d.]+)", 235),
        ("span 1.2m\n", r"span ([\d.]+)m", 1.2),
        ("span 1.2 m\n", r"span ([\d.]+)", 1.2),
        ("It took 12.5.\n", r"took (\d+\.\d+)", 12.5),
        ("It is 12.5.\n", r"is ([\d.]+)", 12.5),
        (" T=2.5,\n", r"T=(\S+)", 2.5),
        ("T=300.5K\n", r"T=([\d.]+)", 300.5),
        ("Peak temperature: 72F\n", r": ([\d.]+)", 72),
        *[(f"v=12.5{unit}\n", r"v=([\d.]+)", 12.5) for unit in EVERYDAY],
        (" S= 3*0.25 ,\n", r"([\d.]+) ,", 0.25),
        ("t 01:23:45\n", r"t (\d+):", 1),
        ("worst at N12 = 5\n", r"N(\d+)", 12),
        ("from 1.5-2.5\n", r"from ([\d.]+)", 1.5),
        ("v 0.25\nv 0.75\nv 1.5", r"v (\S+)", 1.5),
        ("*** SAG ***\nSAG 1.5\n*** SAG ***\n", r"SAG ([\d.]+)", 1.5),
        ("max....12.5\n", r"max\.+(\S+)", 12.5),
        ("1,234.5\n", r"^1,(\S+)", 234.5),
        ("1,234.5\n", r"^([^,]+)", 1),
        ("0.5,7,234.5\n", r"([\d.]+)$", 234.5),
        ("node 7 234.5\n", r"(\S+)$", 234.5),
        ("sag -12.5\n", r"sag -?([\d.]+)", 12.5),
        ("v = 1,5 at first\nv = 2.5\n", r"v = ([\d.]+)", 2.5),
        ("time 0.50 value 2.5", r"[\d.]+", 2.5),
        ("b 300 400\n", r"b (\d+)", 300),
        ("v=[10,25]\n", r"(\d+)\]", 25),
        ("v = NaN\nv = 1.5\ndv = -2\n", r"^v = ([\d.]+)", 1.5),
        ("v = 1.5\nv = -2.5\n", r"v = (?!-)(\S+)", 1.5),
        ("1.5e-03\n", r"[\d.]+", 1.5e-3),
        ("v = 1.234(5) eV\n", r"= ([\d.]+)", 1.234),
        ("v = 1.5 E = 3\n", r"v = (\S+)", 1.5),
        ("pi 3.14159\n", r"pi (.{4})", 3.14159),
        (FUSED, r"^4(.{13})", -5.28012e-3),
        (FUSED, r"^.{14}(.{12})", 3.06745e-3),
        (" -1   41.50000E-03-2.00000E-03\n", r"-1 +4(.{11})", 1.5e-3),
        ("   5.79225-117.40171\n", r"^.{10}(.{10})", -117.40171),
    ],
)
def test_a_whole_number_is_read_whatever_touches_it(read, text, regex, value):
    assert read(text, regex=regex) == value


@pytest.mark.parametrize("reduce", ["last", "absmax", "all"])
@pytest.mark.parametrize(
    ("text", "regex"),
    [
        ("v = 1.5 mm\nv = 1.2e+03 mm\n", r"v = ([\d.]+) mm"),
        ("v = 1.5e-05\nv = 12.5\n", r"v = (\d\.\d+e[-+]\d+)"),
        ("1: v = 1.5\n2: v = 12\n", r"v = (\d+\.\d+)"),
        ("v = -1.5\nv = +2.5\n", r"v = (-?[\d.]+)"),
        ("v = 9.5\nv =12.5\n", r"v =\s+(\S+)"),
        ("v = 1.5\nv =-9.5\n", r"v = (\S+)"),
        ("v = 9.5\nv =****\n", r"v = (\S+)"),
        ("n 12\nn **\n", r"n (\d+)"),
        ("v = 1.5\nv = N/A\n", r"v = ([\d.]+)"),
        ("v = 1.5\nv = failed\n", r"v = ([\d.]+)"),
    ],
)
def test_a_value_that_is_spelt_otherwise_is_not_passed_over(read, text, regex, reduce):
    with pytest.raises(Crash, match=r"line 2.* the regex passes over"):
        read(text, regex=regex, reduce=reduce)


@pytest.mark.parametrize(
    ("text", "regex", "reduce", "value"),
    [
        ("v = 0\nv = 1.5\nv = 2e-07\n", r"v = (\d+\.\d+)", "max", 1.5),
        ("v = 2\nv = 2.0\n", r"v = (\d+\.\d+)", "max", 2),
        ("v = None\nv = 1.5\n", r"v = ([\d.]+)", "max", 1.5),
        ("v = 1.5\nv = 12 in all\n", r"v = (\d+\.\d+)", "last", 1.5),
        ("v = 1.5\nv=100\n", r"v = (\S+)", "last", 1.5),
        ("v = 0.0\nv = 1.5\n", r"v = ([1-9]\S*)", "min", 1.5),
        ("v = -1.5\nv = 2.5\n", r"v = (-[\d.]+)", "absmax", 1.5),
        ("9 v = 1.5\n8 v = 12\n", r"9 v = (\d+\.\d+)", "last", 1.5),
    ],
)
def test_a_regex_may_pass_over_what_is_not_wanted(read, text, regex, reduce, value):
    assert read(text, regex=regex, reduce=reduce) == value


@pytest.mark.parametrize(
    ("word", "value"),
    [("1.2n", 1.2e-9), ("4.7K", 4700), ("3MEG", 3e6), ("3M", 3e-3), ("-5mV", -5e-3), ("2V", 2)],
)
def test_spices_suffixes_can_be_declared(read, word, value):
    assert read(f"tdelay= {word}\n", regex=r"=\s*([-+0-9.eE]+)", **SPICE) == value
    assert read(f"tdelay= {word}\n", regex=r"=\s*(\S+)", **SPICE) == value
    assert read(f"time v\n1n {word}\n", column="v", **SPICE) == value
    assert read(f"  1n{word:>6}\n", columns=[5, 10], **SPICE) == value
    assert read(f"{word}\n", **SPICE) == value


@pytest.mark.parametrize("word", ["1.2MHz", "4k7", "3a", "5mm"])
def test_an_unclear_suffix_is_refused_even_then(read, word):
    with pytest.raises(Crash, match="not a finite number"):
        read(f"f= {word}\n", regex=r"= ([\d.]+)", **SPICE)


def test_signs_of_an_old_code_page_are_understood(read):
    assert read("T [°C] : 12.5\n", "cp1252", regex=r"\[°C\] : (\S+)") == 12.5
    assert read("t;Höhe\n0;12.5\n", "cp1252", column="Höhe") == 12.5
    assert read("t=4.7µ\n", "cp1252", regex=r"=(\S+)", **SPICE) == 4.7e-6
    with pytest.raises(Crash, match="spice"):
        read("t=4.7µ\n", "cp1252", regex=r"=([\d.]+)")


@st.composite
def spelt(draw):
    """A number as some program prints it, and its value."""
    value = draw(st.floats(1, 10) | st.integers(1, 9)) * 10.0 ** draw(st.integers(-9, 9))
    value *= draw(st.sampled_from([1, -1]))
    text = format(
        value, draw(st.sampled_from([".3f", ".0f", ".5e", ".1E", "g", "", ",.2f", "_.1f"]))
    )
    value = float(text.replace(",", ""))
    changes = [
        lambda t: t,
        lambda t: t.replace("e", "D"),
        lambda t: re.sub(r"([eE][+-])", r"\g<1>0", t),
        lambda t: t.translate(str.maketrans(",.", ".,")) if "." in t else t,
        lambda t: t.replace(",", "'"),
        lambda t: t.replace(",", "\xa0"),
        lambda t: t.replace("-", "\N{MINUS SIGN}", 1) if t[0] == "-" else t,
        lambda t: re.sub(r"^(-?)0\.", r"\1.", t),
    ]
    text = draw(st.sampled_from(changes))(text)
    suffix, scale = draw(st.sampled_from([("", 1)] * 6 + [("n", 1e-9), ("k", 1e3), ("Meg", 1e6)]))
    return text + suffix, value * scale


@settings(max_examples=300)
@given(spelt())
def test_any_part_of_any_spelling_gives_that_number_or_a_refusal(number):
    text, value = number
    line = f"v = {text} end\n"
    for start in range(4, 4 + len(text)):
        for end in range(start + 1, 5 + len(text)):
            found = list(
                read_matches(io.StringIO(line), rf"^.{{{start}}}(.{{{end - start}}})", False, True)
            )
            with suppress(ValueError):
                found += read_fixed([line], start + 1, end, spice=False)
            for each in found:
                if not each.flaw and (read := parse_number(each.value)) is not None:
                    assert read == pytest.approx(value, rel=1e-12), (line, line[start:end])


@given(
    st.lists(st.floats(-1e4, 1e4).map(lambda v: round(v, 9)), min_size=3, max_size=6),
    st.sampled_from([".2e", ".6E", "14.5e", ".3f", "12.5f"]),
    st.sampled_from([" ", ",", "\t", ";"]),
)
def test_a_table_cut_anywhere_in_its_last_number_gives_that_number_or_a_refusal(values, form, gap):
    rows = [f"{step}.5{gap}{value:{form}}" for step, value in enumerate(values)]
    text, last = "\n".join([f"t{gap}v", *rows]), format(values[-1], form).strip()

    def final(text, column):
        return parse_number(list(read_column(io.StringIO(text), column))[-1].value)

    for column in ("v", 2):
        assert final(text, column) == float(last)
        for lost in range(1, len(last) + 1):
            with suppress(ValueError):
                assert final(text[:-lost], column) in (None, float(last)), text[:-lost]
