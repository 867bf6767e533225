"""Builds a model file's compartments: their states, initial values and history before day 0.

A compartment has one state for each group. If a flow out of it has `stages`, it also has one for
each stage, which gives an Erlang-distributed sojourn time (the linear chain trick).
"""

import math
from collections.abc import Iterator
from typing import Literal

from vaxsim import limits
from vaxsim.errors import Fault, InputError, Key, unknown
from vaxsim.files.validation import read_text
from vaxsim.language.builder import EquationsBuilder
from vaxsim.language.interpret import ExprArray, elementwise
from vaxsim.language.parser import Name, parse
from vaxsim.system import functions as f
from vaxsim.system.equations import Check
from vaxsim.system.graph.arrays import elements
from vaxsim.system.graph.expression import Expr, Value, add_up
from vaxsim.system.groups import stem

_ROUNDING_ERROR = 1e-9  # how far below 0 a computed initial value may fall


def declare_compartments(builder: EquationsBuilder) -> None:
    """Create a state for each group and stage of every compartment.

    In expressions, a compartment's name then stands for the sum of its stages.
    """
    file, strata, stage_counts = builder.file, builder.strata, _stage_counts(builder)
    for name in file.shared:
        with builder.at("shared", name):
            if name not in file.compartments:
                raise unknown("compartment", name, file.compartments)
    state_count = 0
    for name in file.compartments:
        shape = () if name in file.shared else strata.shape
        stage_labels = [[f"stage {i + 1}"] for i in range(stage_counts.get(name, 0))] or [[]]
        state_count += len(stage_labels) * math.prod(shape)
        if state_count > limits.STATES:
            cause = f"the model has more than the limit of {limits.STATES:,} compartments"
            raise InputError(builder.place.locate(("compartments",), cause, "Use fewer groups."))
        stages = [strata.named_array(name, shape, f.compartment, *stage) for stage in stage_labels]
        builder.stages[name] = stages
        builder.scope.names[name] = elementwise(lambda *states: add_up(states), *stages)
    stratified = (name for name in builder.population if name not in file.shared)
    builder.scope.people = [builder.scope.names[name] for name in stratified]


def _stage_counts(builder: EquationsBuilder) -> dict[str, int]:
    """Return the number of Erlang stages of each compartment that has more than one."""
    counts: dict[str, int] = {}
    for name, entry in builder.file.flows.items():
        if entry.stages == 1:
            continue
        with builder.at("flows", name):
            if entry.rate is None or entry.source is None:
                raise Fault("a flow in stages needs 'from' and 'rate'", "Remove 'stages'.")
            source = stem(entry.source).strip()
            if counts.setdefault(source, entry.stages) != entry.stages:
                cause = f"flows out of {source} have different numbers of stages"
                raise Fault(cause, "They share one waiting time: give them the same number.")
    return counts


def stages_named(builder: EquationsBuilder, text: str, key: Key = ()) -> list[ExprArray]:
    """Return each stage of the compartment that a text such as `S` or `S[old]` names."""
    end = parse(text)
    if not isinstance(end, Name) or end.name not in builder.stages:
        raise unknown("compartment", text, builder.stages, key)
    return [builder.strata.select(stage, end.labels) for stage in builder.stages[end.name]]


def declared_roles(builder: EquationsBuilder) -> tuple[list[Expr] | None, list[Expr] | None]:
    """Return the states, or slices of them, that `susceptible` and `auxiliary` list."""
    file, susceptible, auxiliary = builder.file, list[Expr](), list[Expr]()
    with builder.at("auxiliary"):
        for i, name in enumerate(file.auxiliary or ()):
            if name not in builder.stages:
                raise unknown("compartment", name, builder.stages, (i,))
            auxiliary += [stage.expr for stage in builder.stages[name]]
        if set(file.auxiliary or ()) == set(builder.stages):
            raise Fault("every compartment is auxiliary", "Leave out those that hold people.")
    with builder.at("susceptible"):
        if file.susceptible == []:
            raise Fault("no compartment is listed", "Write susceptible: [S], or remove the key.")
        for i, text in enumerate(file.susceptible or ()):
            susceptible += [stage.expr for stage in stages_named(builder, text, (i,))]
            if (name := stem(text).strip()) in (file.auxiliary or ()):
                raise Fault(f"{name} is both susceptible and auxiliary", "Remove one.", (i,))
    return susceptible or None, None if file.auxiliary is None else auxiliary


def state_values(
    builder: EquationsBuilder, section: Literal["compartments", "history"]
) -> dict[Expr, Value]:
    """Return each state's initial value (section `compartments`) or its `history`.

    Everyone in a compartment with stages is put in the first stage.
    """
    values: dict[Expr, Value] = {}
    for name, written in getattr(builder.file, section).items():
        with builder.at(section, name):
            if name not in builder.stages:
                raise unknown("compartment", name, builder.stages)
            first, *later = builder.stages[name]
            by_group = builder.strata.to_array(
                builder.strata.align(written), lambda x: builder.scope.evaluate(parse(read_text(x)))
            )
            values[first.expr] = amount = builder.fitted(by_group, first.shape)
            if section == "compartments":
                message = f"the starting value of {name} is negative"
                builder.require(amount > -_ROUNDING_ERROR, message)
            values |= {stage.expr: 0 for stage in later}
    return values


def reciprocity_checks(builder: EquationsBuilder) -> Iterator[Check]:
    """Yield a check that no contact matrix looks transposed, by its reciprocity on day 0.

    Reciprocity is N_i C_ij = N_j C_ji, where N_i is the size of group i.
    """
    if not builder.scope.people:
        return
    people = elementwise(f.start, builder.scope.population())
    for axis, matrix in (
        x for each in builder.scope.mixings.values() for x in each.matrices.items()
    ):
        sizes = builder.strata.sum_over(people, set(builder.strata.axes) - {axis})
        yield matrix.reciprocity_check(elements(sizes.expr, sizes.shape))
