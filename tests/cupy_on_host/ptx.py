"""Split PTX into its functions and variables."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

NAME = r"[\w$%]+"
_FUNCTION = re.compile(
    rf"\.(?P<kind>entry|func)\s+(?:\((?P<result>[^)]*)\)\s*)?(?P<name>{NAME})\s*"
    r"(?:\((?P<parameters>[^)]*)\))?(?P<directives>[^{;]*)\{"
)
_VARIABLE = re.compile(
    r"(?P<extern>\.extern\s+)?(?<![\w:])\.(?P<space>global|const|shared|local|param)\s+"
    rf"(?:\.align (?P<align>\d+)\s+)?\.[a-z]+(?P<bits>\d+)\s+(?P<name>{NAME})"
    r"(?:\[(?P<length>\d*)\])?(?:\s*=\s*\{?(?P<values>[^;}]*))?"
)


class Variable(NamedTuple):
    name: str
    space: str
    align: int
    nbytes: int  # 0 for dynamic shared memory
    initial: bytes


class Function(NamedTuple):
    parameters: list[str]  # the result first, if there is one
    body: str
    most_threads: int | None  # from __launch_bounds__


@dataclass
class Program:
    kernels: list[str]
    functions: dict[str, Function]
    variables: list[Variable]

    def reachable(self, name: str) -> list[str]:
        """A function, and all that it calls."""
        found = [name]
        for caller in found:
            names = set(re.findall(NAME, self.functions[caller].body))
            found += [callee for callee in self.functions if callee in names - set(found)]
        return found

    def shared_layout(self, kernel: str) -> tuple[dict[str, int], int]:
        """Each offset in a block's shared memory, and the size of the static part."""
        code = " ".join(self.functions[name].body for name in self.reachable(kernel))
        names = set(re.findall(NAME, code))
        used = [one for one in self.variables if one.space == "shared" and one.name in names]
        offsets, data = _layout(sorted(used, key=lambda one: not one.nbytes))
        return offsets, len(data)

    @cached_property
    def variable_layout(self) -> tuple[dict[str, int], bytes]:
        """The offsets of the global and constant variables, and their first contents."""
        return _layout([one for one in self.variables if one.space in ("global", "const")])


def parse(text: str) -> Program:
    text = re.sub(r"//.*|^\s*\.(loc|file)\s.*", "", text, flags=re.MULTILINE)
    kernels, functions = [], {}
    for match in _FUNCTION.finditer(text):
        declared = ",".join(filter(None, match.group("result", "parameters")))
        bounds = re.search(r"\.maxntid([\d,\s]+)", match["directives"])
        functions[match["name"]] = Function(
            re.findall(rf"({NAME})(?:\[\d+\])?\s*(?:,|$)", declared),
            text[match.end() : _closing_brace(text, match.end())],
            math.prod(map(int, bounds[1].split(","))) if bounds else None,
        )
        if match["kind"] == "entry":
            kernels.append(match["name"])
    return Program(kernels, functions, list(variables_in(text)))


def variables_in(text: str) -> Iterator[Variable]:
    for match in _VARIABLE.finditer(text):
        width = int(match["bits"]) // 8
        length = 1 if match["length"] is None else int(match["length"] or 0)
        values = match["values"].split(",") if match["values"] else []
        initial = b"".join(literal(one).to_bytes(8, "little")[:width] for one in values)
        align = int(match["align"] or width)
        yield Variable(match["name"], match["space"], align, width * length, initial)


def literal(text: str) -> int:
    """The 64 bits of a constant. Floats are written as theirs, after 0f or 0d."""
    return int(re.sub("^0[fFdD]", "0x", text.strip()).rstrip("U"), 0) % 2**64


def _layout(variables: list[Variable]) -> tuple[dict[str, int], bytes]:
    offsets, data = {}, b""
    for variable in variables:
        data += bytes(-len(data) % variable.align)
        offsets[variable.name] = len(data)
        data += variable.initial.ljust(variable.nbytes, b"\0")
    return offsets, data


def _closing_brace(text: str, start: int) -> int:
    depth = 1
    for brace in re.compile("[{}]").finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return brace.start()
    raise ValueError("A function of this PTX does not end.")
