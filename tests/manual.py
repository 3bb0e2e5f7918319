"""What the manual says, for tests that hold the code to it."""

import re

from tests.support import ROOT


def read(page):
    return (ROOT / "docs" / page).read_text()


def documented_warnings():
    tables = read("results.md").partition("## Warnings")[2].partition("## Fields")[0]
    return re.findall(r"^\| `(\w+)` \|", tables, re.M)
