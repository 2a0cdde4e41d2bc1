"""Tables for pdflatex, with the booktabs and graphicx packages. Any text stays text."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from crn_bandit_agents.report.tables import TextTable

_FLOATS = 8  # LaTeX can queue only so many floats, so a \clearpage follows this many tables.
_LONGEST_CELL, _LONGEST_CAPTION = 100, 300  # Letters. TeX limits the width of a box.
_SYMBOLS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\symbol{34}}",
    "`": r"\texttt{\symbol{18}}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "†": r"$\dagger$",
    "‡": r"$\ddagger$",
    "§": r"\S{}",
    "…": r"\ldots{}",
    "\u2013": "--",
    "\u2014": "---",
    "\u2018": "`",
    "\u2019": "'",
    "\u201c": "``",
    "\u201d": "''",
    "\u2212": "$-$",
    "\u00d7": r"$\times$",
    "\u00b5": r"$\mu$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "ł": r"\l{}",
    "Ł": r"\L{}",
}
_LATIN_1 = re.compile("[À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]")  # LaTeX knows these in any font encoding.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lamda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITALS = "gamma delta theta lamda xi pi sigma upsilon phi psi omega"

# This adds a preamble only if the file is compiled by itself, and not read into a document.
_OPENING = r"""% Compile this with pdflatex, or read it into a paper that
% loads the booktabs and graphicx packages.
\expandafter\ifx\csname @nodocument\endcsname\relax
\def\crnbanditend{}\let\crnbanditbegin\relax
\else
\documentclass{article}\usepackage{booktabs,graphicx}
\def\crnbanditend{\end{document}}\def\crnbanditbegin{\begin{document}}
\fi
\crnbanditbegin
"""


def escape(text: str, most: int = 10**9) -> str:
    r"""Write text for LaTeX, cut to about so many letters.

    >>> print(escape("50% of λ_1"))
    50\% of $\lambda$\_1
    """
    parts = []
    width = 0
    for character in re.sub(r"[\x00-\x1f\x7f]", " ", unicodedata.normalize("NFC", text)):
        parts.append(_character(character))
        width += 8 if "U+" in parts[-1] else 1  # An unknown letter is shown as [U+XXXX].
        if width > most:
            return "".join(parts[:-1]) + r"\ldots{}"
        if character == "-" and parts[-2:-1] == ["-"]:  # Two would make a dash.
            parts[-2] = "-{}"
    return "".join(parts)


def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii() or _LATIN_1.match(character):
        return _SYMBOLS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if greek := re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
    ):
        name = greek[2].lower()
        is_small = greek[1] == "SMALL"
        if name in (_GREEK if is_small else _CAPITALS).split():
            name = name.replace("lamda", "lambda")
            return f"$\\{name if is_small else name.title()}$"
    # pdflatex has no such letter, and shows its number. XeLaTeX and LuaLaTeX show the letter.
    code = f"{ord(character):04X}"
    return rf'\ifdefined\Umathchar\symbol{{"{code}}}\else{{[}}U+{code}]\fi{{}}'


def _written(text: str, most: int, labels: Mapping[str, str]) -> str:
    """Escape a text, and put the LaTeX of a label in the place of each name that has one."""
    if not labels:
        return escape(text, most)
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    parts = re.split(rf"(?<![\w-])({names})(?![\w-])", text)
    return "".join(labels[part] if i % 2 else escape(part, most) for i, part in enumerate(parts))


def as_label(text: str, math: bool) -> str:
    r"""Escape a label. With ``math``, what stands between dollar signs is kept as it is.

    >>> print(as_label(r"50% $\beta_1%$", math=True), as_label("$_$", math=False))
    50\% $\beta_1\%$ \$\_\$
    """
    parts = re.split(r"(\$[^$]+\$)", text) if math else [text]
    parts[::2] = map(escape, parts[::2])
    parts[1::2] = [re.sub(r"(?<!\\)%", r"\\%", part) for part in parts[1::2]]  # No comments.
    return "".join(parts)


def _one_table(table: TextTable, label: str, labels: Mapping[str, str], caption: str | None) -> str:
    """Write a table, with its notes below it."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(_written(cell, _LONGEST_CELL, labels) for cell in cells) + r" \\"

    columns = "".join("l" if name in table.text else "r" for name in table.header)
    notes = _written(" ".join(table.all_notes), 20 * _LONGEST_CAPTION, labels)
    caption = caption or _written(table.title, _LONGEST_CAPTION, labels) + "."
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
        rf"\label{{tab:{label}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line(table.header),
        r"\midrule",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{tabular}}",
    ]
    if notes:
        lines.append(rf"\par\smallskip{{\footnotesize\raggedright {notes}\par}}")
    return "\n".join([*lines, r"\end{table}", ""])


def label_of(title: str) -> str:
    """Make a label of a title's start.

    >>> label_of("paper-pair: 50 runs of 100,000 slots"), label_of("λ")
    ('paper-pair', 'table')
    """
    return re.sub(r"[^a-z0-9]+", "-", title.partition(": ")[0].lower())[:60].strip("-") or "table"


def labelled(
    tables: Sequence[TextTable], names: Mapping[str, str] | None = None, caption: str | None = None
) -> str:
    """Write some tables, each with a label of its own.

    Args:
        tables: The tables.
        names: The LaTeX to write for some agents and scenarios.
        caption: The LaTeX to write in place of their titles.
    """
    parts = []
    labels = set[str]()
    for i, table in enumerate(tables, 1):
        label = label_of(table.title)
        while label in labels:
            label += f"-{i}"
        labels.add(label)
        parts.append(_one_table(table.narrowed(), label, names or {}, caption))
        if i % _FLOATS == 0 and i < len(tables):
            parts.append("\\clearpage\n")
    return "\n".join(parts)


def whole_file(tables: Sequence[TextTable]) -> str:
    """Write a file that compiles by itself, and can also be read into a document."""
    return "\n".join([_OPENING, labelled(tables) or "There are no tables.", "\\crnbanditend\n"])
