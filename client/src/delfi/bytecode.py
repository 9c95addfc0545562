"""Reads from a function's bytecode what it does, and which names its answer can depend on."""

import dis
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from types import CodeType

JUMPS = {*dis.hasjrel, *dis.hasjabs}
# The next instruction is not reached from one of these.
ENDS = ("RETURN", "RAISE", "RERAISE", "JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_ABSOLUTE")
# The methods that change a list, a set or a dict.
MUTATORS = {"append", "add", "extend", "update", "setdefault", "insert", "pop", "clear"}


@dataclass(frozen=True)
class Step:
    line: int
    instruction: dis.Instruction

    @property
    def names(self) -> set[str]:
        """The variables that it uses; for a nested function, all that that one uses."""
        one = self.instruction
        if isinstance(one.argval, CodeType):
            return {name for step in steps_of(one.argval) for name in step.names}
        if one.opname.endswith(("_GLOBAL", "_NAME", "_DEREF", "_CLOSURE")) or "_FAST" in one.opname:
            return set(one.argval if isinstance(one.argval, tuple) else [one.argval])
        return set()


def steps_of(code: CodeType) -> list[Step]:
    starts, line, steps = dict(dis.findlinestarts(code)), code.co_firstlineno, []
    for instruction in dis.get_instructions(code):
        line = starts.get(instruction.offset) or line
        steps.append(Step(line, instruction))
    return steps


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of its nested functions."""
    for one in dis.get_instructions(code):
        yield one
        if isinstance(one.argval, CodeType):
            yield from instructions(one.argval)


def statements(steps: list[Step]) -> list[list[Step]]:
    """The function's outermost statements: lines that a jump or an expression joins are one."""
    line_at = {step.instruction.offset: step.line for step in steps}
    joined: set[int] = set()  # Each of these lines goes with the next.
    for step, after in pairwise(steps):
        one = step.instruction
        if one.opcode in JUMPS:
            target = line_at.get(one.argval, step.line)
            joined |= {*range(step.line, target - 1), *range(target, step.line)}
            joined |= {step.line} if target > step.line and one.opname.startswith("POP") else set()
        if not one.opname.startswith(ENDS):
            joined |= set(range(after.line, step.line))
    groups: dict[int, list[Step]] = {}
    for step in steps:
        last = step.line
        while last in joined:
            last += 1
        groups.setdefault(last, []).append(step)
    return list(groups.values())


def bearing_names(code: CodeType, neutral: set[str]) -> set[str]:
    """Those that are linked, through the statements that they share, to one that gives the answer.
    So a setting that only governs a log is left out. The `neutral` names, such as those of modules
    and built-in functions, link nothing."""
    groups = [
        ({name for step in group for name in step.names} - neutral, any(map(answers, group)))
        for group in statements(steps_of(code))
    ]
    # A function that returns nothing works by what it changes.
    returns = any(answering and names for names, answering in groups)
    found = {name for names, answering in groups if answering or not returns for name in names}
    while more := {name for names, _ in groups if names & found for name in names} - found:
        found |= more
    return found


def answers(step: Step) -> bool:
    return step.instruction.opname.startswith(("RETURN", "YIELD", "RAISE"))


def written_names(code: CodeType) -> set[str]:
    """The outer variables and the attributes that it assigns, or whose items it changes."""
    found: set[str] = set()
    every = list(instructions(code))
    for k, one in enumerate(every):
        before = every[max(k - 1, 0)]
        if one.opname in ("STORE_GLOBAL", "STORE_ATTR") or (
            one.opname == "STORE_DEREF" and one.argval in code.co_freevars
        ):
            found.add(one.argval)
        elif one.opname in ("LOAD_ATTR", "LOAD_METHOD") and one.argval in MUTATORS:
            found |= outer_name(before)
        elif one.opname == "STORE_SUBSCR":
            found |= outer_name(every[max(k - 2, 0)])
    return found


def outer_name(one: dis.Instruction) -> set[str]:
    return {one.argval} if one.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR") else set()
