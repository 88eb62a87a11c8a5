"""The programs that a pass would compile, without compiling them."""

import re

import jax

from sweep.execution.executor import Executor


def programs_of(each, columns, executor=None, precision="float64"):
    """At the largest batches. For an absent GPU, give `Executor("cpu", BatchPlan.of("gpu", memory))`."""
    executor = executor or Executor("cpu")
    if not hasattr(each, "split"):
        return [executor.program(each.kernel, each.prepare(columns), precision)]
    split = each.split(columns)
    making = each.making(executor, split, precision)
    with making.context():
        curves = jax.eval_shape(making.function(), *making.arguments())
    return [making, each.pricing(making, split, curves, each.tile(executor))]


def calls_the_host_on_cuda(program):
    with program.context():
        module = jax.export.export(program.function(), platforms=["cuda"])(*program.arguments()).mlir_module()
    return bool(re.search(r"custom_call|stablehlo\.(send|recv|infeed|outfeed)", module))
