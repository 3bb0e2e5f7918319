"""What solvers print when a run has gone wrong, though they may still exit with 0.

Each sign begins with fixed words, and its regex alone settles whether it counts. So a block of a
log takes one quick pass for each sign, and a line costs nothing more unless it does count.
"""

import re
from collections.abc import Callable, Iterator, Sequence

SIEVED = 1 << 15  # characters, from which on a block is quicker to sieve than to search
GAP = r"[ \t]*+"


class Sign:
    def __init__(
        self,
        words: str,
        then: str = "",
        after: Sequence[str] = (),
        unless: Sequence[str] = (),
        also: str = "",
    ) -> None:
        """`then` must follow the words. One of `after` must come before them, and none of `unless`.
        All are regexes, and those that come before have a fixed length. `also` has more fixed
        words of `then`, without which a block need not be searched."""
        self.words, self.also, own = words, also, re.escape(words)
        needed = "|".join(f"(?<={each}{own})" for each in after)
        barred = "".join(f"(?<!{each}{own})" for each in unless)
        self._search = re.compile(f"{own}(?={then})(?:{needed}){barred}").search

    def lines(self, text: str) -> Iterator[tuple[int, int]]:
        """Where each line that has it begins and ends. The text has a line end at both ends."""
        end = text.find(self.words)
        while end >= 0 and (found := self._search(text, end)):
            last = found.end() - 1
            start, end = text.rfind("\n", 0, last + 1) + 1, text.find("\n", last + 1)
            yield start, end


class Opening(Sign):
    """Words that open a line, after what the regex `behind` allows."""

    def __init__(self, words: str, then: str, behind: str) -> None:
        self.words, self.also = words, ""
        self._search = re.compile(f"\n{behind}{re.escape(words)}(?={then})").search

    def lines(self, text: str) -> Iterator[tuple[int, int]]:
        end = text.rfind("\n", 0, max(text.find(self.words), 0))
        while end >= 0 and (found := self._search(text, end)):
            end = text.find("\n", found.end())
            yield found.start() + 1, end


# The analysis was given up, so whatever was printed afterwards is from a part of it.
ABORTS = [
    Sign(" aborted", after=["simulation", r"simulation\(s\)"]),  # ngspice
    Sign("Simulation interrupted due to error"),
    Sign("ERROR: fatal error in ngspice"),
    Opening("*ERROR", r"\b", GAP),  # CalculiX
    Sign("OpenSees > analyze failed, returned"),
    Sign("--> FOAM FATAL ", "(IO )?ERROR"),
    Sign("::sigHandler", after=["Foam::sigFpe", "Foam::sigSegv"]),
    Sign(": Numerical Instability", after=["STOP", "ERROR", r"ERROR\(\d\d\d\)"]),  # FDS
    Sign("FDS stopped"),
    Sign("Abaqus/", r"[\w ]{1,30} exited with (an )?error"),
    Sign("THE ANALYSIS HAS NOT BEEN COMPLETED"),
    Sign("E r r o r   t e r m i n a t i o n"),  # LS-DYNA
    Sign("E R R O R   T E R M I N A T I O N"),  # FEBio
    Sign(" FATAL MESSAGE", after=[r"\* USER", r"\* SYSTEM"]),  # Nastran
    Sign("EnergyPlus Terminated--"),
    Sign("Aborting OpenFAST"),
    Sign("dtmin, cannot continue"),  # MOOSE
]

