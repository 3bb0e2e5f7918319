"""Where each value came from."""

from pathlib import Path

from adapters.folder import RunFolder
from adapters.simulators.outputs import Output
from adapters.simulators.provenance import Provenance


def test_a_table_gives_its_lines_its_rows_and_where_it_ends(tmp_path: Path) -> None:
    (tmp_path / "out.txt").write_text("Title\n\nt s\n0.1 110\n0.2 455\n0.3 220\nDone\n")
    value, _, provenance = Output("y", "out.txt", column="s", reduce="max").trace(
        RunFolder(tmp_path)
    )
    assert (value, provenance) == (455, Provenance(("out.txt",), (4, 6), 3, 0.3))


def test_check_shows_the_rows_and_the_default_and_takes_the_new_keys(project):
    project.write("made", "MOVED\nn v\n1 0.5\n2 0.75\n\nHELD\nn v\n1 2500\n")
    project.simulator(
        'command = "cat made"\nfiles = ["made"]\n[simulator.outputs]\n'
        'y = { column = "v", under = "MOVED", reduce = "max", missing = -999 }\n'
        "z = { regex = 'flooded (.+)', default = 0 }"
    )
    shown = project.agent("check", "study.toml").stdout
    assert "y is from standard output, line 4: 2 0.75\n" in shown
    assert "y was read from 2 rows, in lines 3 to 4\n" in shown
    assert "z is from standard output, the default, as nothing in it matches\n" in shown
    trial = project.json("check", "study.toml")["trial"]
    assert trial["outputs"] == {"y": 0.75, "z": 0}
    assert trial["rows"]["y"] == {"files": [], "lines": [3, 4], "count": 2}
    project.edit('column = "v"', 'key = "v"')
    assert "under picks tables" in project.agent("check", "study.toml", status=2).stderr
