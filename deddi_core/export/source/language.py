"""How each programming language spells the few things that a model's equations need."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from deddi_core.models.notation import Notation, code_notation
from deddi_core.text import in_ascii, one_line

# Characters of a file's name that go into a name in code. With what is added, that stays within the 63 that MATLAB
# and every C99 compiler tell apart.
LONGEST_CODE_NAME = 40


@dataclass(frozen=True)
class Language:
    """Each text is a template for `str.format`."""

    notation: Notation
    comment_sign: str
    end: str  # of a statement
    index: str  # of an entry of a vector
    first: int  # the index of the first entry
    dot: str  # the scalar product of two vectors
    cell: str  # an entry of a matrix, from its row and its column
    mass_matrix: str  # makes `mass`, of zeros, with {count} rows and columns
    solve: str  # puts the first {count} accelerations in `a`, from `mass` and `net`
    parameter: str = "{}"  # the way to one of the model's parameters
    shared: str = "{}"  # the name of a fixed table
    declaration: str = ""  # stands before the first assignment to a local number
    # A statement on whole vectors is a loop in C, and needs none in the other languages.
    loop: str = "{statement}"
    each: str = "{}"  # a vector within such a statement
    times: str = "*"  # entry by entry
    over: str = "/"
    matrix_times: str = "{} @ {}"
    ascii_only: bool = False

    def comment(self, text: str) -> str:
        """Return the text as one line of comment, which nothing in the text can end or carry on."""
        indent = text[: len(text) - len(text.lstrip(" "))]
        text = one_line(text)
        if self.ascii_only:
            # In C a backslash joins the next line to the comment, and so does ??/, its old spelling.
            text = re.sub(r"\?(?=\?)", "? ", in_ascii(text).replace("\\", "/"))
        return f"{self.comment_sign} {indent}{text}".rstrip()

    def remarked(self, code: str, remark: str) -> str:
        return f"{code}  {self.comment(remark)}" if remark else code

    def assignment(self, target: str, value: str, remark: str = "") -> str:
        return self.remarked(f"{target} = {value}{self.end}", remark)

    def vector_assignment(self, vector: str, value: str, count: int, remark: str = "") -> str:
        statement = self.assignment(self.each.format(vector), value)
        return self.remarked(self.loop.format(statement=statement, count=count), remark)

    def entry(self, vector: str, n: int) -> str:
        """Return the vector's entry `n`, counted from 0."""
        return vector + self.index.format(n + self.first)


def numerals(values: Iterable[float], separator: str = ", ") -> str:
    """Return the values, each with the digits that bring it back exactly."""
    return separator.join(repr(float(value)) for value in values)


_NOT_NUMPY = {name: name + "({})" for name in ("abs", "min", "max", "slider_rate")}
PYTHON = Language(
    code_notation("**", "np.{}({})", _NOT_NUMPY | {"atan": "np.arctan({})"}),
    comment_sign="#",
    end="",
    index="[{}]",
    first=0,
    dot="{} @ {}",
    cell="[{}, {}]",
    mass_matrix="mass = np.zeros(({count}, {count}))",
    solve="a[:{count}] = np.linalg.solve(mass, net[:{count}])",
)
MATLAB = Language(
    code_notation("^", "{}({})", {}),
    comment_sign="%",
    end=";",
    index="({})",
    first=1,
    dot="{}'*{}",
    cell="({}, {})",
    mass_matrix="mass = zeros({count});",
    solve="a(1:{count}) = mass\\net(1:{count});",
    times=".*",
    over="./",
    matrix_times="{}*{}",
)


def c_language(prefix: str) -> Language:
    """Return C, in which every name outside a function starts with `prefix`."""
    special = {"abs": "fabs({})", "min": "fmin({})", "max": "fmax({})"}
    special |= {name: f"{prefix}_{name}({{}})" for name in ("sign", "slider_rate")}
    notation = code_notation("", "{}({})", special)
    return Language(
        replace(notation, power=lambda base, exponent, bare: f"pow({base}, {exponent})"),
        comment_sign="//",
        end=";",
        index="[{}]",
        first=0,
        dot=prefix + "_dot({}, {})",
        cell="[{}][{}]",
        mass_matrix="double mass[{count}][{count}] = {{{{0.0}}}};",
        solve=prefix + "_solve(mass, net, a);",
        parameter="p->{}",
        shared=prefix + "_{}",
        declaration="double ",
        loop="for (int i = 0; i < {count}; i++) {statement}",
        each="{}[i]",
        matrix_times=prefix + "_dot({}[i], {})",
        ascii_only=True,  # in some code pages a compiler takes a line's end for the rest of a letter
    )
