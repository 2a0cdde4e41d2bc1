"""Why a user's function cannot be compiled: its file, its line and a plain reason."""

import linecache
import re
from collections.abc import Sequence
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from numba import TypingError
from numba.core.compiler import Compiler

from crn_bandit_env.compiling.numba_internals import checking_everything
from crn_bandit_env.fingerprints.dependencies import GLOBAL_GENERATORS

_LONGEST = 300  # characters

GLOBAL_GENERATOR = (
    "no seed reaches a global generator. Draw from self.rng = numpy.random.default_rng(seed)"
)
NO_KEY = "max and min take no key. Put the values in an array, and use numpy.argmax or argmin"

# What numba's messages say, and what they mean.
_UNKNOWN, _NO_WAY = r"Unknown attribute '(\w+)' of type ", r"No implementation of .*?>>> "
_REASONS = {
    r"Untyped global name '(\w+)'.*?(\w+)'>": "numba cannot use {0}, which is of type {1}",
    r"NameError: name '(\w+)' is not defined": "{0} is not defined",
    r"Use of unsupported NumPy function 'numpy\.([\w.]+)'": "numba does not support numpy.{0}",
    _UNKNOWN + r"Module\(<module '([\w.]+)'": "numba does not support {1}.{0}",
    _UNKNOWN + r"(?:numba\.State|Record)": "there is no attribute {0}",
    _UNKNOWN + r"(\w+)": "numba does not support .{0} of a value of type {1}",
    _NO_WAY + r"setitem\(readonly": "a global array cannot be changed",
    _NO_WAY + r"(.*?\))\s+There are": "numba does not support {0}",
    r"Cannot capture the non-constant value": (
        "numba cannot pass on a function that uses variables. Write a loop, or use numpy.argmax"
    ),
    r"Cannot unify (.*?) and (.*?) for '(\w+)": "{2} is {0} in one place and {1} in another",
    r"Can't unify return type from the following types: ([^\n]*)": "it returns both {0}",
    r"Use of unsupported opcode \((\w+)\)": "numba does not support this kind of statement ({0})",
}
_OUR_OWN = r"self\.\w+ starts as [^\n]*|compiled, choice [^\n]*"  # These are plain already.


class Failure(NamedTuple):
    """A function that could not be compiled."""

    function: Any
    error: BaseException


class Refusal(NamedTuple):
    """A line that cannot be compiled, and why not."""

    code: CodeType
    line: int
    reason: str

    def __str__(self) -> str:
        place = f"{Path(self.code.co_filename).name}, line {self.line}, in {self.code.co_name}"
        source = linecache.getline(self.code.co_filename, self.line).strip()
        return f"{place}: {self.reason}\n    {source}" if source else f"{place}: {self.reason}"


def is_global_draw(function: object) -> bool:
    """Whether a function draws from the global generator of NumPy or of Python."""
    return id(getattr(function, "__self__", None)) in GLOBAL_GENERATORS


class RecordingCompiler(Compiler):
    """Notes each error in the function's ``failures``, before numba wraps it in its callers'.

    If the function is marked ``must_be_seeded``, it may not draw from a global generator. That is
    told from the types of its values, so it does not matter how the call is written.
    """

    def compile_extra(self, func: Any) -> Any:
        failures: list[Failure] = getattr(func, "failures", [])
        try:
            with checking_everything(getattr(func, "checks_everything", False)):
                result = super().compile_extra(func)  # type: ignore[no-untyped-call]
            if getattr(func, "must_be_seeded", False):
                called = (getattr(kind, "typing_key", None) for kind in self.state.typemap.values())
                if any(map(is_global_draw, called)):
                    raise TypingError(GLOBAL_GENERATOR)
        except Exception as error:
            failures.append(Failure(func, error))
            raise
        failures[:] = [failure for failure in failures if failure.function is not func]
        return result


def explain(
    error: BaseException,
    failures: list[Failure],
    refusals: Sequence[Refusal] = (),
    entry: FunctionType | None = None,
) -> str:
    """Describe the innermost failure, and any others that are known.

    Args:
        error: What numba raised.
        failures: Those of the user's functions, innermost first.
        refusals: What was found by reading the code. Their wording is preferred to numba's.
        entry: The user's function whose result was at fault, if none of them failed.
    """
    if not failures:
        own = re.search(_OUR_OWN, str(error))
        if own or entry is None:
            return _reason(str(error))
        reason = "it must take an observation, and return a whole number"
        return str(Refusal(entry.__code__, entry.__code__.co_firstlineno, reason))
    first = _refusal_of(*failures[0])
    is_known = any(
        (known.code.co_name, known.line) == (first.code.co_name, first.line)
        or known.reason == first.reason
        for known in refusals
    )
    return "\n".join(map(str, refusals if is_known else [first, *refusals]))


def _refusal_of(function: Any, error: Any) -> Refusal:
    code = function.__code__
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))  # Without numba's terminal colours.
    file = re.escape(Path(code.co_filename).name)
    if getattr(getattr(error, "loc", None), "filename", None) == code.co_filename:
        line = error.loc.line
    elif named := re.search(rf'{file}(?:", line | \(|:)(\d+)', text):
        line = int(named[1])
    else:
        line = code.co_firstlineno
    return Refusal(code, line, _reason(text))


def _reason(text: str) -> str:
    text = re.sub(r".*(?:Failed in \w+ mode pipeline|Resolution failure for).*\n", "", text).strip()
    if own := re.search(_OUR_OWN, text):
        return _shortened(own[0])
    for pattern, reason in _REASONS.items():
        if found := re.match(pattern, text, re.DOTALL):
            return _shortened(reason.format(*found.groups()))
    return _shortened(text.partition("\n")[0])


def _shortened(reason: str) -> str:
    """Put numba's names for types into plain words, and cut a long reason short."""
    reason = re.sub(r"Literal\[(\w+)\]\((.*?)\)", r"\2", reason)
    reason = re.sub(r"(?:readonly )?array\((\w+), (\d)d, \w\)", r"a \2-d \1 array", reason)
    reason = re.sub(r"list\((\w+)\)<iv=\w+>", r"a list of \1", reason).replace("array_", "")
    reason = re.sub(r"numba\.State_\w+\(\(.*\)\)", "self", reason)
    return reason if len(reason) <= _LONGEST else f"{reason[:_LONGEST]}..."
