"""Straight-line arithmetic as data, and its translation to LLVM. This is how a model gets in.

Every program is a function (time, states, slots, shared, out). `states` and `slots` differ from
lane to lane, `shared` are plain numbers, and result i goes to `out[i]`, which overlaps no input.
"""

import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from llvmlite import ir

from sweep_kernels import elementary, lanes
from sweep_kernels.compiler.markers import primitive
from sweep_kernels.lanes import POINTER, Lanes, Mask, call_function, emitting, equal, fma, where
from sweep_kernels.memory import ALIGNMENT, Numbers, Rows, gather

# A program of more instructions than this is called, not copied into each stage.
_LONGEST_INLINED = 400
_LARGEST_MULTIPLIED_POWER = 4
_LATENCIES = {"add": 3, "sub": 3, "mul": 2, "div": 18}


class Instruction(NamedTuple):
    """`args` are positions of earlier instructions.

    Leaves are "number" (`value` in hex), "time", and "state", "slot" and "shared" (at index
    `value`). "entry" reads `shared[value + arg]`. "rank" counts the entries of the sorted
    `shared[start:start + length]` that are at most its argument, with `value` = (start, length).
    An op "module.function" is that function of this package, on Lanes.
    """

    op: str
    args: tuple[int, ...] = ()
    value: Any = None


@dataclass(frozen=True)
class Program:
    """With `fused`, a product that only feeds one sum is not rounded on its own."""

    instructions: tuple[Instruction, ...] = ()
    results: tuple[int, ...] = ()
    fused: bool = False

    def reads(self, leaf: str) -> list[int]:
        return sorted({step.value for step in self.instructions if step.op == leaf})


def caller(name: str) -> Callable[[Lanes, Rows, Rows, Numbers, Rows], None]:
    """A primitive that calls the program linked under this name."""

    def call(time: Lanes, states: Rows, slots: Rows, shared: Numbers, out: Rows) -> None:
        args = [arg.llvm for arg in (time, states, slots, shared, out)]
        call_function(f"program.{name}", ir.VoidType(), *args)

    return primitive(call)


def _truth(x: Lanes) -> Mask:
    return ~equal(x, 0.0)


def _number(mask: Mask) -> Lanes:
    return where(mask, 1.0, 0.0)


_OPERATIONS: dict[str, Callable[..., Lanes]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "lt": lambda a, b: _number(a < b),
    "le": lambda a, b: _number(a <= b),
    "eq": lambda a, b: _number(equal(a, b)),
    "ne": lambda a, b: _number(~equal(a, b)),
    "and": lambda a, b: _number(_truth(a) & _truth(b)),
    "or": lambda a, b: _number(_truth(a) | _truth(b)),
    "not": lambda a: _number(equal(a, 0.0)),
    "select": lambda condition, a, b: where(_truth(condition), a, b),
    "min": lambda a, b: where((a < b) | lanes.is_nan(a), a, b),
    "max": lambda a, b: where((a > b) | lanes.is_nan(a), a, b),
    "floor": lanes.floor,
    "ceil": lambda x: -lanes.floor(-x),
    "mod": lambda a, b: a - b * lanes.floor(a / b),
    "sqrt": lanes.sqrt,
    "pow": elementary.power,
    "exp": elementary.exp,
    "log": elementary.log,
    "log10": elementary.log10,
    "sin": elementary.sin,
    "cos": elementary.cos,
    "tan": lambda x: elementary.sin(x) / elementary.cos(x),
    "tanh": elementary.tanh,
    "factorial": lambda x: elementary.library_call("tgamma", x + 1.0),
    **{
        name: partial(elementary.library_call, name)
        for name in ("sinh", "cosh", "asin", "acos", "atan", "asinh", "acosh", "atanh")
    },
}


