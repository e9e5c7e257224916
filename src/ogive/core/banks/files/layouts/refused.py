"""Programs' output that is not read, and is refused by the program's name with what would work."""

import re

from ogive.core.errors import InvalidInputError

_LINES_SEARCHED = 2000
_LONGEST_LINE = 200

# How a line starts, and the refusal.
_OUTPUTS = {
    r"Mplus VERSION|Mplus DEMO|Estimate +S\.E\. +Est\./S\.E\.": (
        "The file is Mplus output, which is not read. Under the logit link, make a table with a row for each item, "
        "its unstandardised loading as `a1`, and minus each threshold as `d`, or as `d1`, `d2`, …."
    ),
    r"TABLES OF RESPONSE MODEL PARAMETER|TERM 1: |ConQuest: Generalised|\d+\s+-?\d*\.\d+\s+/\*.*\*/": (
        "The file is ConQuest output, which is not read. Make a table with a row for each item, its estimate as `b`, "
        "and all of its steps, the constrained last one too, as `tau1`, `tau2`, …."
    ),
    r"flexMIRT\(R\)|\w+ Items for Group \d+:": (
        "The file is flexMIRT's report, whose numbers are rounded. Send its -prm.txt file, which SavePRM = Yes writes."
    ),
    r"IRTPRO Version": "The file is IRTPRO's report. Send its -prm.txt file.",
    r"1? *BILOG-MG V\d": "The file is BILOG-MG's report. Send its .PAR file.",
    r"TABLE \d+\.\d+ .*ZOU\d+WS|INPUT: \d+ .* REPORTED: ": "The file is a table of Winsteps' report. Send its IFILE.",
    r'"?; *PERSON\b': "The file is Winsteps' file of persons (PFILE). Send its file of items (IFILE).",
    r'"?; *STRUCTURE\b': (
        "The file is Winsteps' SFILE, which has only thresholds. "
        "Add them to the IFILE's table as the columns tau1, tau2, …."
    ),
}


def refuse_known_output(lines: list[str]) -> None:
    starts = [line.lstrip()[:_LONGEST_LINE] for line in lines[:_LINES_SEARCHED]]
    for pattern, refusal in _OUTPUTS.items():
        if any(map(re.compile(pattern).match, starts)):
            raise InvalidInputError(refusal)
