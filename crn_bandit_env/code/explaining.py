"""Why a user's function cannot be compiled: its file, its line and a plain reason."""

import linecache
import re
from collections.abc import Mapping
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

from numba.core.compiler import Compiler

from crn_bandit_env.code.numba_internals import checking_everything

_LONGEST = 300  # characters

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
    r"Cannot capture the non-constant value": "numba cannot pass on a function that uses variables",
    r"Cannot unify (.*?) and (.*?) for '(\w+)": "{2} is {0} in one place and {1} in another",
    r"Can't unify return type from the following types: ([^\n]*)": "it returns both {0}",
    r"Use of unsupported opcode \((\w+)\)": "numba does not support this kind of statement ({0})",
}
_OUR_OWN = r"self\.\w+ starts as [^\n]*|compiled, choice [^\n]*"  # These are plain already.


class Failure(NamedTuple):
    """A function that could not be compiled."""

    function: Any
    error: BaseException


class RecordingCompiler(Compiler):
    """Notes each failure in the function's ``failures``, before its callers bury it in theirs."""

    def compile_extra(self, func: Any) -> Any:
        failures: list[Failure] = getattr(func, "failures", [])
        try:
            with checking_everything(getattr(func, "checks_everything", False)):
                result = super().compile_extra(func)  # type: ignore[no-untyped-call]
        except Exception as error:
            failures.append(Failure(func, error))
            raise
        failures[:] = [failure for failure in failures if failure.function is not func]
        return result


def explain(
    error: BaseException,
    failures: list[Failure],
    lacking: Mapping[str, str] | None = None,
    entry: FunctionType | None = None,
) -> str:
    """Describe the innermost failure.

    Args:
        error: What numba raised.
        failures: Those of the user's functions, innermost first.
        lacking: For each attribute that compiled code does not have, why not.
        entry: The user's function whose result was at fault, if none of them failed.
    """
    if not failures:
        own = re.search(_OUR_OWN, str(error))
        if own or entry is None:
            return _reason(str(error), {})
        place = _place(entry.__code__.co_filename, entry.__code__.co_firstlineno, "act")
        return f"{place}: it must take an observation, and return a whole number"
    function, cause = failures[0]
    code, text = function.__code__, re.sub(r"\x1b\[[\d;]*m", "", str(cause))
    name = re.escape(Path(code.co_filename).name)
    located = getattr(getattr(cause, "loc", None), "filename", None) == code.co_filename
    named = re.search(rf'{name}(?:", line | \(|:)(\d+)', text)
    line = cause.loc.line if located else int(named[1]) if named else code.co_firstlineno  # type: ignore[attr-defined]
    source = linecache.getline(code.co_filename, line).strip()
    message = f"{_place(code.co_filename, line, code.co_name)}: {_reason(text, lacking or {})}"
    return f"{message}\n    {source}" if source else message


def _place(file: str, line: int, function: str) -> str:
    return f"{Path(file).name}, line {line}, in {function}"


def _reason(text: str, lacking: Mapping[str, str]) -> str:
    text = re.sub(r".*(?:Failed in \w+ mode pipeline|Resolution failure for).*\n", "", text).strip()
    missing = re.search(r"Unknown attribute '(\w+)' of type numba\.State", text)
    if missing and missing[1] in lacking:
        return lacking[missing[1]]
    if own := re.search(_OUR_OWN, text):
        return _shortened(own[0])
    for pattern, reason in _REASONS.items():
        if found := re.match(pattern, text, re.DOTALL):
            return _shortened(reason.format(*found.groups()))
    return _shortened(text.partition("\n")[0])


def _shortened(reason: str) -> str:
    reason = re.sub(r"Literal\[(\w+)\]\((.*?)\)", r"\2", reason)
    reason = re.sub(r"(?:readonly )?array\((\w+), (\d)d, \w\)", r"a \2-d \1 array", reason)
    reason = re.sub(r"list\((\w+)\)<iv=\w+>", r"a list of \1", reason).replace("array_", "")
    reason = re.sub(r"numba\.State_\w+\(\(.*\)\)", "self", reason)
    return reason if len(reason) <= _LONGEST else f"{reason[:_LONGEST]}..."