CODE = "(code|number|flag|status)"  # of an error, as against its size
NOTHING = r"""['"]?(false|no|none|null|0|no errors?)['"]?"""
# A value ends there, or the next one begins. In "Error: no such vector" a sentence goes on.
NEXT = rf"(\w++{GAP}(=|:{GAP}([-+.\d]|(true|false|yes|no|none)\b))|(out )?of \d)"
ENDS = rf"\.?({GAP}[\n,;%()\]}}|/]|[ \t]++{NEXT})"
# What follows an alarming word in its everyday use: a flag that is off, a residual, a setting.
OFF = rf"[^\w\n]{{0,2}}{GAP}[=:]{GAP}{NOTHING}{ENDS}"
SIZE = rf"( (?!{CODE})\w++)?{GAP}[=:]{GAP}[-+]?[\d.]++(e[-+]?\d++)?({ENDS}|[ \t]++\w++{GAP}:)"
TRUE_ERROR = rf"(?!{SIZE}| (estimat|norm|toler|control|bound)|( {CODE})?{OFF})"
NONE_OF = [rf"\b{word}[ -]" for word in ("no", "0", "zero", "without", "not", "non")]
NO_ERROR = [*NONE_OF, *(f"{each}fatal " for each in NONE_OF)]
STATUS = [rf"status {{{n}}}[:=]{gap}" for n in range(12) for gap in ("", " ")]
SUBJECTS = ["analysis", "solution", "simulation", "calculation", "solver", "run", "job", " has"]

# The signs below may mean that a result is wrong, or that the solver recovered. Only the user can
# tell. They are looked for in lower case. These are plain enough to count even among results.
PHRASES = [
    Sign(
        "converge",
        after=["not ", "n't ", "not be ", "n't be ", "not been ", "n't been ", "unable to "]
        + [f"fail{ending} to " for ending in ("", "s", "ed", "ing", "ure")]
        + [r"\bnon", r"\bnon-", r"\bun"],
    ),
    Sign("convergence ", "fail|not|problem"),
    Sign("no convergence", rf"{GAP}\S"),
    Sign("failed to meet solver convergence"),  # MODFLOW, which can be told to go on
    Sign("divergence detected"),
    Sign("numerical instability", unless=NONE_OF),
    *(
        Sign(word, rf".{{0,30}}iteration.{{0,21}}{end}", also=end)
        for word in ("max", "limit")
        for end in ("reached", "exceeded")
    ),
    Sign("too many ", "iter|cutb|attem"),
    Sign("step too small", after=["time", "time "]),
    Sign("simulation interrupted"),
    Sign("terminated ", "abnormally|premature|early|due to|with error"),
    Sign(" termination", after=["abnormal", r"\bbad", "premature", "error"]),
    Sign("exited with ", "(an )?error"),
    Sign("giving up"),
    Sign(" jacobian", after=["negative", "nonpositive"]),
    Sign("segmentation fault"),
    Sign("out of memory"),
    Sign("no space left on device"),
    Sign("disk quota exceeded"),
    Sign("forrtl: severe"),
    Sign("traceback (most recent"),
    # How shells and launchers tell that a signal has killed a program.
    Sign("\nkilled", r"\n"),
    Sign("\nterminated", r"\n"),
    Sign("\nhangup", r"\n"),
    Sign("\nbus error"),
    Sign("\nillegal instruction"),
    Sign("\nfloating point exception", r"\n| +\(core"),
    Sign(" limit exceeded", after=["cpu time", "file size"]),
    Sign("user defined signal"),
    Sign(": line ", r"\d++: ++\d++ (killed|terminated|hangup|bus e|illegal i|floating|quit|alarm)"),
    Sign(" signal", r" (\d|sig)", ["program received", "exited on", "terminated by", "killed by"]),
]
IN_RESULTS = [
    *PHRASES,
    Sign("error", rf"(?={GAP}(!|:{GAP}[a-z]))(?!{OFF})", unless=NO_ERROR),
    *(Sign(f" {word}", rf"\b(?!{OFF})", SUBJECTS) for word in ("failed", "aborted", "diverged")),
]
# In a table of results, such a word may well be a heading or a cell.
IN_LOGS = [
    *PHRASES,
    Sign("error", rf"(?={GAP}[:!]){TRUE_ERROR}", unless=NO_ERROR),
    Opening("error", rf"\b{TRUE_ERROR}", r"[^\w\n]*+(?:[\w.-]++: *+)?"),
    Sign("exception", rf"{GAP}[:!]"),
    Sign("fatal", r"\b(?! error)", unless=[r"\w"]),
    Sign("fatal error", unless=[r"\w", *NONE_OF]),
    Sign("abort", rf"(ing)?\b|ed\b(?!{OFF})", unless=[r"\w"]),
    Sign("failed", rf"\b(?!{OFF})", unless=[r"\w", r"\n0 ", "[,:;] 0 "]),
    Sign("diverg", rf"(es|ing)\b|ed\b(?!{OFF})", unless=[r"\w"]),
    Sign("singular", r"\b(?! value)", unless=[r"\w", *NONE_OF]),
    Sign("nan", rf"\b(?!{OFF})", unless=[r"\w", *NONE_OF]),
    Sign(" volume", after=["negative", "nonpositive"]),
    Sign("feasible solution", after=["no ", *(rf"no \w{{{n}}} " for n in range(2, 9))]),
    *(
        Sign(word, after=[f"{a} {b} " for a in ("problem", "model", "lp") for b in ("is", "has")])
        for word in ("infeasible", "unbounded")
    ),
    *(
        Sign(word, rf"{GAP}\n| - ", [*STATUS, "\n", "\n ", "\n  ", "\nprimal ", "\ndual "])
        for word in ("infeasible", "unbounded")
    ),
    Sign("unknown ", "keyword|parameter|command"),
    Sign("unrecogni", "[sz]ed (keyword|parameter|command)"),
    Opening("^ ? ", r"\w", GAP),  # Gnucap, under whatever it could not read
    Sign("signalling:", ".{0,99}ieee_(invalid|divide_by_zero|overflow)"),  # gfortran
    Sign(" unbalanced", after=["system", "system hydraulically"]),
    Sign("warning", after=["runtime", "convergence", "integration", "linalg", "odeint"]),
]
SHOUTED = Sign(
    "ERROR", rf"\b(?i:{TRUE_ERROR})", unless=[r"\w", *(f"(?i:{each})" for each in NO_ERROR)]
)


