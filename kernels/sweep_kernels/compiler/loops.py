"""A loop in emitted code, whose rounds differ in some integers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from llvmlite import ir

from sweep_kernels.lanes import INT, site

_ENTRY = ir.IntType(32)


@contextmanager
def counted_loop(rounds: int) -> Iterator[Callable[[Sequence[int]], Any]]:
    """Gives a function from one integer for each round to the present round's."""
    builder = site().builder
    module, before, body = builder.module, builder.block, builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    count = builder.phi(INT)
    count.add_incoming(INT(0), before)

    def pick(values: Sequence[int]) -> Any:
        if len(strides := {b - a for a, b in pairwise(values)}) == 1:
            return builder.add(INT(values[0]), builder.mul(count, INT(strides.pop())))
        kind = ir.ArrayType(_ENTRY, rounds)
        table = ir.GlobalVariable(module, kind, module.get_unique_name("indices"))
        table.global_constant, table.linkage, table.initializer = (
            True,
            "private",
            kind(list(values)),
        )
        return builder.zext(builder.load(builder.gep(table, [INT(0), count])), INT)

    yield pick
    following, after = builder.add(count, INT(1)), builder.append_basic_block()
    count.add_incoming(following, builder.block)
    branch = builder.cbranch(builder.icmp_signed("<", following, INT(rounds)), body, after)
    # LLVM would unroll it again. It takes a loop's hints from a node that refers to itself.
    hints = module.add_metadata(
        [module.add_metadata(["llvm.loop.unroll.disable"]), INT(len(module.metadata))]
    )
    hints.operands = (hints, hints.operands[0])
    branch.set_metadata("llvm.loop", hints)
    builder.position_at_end(after)
