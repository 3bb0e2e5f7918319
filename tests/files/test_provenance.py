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
