"""A posterior with layers, in coordinates that standardise them, as a `Density`."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from bayescens.common.types import Array, Tensor
from bayescens.engine import symbols
from bayescens.engine.logmath import pt
from bayescens.engine.native import Writer
from bayescens.engine.stages import At, Stage, kernels
from bayescens.engine.tape import Builder, Tape
from bayescens.engine.tracing import trace
from bayescens.inference.mcmc.density import Density, expand, logp
from bayescens.models.coordinates import composed
from bayescens.models.kinds.mapping import without_effects
from bayescens.models.layers import Site, layers, members, ordered, unlayered
from bayescens.models.likelihood import term_tape
from bayescens.models.problem import Problem
from bayescens.priors import Flat

# The tape of a stage that passes its input on, and adds 0 to the log density.
_COPY = Tape(1, (("const", "0.0"), ("input", 0)), (0, 1))

# The place of each item in the data that `standardised` lays out.
_INITIAL_MEMORY = 0  # what the memory holds before any stage has run
_MEMORY_LENGTH = 1  # the number of values in it, which are followed by as many adjoints
_W_PLACE = 2  # where w starts in the memory
_FORWARD_COUNT = 3  # the number of kernels that compute the variables
_KERNEL_COUNT = 4  # the number of all kernels, with those that give the density and its gradient
_KERNELS = 5  # from here on, two words for each kernel: its code and its table


@dataclass(frozen=True)
class Frame:
    """How the sampler's coordinates w give the model's variables.

    The variables are the parameters in no layer, and then the members of each layer, standardised
    by its site. The first ``len(centre)`` of them are *rotated*: they are ``centre + root @ w``,
    over as many coordinates of w. Each of the others is its own coordinate of w.
    """

    sites: list[Site]
    centre: Array
    root: Array


def standardised(problem: Problem, frame: Frame, kept: int = 0) -> Density:
    """Return the posterior of the only sample, as a density of the frame's coordinates w.

    A draw is expanded to the free coordinates u, followed by the first ``kept`` of w. The density
    is built from stages, which read and add to one array, the memory:

    1. The first stage rotates w, giving the parameters in no layer and the standardised members z.
    2. For each layer, one stage finds its members' shifts from the variables before it. Another
       turns z into the members, and adds the log density of z.
    3. One stage adds the log priors of the parameters in no layer.
    4. For each block of the data, a stage adds its log-likelihood.
    """
    order = ordered(problem)
    dimension = len(order)
    parameter_count = len(problem.family.params)
    unlayered_count = len(unlayered(problem))
    rotated_count = len(frame.centre)

    # The memory has u, w, the standardised members that are rotated, every shift, and the density.
    w_places = problem.size + np.arange(dimension)
    z_places = w_places + dimension
    shift_places = z_places + dimension
    total = At(shift_places[-1] + 1)
    # A parameter in no layer goes straight into u, and a member that is not rotated is read from w.
    z_places[:unlayered_count] = order[:unlayered_count]
    z_places[rotated_count:] = w_places[rotated_count:]
    initial_memory = np.zeros(total.place + 1)
    initial_memory[z_places[:rotated_count]] = frame.centre

    def product(rows: Array, columns: Array, values: Array) -> Stage:
        """Return the stage that adds ``values * memory[columns]`` to ``memory[rows]``."""
        return Stage(_COPY, [At(columns)], [total, At(rows)], values)

    # Go down the columns, so that one row's sum does not wait for the last.
    columns, rows = np.nonzero(frame.root.T)
    stages = [product(z_places[rows], w_places[columns], frame.root[rows, columns])]

    coordinates = problem.coordinates.first(parameter_count)
    point = [*map(At, range(parameter_count)), *coordinates.bounds[0]]
    first_member = unlayered_count
    for layer, site in zip(layers(problem), frame.sites, strict=True):
        own = first_member + np.arange(layer.places.size)
        first_member += layer.places.size
        initial_memory[shift_places[own]] = site.shift
        stages.append(product(shift_places[own[site.rows]], order[site.columns], -site.values))
        by_member = own.reshape(layer.places.shape).T
        tape = composed(_layer_tape(layer.law, len(by_member)), coordinates.kinds)
        inputs = [*point, *map(At, z_places[by_member]), *map(At, shift_places[by_member])]
        inputs.extend(site.precision.reshape(len(layer.places), -1).T)
        outputs = [total, *map(At, layer.places.T)]
        stages.append(Stage(tape, inputs, outputs, np.ones(len(layer.places))))

    prior = _with_flat_layers(problem).prior_factor(coordinates.kinds, jacobian=True)
    stages.append(Stage(prior.tape, [*point, *prior.rows[0]], [total], np.ones(1)))

    for block in problem.blocks:
        lower, upper, *features = block.ends.T
        for k, feature in enumerate(problem.family.design.features):
            if feature.effect:  # the row holds its level, whose effect is read from u
                features[k] = At(problem.family.places[feature.effect.name].start + features[k])
        tape = composed(term_tape(problem.family, block.kind), coordinates.kinds)
        stages.append(Stage(tape, [*point, lower, upper, *features], [total], block.count))

    memory_length = len(initial_memory)
    forward, backward = kernels(stages, memory_length)
    data = [initial_memory, memory_length, problem.size, len(forward), len(forward) + len(backward)]
    for kernel in forward + backward:
        data += [kernel, kernel.table]
    return Density(_compiled(), dimension, problem.size + kept, data)


def _with_flat_layers(problem: Problem) -> Problem:
    """Return the problem with no random effects, and a flat prior on each member of a layer.

    A layer's stage already has its members' priors, which must not be counted twice.
    """
    outside_layers = unlayered(problem)
    priors = tuple(
        prior if j in outside_layers else Flat() for j, prior in enumerate(problem.priors or ())
    )
    return replace(problem, family=without_effects(problem.family), priors=priors)


@lru_cache(maxsize=64)
def _layer_tape(law: Tape, size: int) -> Tape:
    """Return the tape from (*z, *shift, *precision, *parameters) to (log density of z, *members).

    z is the ``size`` standardised members of one level of a layer, whose law is ``law``.
    """
    own = 2 * size + size**2

    def formula(*inputs: Tensor) -> list[Tensor]:
        terms = []

        def normal(k: int, mean: Tensor, sd: Tensor) -> Tensor:
            terms.append(-(((inputs[k] - mean) / sd) ** 2) / 2 - pt.log(sd))
            return inputs[k]

        values = members(inputs[size : 2 * size], inputs[2 * size : own], inputs[own:], normal)
        return [sum(terms), *values]

    builder = Builder(own + law.arity)
    inputs = [*builder.inputs[:own], *builder.splice(law, builder.inputs[own:])]
    return builder.finish(builder.splice(trace(formula, len(inputs)), inputs))


def _run_stages(code: Writer, count_place: int) -> list[str]:
    """Write the code that sets up a memory for the point %z, and runs the kernels on it.

    ``count_place`` is the item of the data that says how many kernels to run. The result names the
    memory, the index in it where w starts, and the address of the adjoints. The caller must free
    the memory.
    """
    initial_memory = code.load("%data", _INITIAL_MEMORY, "ptr")
    length = code.load("%data", _MEMORY_LENGTH, "i64")
    w_place = code.load("%data", _W_PLACE, "i64")
    # Each call has a memory of its own, because chains run in threads. A value and its adjoint
    # take 16 bytes.
    memory = code.let(f"call ptr @{symbols.of_c('calloc')}(i64 {length}, i64 16)")
    code.copy(memory, initial_memory, length)
    code.copy(code.at(memory, w_place), "%z", "%dimension")
    with code.loop(0, code.load("%data", count_place, "i64")) as (j, _):
        function = code.load(code.at("%data", j, 2), _KERNELS, "ptr")
        table = code.load(code.at("%data", j, 2), _KERNELS + 1, "ptr")
        code.write(f"call void {function}(ptr {memory}, ptr {table})")
    return [memory, w_place, code.at(memory, length)]


@cache
def _compiled() -> Any:
    """Compile ``expand`` and ``logp``, which serve every model because the data hold its stages."""
    code = Writer()
    free = symbols.of_c("free")
    code.declare(f"declare ptr @{symbols.of_c('calloc')}(i64, i64)")
    code.declare(f"declare void @{free}(ptr)")
    with expand(code):
        memory, *_ = _run_stages(code, _FORWARD_COUNT)
        code.copy("%u", memory, "%size")
        code.write(f"call void @{free}(ptr {memory})")
    with logp(code):
        memory, w_place, adjoints = _run_stages(code, _KERNEL_COUNT)
        # The log density is the last value of the memory, just before the adjoints.
        code.store("%logp", 0, code.load(adjoints, -1))
        code.copy("%gradient", code.at(adjoints, w_place), "%dimension")
        code.write(f"call void @{free}(ptr {memory})")
    return code.compile()
