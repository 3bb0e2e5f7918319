"""A value must lie in its own field, in a main deck and in whatever that includes."""

import pytest

from agent.config.loading.file import load

MAT = "*MAT_ELASTIC\n$#     mid        ro         e        pr\n         1   7.85e-9%s       0.3\n"
CURVE = "*DEFINE_CURVE_TITLE\nload of {{a}}\n         1\n                 0.0%s\n"
NODE = "*KEYWORD\n*NODE\n       1%s             0.0             0.0\n"
PARAMETERS = "*PARAMETER\nR e       %sR nu             0.3\n"
DYNA, NASTRAN = "*KEYWORD\n*INCLUDE\n$ a note\nparts/%s\n*END\n", "BEGIN BULK\nINCLUDE '%s'\n"


@pytest.fixture
def notes(project):
    def notes(deck, main="", middle=""):
        for name, text in [("parts/mat.k", deck), ("main", main), ("parts/middle", middle)]:
            project.write(name, text)
        project.simulator(
            'command = "cat main {{b}} {{reserve}}"\ntemplates = ["parts/mat.k"]\n'
            'files = ["main", "parts/middle"]'
        )
        study = load(project.folder)
        assert study.spec.spelling.risks == study.notes
        return " ".join(study.notes)

    return notes


@pytest.mark.parametrize(
    ("files", "why"),
    [
        ([MAT % "{{a}}"], "Write {{a:fit10}}"),
        (["         1   7.85e-9{{a}}       0.3\n", DYNA % "mat.k"], "Write {{a:fit10}}"),
        ([PARAMETERS % "{{a}}", DYNA % "middle", "*INCLUDE\nmat.k\n"], "Write {{a:fit10}}"),
        (["FORCE   1       9               {{a}}\n", NASTRAN % "parts/mat.k"], "Write {{a:fit8}}"),
        (["MAT1*   1               {{a}}\n"], "Write {{a:fit16}}"),
        ([CURVE % "{{a}}"], "Write {{a:fit20}}"),
        ([NODE % "{{a}}"], "Write {{a:fit16}}"),
        ([MAT % "{{a:fit12}}"], "takes columns 21 to 32, and its field is 21 to 30"),
        ([MAT % " {{a:fit10}}"], "takes columns 22 to 31, and its field is 21 to 30"),
        ([MAT.replace("       0.3", "0.30000000") % "{{a:fit8}}"], "shares the field 21 to 30"),
        ([MAT.replace("0.3", "0.3 1.2345678") % "{{a:fit8}}"], "two numbers lie in the field 31"),
        (["BEGIN BULK\nPSHELL  1       1      {{a:fit8}}\n"], "its field is 17 to 24"),
        (["BEGIN BULK\nPSHELL" + " " * 74 + "{{a:fit8}}\n"], "only 72 are read"),
    ],
)
def test_a_value_outside_its_field_is_pointed_out(notes, files, why):
    assert why in notes(*files)


@pytest.mark.parametrize(
    "files",
    [
        [MAT % "{{a:fit10}}"],
        [MAT % "  {{a:fit8}}"],
        [MAT % "{{a:10.5f}}"],
        [CURVE % "{{a:fit20}}"],
        [NODE % "{{a:fit16}}"],
        [PARAMETERS % "{{a:fit10}}", DYNA % "mat.k"],
        ["*MAT_ELASTIC +\n" + "1".rjust(20) + "{{a:fit20}}\n"],
        ["*MAT_ELASTIC\n1,7.85e-9,{{a}},0.3\n"],
        ["*KEYWORD\n*PARAMETER_EXPRESSION\nR e       2 * {{a}}\n"],
        ["TIME {{a}}\nBEGIN BULK\nMAT1*   1               {{a:fit16}} $ steel\n"],
        ["scale {{a}}\n", DYNA % "other.k" + "$ mat.k\n"],
    ],
)
def test_one_in_its_field_or_in_free_text_is_not(notes, files):
    assert notes(*files) == ""