class Block:
    """Whole lines of a log."""

    def __init__(self, lines: str) -> None:
        self.text = f"\n{lines}\n"
        self._may_have = _sieve(self.text) if len(lines) > SIEVED else lambda _: True

    def aborts(self) -> list[Iterator[tuple[int, int]]]:
        """For each sign, the lines that have it."""
        return self._lines(ABORTS, self.text)

    def alarms(self, is_log: bool = True) -> list[Iterator[tuple[int, int]]]:
        # One letter alone grows in lower case, which would move all that follows it.
        lower = self.text.replace("\N{LATIN CAPITAL LETTER I WITH DOT ABOVE}", "I").lower()
        if not is_log:
            return self._lines(IN_RESULTS, lower)
        return self._lines(IN_LOGS, lower) + self._lines([SHOUTED], self.text)

    def _lines(self, signs: Sequence[Sign], text: str) -> list[Iterator[tuple[int, int]]]:
        return [x.lines(text) for x in signs if self._may_have(x.words) and self._may_have(x.also)]


def _sieve(text: str) -> Callable[[str], bool]:
    """Whether words may be in the text, in either case: each four letters in a row must be. Finding
    all those takes as long as searching for ten signs, and there are nearly a hundred."""
    import numpy as np  # the commands that only read do without it

    def fours(words: str) -> np.ndarray:
        codes = np.frombuffer(words.encode(errors="replace"), np.uint8) & 31
        twos = codes[:-1].astype(np.uint16) << 5 | codes[1:]
        return twos[:-2].astype(np.uint32) << 10 | twos[2:]

    seen = np.zeros(1 << 20, bool)
    seen[fours(text)] = True
    return lambda words: bool(seen[fours(words)].all())


def is_alarming(line: str) -> bool:
    return any(next(lines, None) for lines in Block(line).alarms())
