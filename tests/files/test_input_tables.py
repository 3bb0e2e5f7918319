"""Tables of test data and of places, of which no row or coordinate may be lost."""

import openpyxl
import pytest

from agent.config.inputs.tables import with_tables
from agent.errors import InputError, Mistakes

PLACES = {"field": {"places": "table"}}


def data(column):
    return {"data": {"file": "table", "column": column}}


@pytest.fixture
def numbers(tmp_path):
    def numbers(content, entry):
        if isinstance(content, str):
            (tmp_path / "table").write_text(content)
        else:
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(tmp_path / "table")
        mistakes = Mistakes()
        read = with_tables({"v": entry}, tmp_path, mistakes)["v"]
        mistakes.check()
        return read.get("data") or read["field"]["places"]

    return numbers


@pytest.mark.parametrize(
    "text",
    [
        "1\t1 350,5\n2\t1 351,5\n3\t1 352,5\n",
        "1;1 350,5\n2;1 351,5\n3;1 352,5\n",
        'id,fy,lab\nA,"1,350.5",x\nB,"1,351.5",x\nC,1352.5,x\n',
    ],
)
def test_grouped_data_are_whole(numbers, text):
    assert numbers(text, data(2)) == [1350.5, 1351.5, 1352.5]


@pytest.mark.parametrize(
    "content",
    [
        "Node Number,X Location (mm),Y Location (mm)\n1,0.5,1\n2,1.5,2.5\n",
        "elem,xc,yc\n1,0.5,1\n2,1.5,2.5\n",
        "nid,e,n\n1,0.5,1\n2,1.5,2.5\n",
        "label,xc,yc\n1.1,0.5,1\n1.2,1.5,2.5\n",
        "# cell centres\n0.5 1\n1.5 2.5\n",
        "m,m\n0.5,1\n1.5,2.5\n",
        [["Centres"], [0.5, 1], [1.5, 2.5]],
    ],
)
def test_counters_and_coordinates_are_told_apart(numbers, content):
    assert numbers(content, PLACES) == [[0.5, 1], [1.5, 2.5]]


@pytest.mark.parametrize(
    ("content", "entry", "why"),
    [
        ([[0.5, 1], [1.5, 2]], PLACES, "has 0.5 where a heading belongs"),
        ([["A", 350.5], ["B", 351.5]], data(2), "has 350.5 where a heading belongs"),
        ("1 350.55\n2 351.50\n3 35", data(2), "the file was cut"),
        ("id,fy\nA,about 350\nB,351.5\n", data("fy"), "'about 350' is no number"),
        ("id,fy\nA,350\n\nid,fy,lab\nB,351,x\n", data("fy"), "row 1 begins a table"),
    ],
)
def test_a_row_is_not_lost_or_cut(numbers, content, entry, why):
    with pytest.raises(InputError, match=why):
        numbers(content, entry)


def test_a_summary_may_stand_above_the_data(numbers):
    assert numbers("of,fy\nmean,351\n\nid,fy,lab\nA,350,x\nB,352,x\n", data("fy")) == [350, 352]