def emit_programs(programs: Mapping[str, Program], width: int) -> str:
    module = ir.Module()
    signature = ir.FunctionType(ir.VoidType(), [Lanes.llvm_type(width), *[POINTER] * 4])
    for name, program in programs.items():
        function = ir.Function(module, signature, f"program.{name}")
        function.args[-1].add_attribute("noalias")
        builder = ir.IRBuilder(function.append_basic_block())
        with emitting(builder, width):
            _Emitter(program, *function.args).emit()
        builder.ret_void()
        length = sum(len(block.instructions) for block in function.blocks)
        if length <= _LONGEST_INLINED:
            function.attributes.add("alwaysinline")
        else:
            function.attributes.add("noinline")
            # Otherwise each spilled register straddles two cache lines.
            function.attributes.alignstack = ALIGNMENT
    return str(module)


class _Emitter:
    def __init__(self, program: Program, *args: Any) -> None:
        self.program, self.steps = program, program.instructions
        self.time, self.shared = Lanes(args[0]), Numbers(args[3])
        self.states, self.slots, self.out = Rows(args[1]), Rows(args[2]), Rows(args[4])
        self.uses = Counter([*program.results, *(a for step in self.steps for a in step.args)])
        self.values: dict[int, Lanes] = {}

    def emit(self) -> None:
        destinations: dict[int, list[int]] = {}
        for index, position in enumerate(self.program.results):
            destinations.setdefault(position, []).append(index)
        for position in _most_urgent_first(self.steps):
            self.values[position] = self._value(self.steps[position])
            for index in destinations.get(position, ()):
                self.out[index] = self.values[position]

    def _value(self, step: Instruction) -> Lanes:
        args = [self.values[arg] for arg in step.args]
        match step.op:
            case "number":
                return Lanes.of(float.fromhex(step.value))
            case "time":
                return self.time
            case "state":
                return self.states[step.value]
            case "slot":
                return self.slots[step.value]
            case "shared":
                return Lanes.of(self.shared[step.value])
            case "entry":
                return gather(self.shared + step.value, args[0])
            case "rank":
                return _rank(self.shared + step.value[0], step.value[1], args[0])
            case "add" | "sub" if self.program.fused:
                return self._fused_sum(step)
            case "pow" if (exponent := self.steps[step.args[1]]).op == "number":
                return _fixed_power(args[0], float.fromhex(exponent.value))
            case op if "." in op:
                module, _, function = op.rpartition(".")
                return getattr(import_module(f"sweep_kernels.{module}"), function)(*args)
        return _OPERATIONS[step.op](*args)

    def _fused_sum(self, step: Instruction) -> Lanes:
        (left, right), is_sum = step.args, step.op == "add"
        a, b = self.values[left], self.values[right]
        if factors := self._lone_product(right):
            return fma(factors[0] if is_sum else -factors[0], factors[1], a)
        if factors := self._lone_product(left):
            return fma(factors[0], factors[1], b if is_sum else -b)
        return a + b if is_sum else a - b

    def _lone_product(self, position: int) -> list[Lanes]:
        step = self.steps[position]
        is_lone = step.op == "mul" and self.uses[position] == 1
        return [self.values[arg] for arg in step.args] if is_lone else []


def _most_urgent_first(steps: Sequence[Instruction]) -> list[int]:
    """By the time from each instruction to the end, which interleaves independent chains."""
    remaining = [0] * len(steps)
    for position in reversed(range(len(steps))):
        for arg in steps[position].args:
            latency = _LATENCIES.get(steps[arg].op, 1)
            remaining[arg] = max(remaining[arg], remaining[position] + latency)
    return sorted(range(len(steps)), key=lambda position: -remaining[position])


def _fixed_power(x: Lanes, exponent: float) -> Lanes:
    if exponent == 0.5:
        return lanes.sqrt(x)
    if not (exponent.is_integer() and 1 <= abs(exponent) <= _LARGEST_MULTIPLIED_POWER):
        return elementary.power(x, Lanes.of(exponent))
    result = x
    for _ in range(int(abs(exponent)) - 1):
        result = result * x
    return result if exponent > 0 else 1.0 / result


def _rank(table: Numbers, length: int, x: Lanes) -> Lanes:
    """A binary search without branches."""
    count = Lanes.of(0.0)
    for bit in reversed(range(length.bit_length())):
        trial = lanes.smaller(count + float(2**bit), float(length))
        count = where(gather(table, trial - 1.0) <= x, trial, count)
    return count
