"""Replay a recording: only the steps that the wanted outputs need, in blocks of lanes, freeing dead values."""

import math
from collections.abc import Callable, Container, Iterable
from typing import Any

import numpy as np

from spa_cli.engine import lanes
from spa_cli.engine.lanes import Inputs
from spa_cli.engine.record import Graph, Step, record

STEP_SIZE = 12_000
"""Numbers that a typical step should work on: enough to hide Python's cost, few enough to stay in cache."""
LIVE_SIZE = 12_000_000
"""The most numbers alive at once in a replay."""


Call = tuple[Any, int, int, int | None, list[int] | None]
"""A function, the register of its result, and those of its first, its second and all its arguments."""


def _needed(steps: list[Step], outputs: Iterable[Step]) -> list[Step]:
    """Those of the steps that lie behind the outputs, in their order."""
    needed, calls = set(outputs), []
    for step in reversed(steps):
        if step in needed:
            calls.append(step)
            needed.update(step.arguments)
    return calls[::-1]


def _following(steps: list[Step], sources: Iterable[Step]) -> set[Step]:
    """The sources, and those of the steps that depend on them."""
    found = set(sources)
    for step in steps:
        if not found.isdisjoint(step.arguments):
            found.add(step)
    return found


def _execute(calls: list[Call], values: list[Any]) -> None:
    for call, target, first, second, many in calls:
        if second is not None:
            values[target] = call(values[first], values[second])
        elif many is None:
            values[target] = call(values[first])
        else:
            values[target] = call(*[values[k] for k in many])


def _over_lanes(product: Any) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The step with its result summed over the lanes."""
    if product is np.multiply:
        return lambda a, b: np.vecdot(a, b)[..., None]
    return lambda *arguments: np.add.reduce(product(*arguments), -1, keepdims=True)


class _Program:
    """The steps behind some outputs, with a register for each value that is alive."""

    def __init__(self, steps: list[Step], inputs: dict[str, Step], outputs: list[Step], summed: Container[Step] = ()):
        last_use: dict[Step, Step | None] = {argument: step for step in steps for argument in step.arguments}
        last_use |= dict.fromkeys(outputs)
        own = set(steps)
        register = {step: k for k, step in enumerate(step for step in last_use if step not in own)}
        self.registers: list[Any] = [step.constant for step in register]
        self.inputs = [(name, register[step]) for name, step in inputs.items() if step in register]
        self.calls: list[Call] = []
        free: list[int] = []
        live = peak = work = 0
        for step in steps:
            sources = [register[argument] for argument in step.arguments]
            for argument in set(step.arguments):
                if last_use[argument] is step and argument in own:
                    free.append(register[argument])
                    live -= math.prod(argument.shape)
            if not free:
                free.append(len(self.registers))
                self.registers.append(None)
            register[step] = free.pop()
            call = _over_lanes(step.call) if step in summed else step.call
            second = sources[1] if len(sources) == 2 else None
            self.calls.append((call, register[step], sources[0], second, sources if len(sources) > 2 else None))
            size = math.prod(step.shape)
            live, work = live + size, work + size
            peak = max(peak, live)
        self.outputs = [register[step] for step in outputs]
        self.step_size = max(work, 1) / max(len(steps), 1)
        self.block = max(1, min(max(int(STEP_SIZE / self.step_size), 128), LIVE_SIZE // max(peak, 1)))

    def __call__(self, inputs: Inputs) -> list[np.ndarray]:
        """An output that no input with lanes has reached has one lane."""
        values = self.registers.copy()
        for name, register in self.inputs:
            values[register] = inputs[name]
        with np.errstate(all="ignore"):
            _execute(self.calls, values)
        return [values[k] for k in self.outputs]

    def run(self, inputs: Inputs, count: int) -> list[np.ndarray]:
        return [lanes.spread(output, count) for output in self(inputs)]


class Replay:
    """Steps between named inputs and named outputs."""

    def __init__(self, steps: list[Step], inputs: dict[str, Step], outputs: dict[str, Step]) -> None:
        self._steps, self._inputs, self._outputs = steps, inputs, outputs
        self._programs: dict[tuple, _Program] = {}
        self._products: dict[tuple, tuple[_Program, Replay]] = {}
        self._splits: dict[tuple, tuple[Callable[[Inputs], dict[str, np.ndarray]], Replay]] = {}

    def _program(self, wanted: tuple[str, ...]) -> _Program:
        if wanted not in self._programs:
            outputs = [self._outputs[name] for name in wanted]
            self._programs[wanted] = _Program(_needed(self._steps, outputs), self._inputs, outputs)
        return self._programs[wanted]

    def split(
        self, varying: tuple[str, ...], wanted: tuple[str, ...]
    ) -> tuple[Callable[[Inputs], dict[str, np.ndarray]], "Replay"]:
        """For replays that differ only in the `varying` inputs: a head that runs once, and the tail that is left.

        The tail's inputs are the head's results and the varying ones.
        """
        if (varying, wanted) not in self._splits:
            outputs = {name: self._outputs[name] for name in wanted}
            steps = _needed(self._steps, outputs.values())
            given = {name: self._inputs[name] for name in varying if name in self._inputs}
            late = _following(steps, given.values())
            rest = [step for step in steps if step in late]
            used = dict.fromkeys([*(argument for step in rest for argument in step.arguments), *outputs.values()])
            kept = {f"#{k}": step for k, step in enumerate(used) if step not in late and step.constant is None}
            head = _Program([step for step in steps if step not in late], self._inputs, list(kept.values()))
            self._splits[varying, wanted] = (
                lambda inputs: dict(zip(kept, head(inputs), strict=True)),
                Replay(rest, kept | given, outputs),
            )
        return self._splits[varying, wanted]

    def __call__(self, inputs: Inputs, *wanted: str) -> list[np.ndarray]:
        """The wanted outputs. They may be views of the inputs, so do not write to them."""
        program = self._program(wanted)
        count = lanes.count(inputs.values())
        if count <= program.block:
            return program.run(inputs, count)
        parts = lanes.blocks(count, program.block)
        pieces = [program.run(lanes.pick(inputs, part), part.stop - part.start) for part in parts]
        return [np.concatenate(output, axis=-1) for output in zip(*pieces, strict=True)]

    def _is_wide(self, wanted: tuple[str, ...], width: int) -> bool:
        """Whether that many lanes make the steps large enough to hide Python's cost."""
        return width * self._program(wanted).step_size > STEP_SIZE / 8

    def by_column(self, inputs: Inputs, columns: Inputs, *wanted: str) -> list[np.ndarray]:
        """Replay each lane for several columns, such as the seeds of a Hessian.

        The columns and the results have the shape (..., lanes, columns).
        """
        count, width = lanes.count(inputs.values()), lanes.count(columns.values())
        # What does not depend on the column is shared by going column by column, or lane by lane. But where that
        # would leave the steps too small, lanes and columns are tiled into one replay.
        if count >= width and self._is_wide(wanted, count):
            return self._column_by_column(inputs, columns, wanted)
        if count > 1 and self._is_wide(wanted, width):
            return self._lane_by_lane(inputs, columns, wanted)
        together = max(1, self._program(wanted).block // width)
        pieces = []
        for part in lanes.blocks(count, together):
            size = part.stop - part.start
            flat = {
                name: np.broadcast_to(x, (len(x), count, width))[:, part].reshape(len(x), size * width)
                for name, x in columns.items()
            }
            shared = lanes.pick(inputs, part) if size < count else inputs
            outputs = self({**(lanes.repeat(shared, width) if size > 1 else shared), **flat}, *wanted)
            pieces.append([output.reshape(*output.shape[:-1], size, width) for output in outputs])
        return [np.concatenate(output, axis=-2) for output in zip(*pieces, strict=True)]

    def _column_by_column(self, inputs: Inputs, columns: Inputs, wanted: tuple[str, ...]) -> list[np.ndarray]:
        (head, tail), pieces = self.split(tuple(columns), wanted), []
        variants = [{name: x[..., k] for name, x in columns.items()} for k in range(lanes.count(columns.values()))]
        for part in lanes.blocks(lanes.count(inputs.values()), self._program(wanted).block):
            shared, size = head(lanes.pick(inputs, part)), part.stop - part.start
            results = [tail._program(wanted).run(shared | lanes.pick(variant, part), size) for variant in variants]
            pieces.append([np.stack(output, axis=-1) for output in zip(*results, strict=True)])
        return [np.concatenate(output, axis=-2) for output in zip(*pieces, strict=True)]

    def _lane_by_lane(self, inputs: Inputs, columns: Inputs, wanted: tuple[str, ...]) -> list[np.ndarray]:
        (head, tail), results = self.split(tuple(columns), wanted), []
        for part in lanes.blocks(lanes.count(inputs.values()), self._program(wanted).block):
            shared = head(lanes.pick(inputs, part))
            for k, lane in enumerate(range(part.start, part.stop)):
                own = {name: x[:, min(lane, x.shape[1] - 1)] for name, x in columns.items()}
                results.append(tail(lanes.pick(shared, slice(k, k + 1)) | own, *wanted))
        return [np.stack(output, axis=-2) for output in zip(*results, strict=True)]

    def _split_at_products(self, name: str, wanted: tuple[str, ...]) -> tuple[_Program, "Replay"]:
        """The steps up to each product of two values that follow that input, summed over the lanes, and the rest."""
        if (name, wanted) not in self._products:
            outputs = {key: self._outputs[key] for key in wanted}
            steps = _needed(self._steps, outputs.values())
            late = _following(steps, [self._inputs[name]])
            products = [step for step in steps if step.is_product and late.issuperset(step.arguments)]
            first = _needed(steps, products)
            done = late.intersection(first)
            given = {f"product {k}": step for k, step in enumerate(products)}
            self._products[name, wanted] = (
                _Program(first, self._inputs, products, set(products)),
                Replay([step for step in steps if step not in done], self._inputs | given, outputs),
            )
        return self._products[name, wanted]

    def sum_over_columns(self, inputs: Inputs, name: str, columns: np.ndarray, *wanted: str) -> list[np.ndarray]:
        """As `by_column` summed over the columns, for outputs that are quadratic forms in the input of that name.

        The sum is taken where the input first meets itself in a product, which leaves no columns to later steps.
        """
        if not self._is_wide(wanted, columns.shape[-1]):
            return [output.sum(axis=-1) for output in self.by_column(inputs, {name: columns}, *wanted)]
        program, rest = self._split_at_products(name, wanted)
        used = {key: inputs[key] for key, _ in program.inputs if key != name}
        results = [
            program({**lanes.pick(used, slice(lane, lane + 1)), name: np.ascontiguousarray(columns[:, lane])})
            for lane in range(columns.shape[1])
        ]
        products = {f"product {k}": np.concatenate(x, axis=-1) for k, x in enumerate(zip(*results, strict=True))}
        return rest({**inputs, **products}, *wanted)


class Tape(Replay):
    """A function of named arrays, recorded once and replayed for any number of lanes."""

    def __init__(self, function: Callable[[Inputs], Inputs], example: Inputs) -> None:
        # glibc hands freed memory back to the system, and faults it in again at the next replay, until it has seen
        # one large block freed. This block is never touched, and saves a fifth of the time of a dense model.
        np.empty(4_000_000)
        graph: Graph = record(function, example)
        super().__init__([step for step in graph.steps.values() if step.call], graph.inputs, graph.outputs)
        self.largest = max(math.prod(step.shape) for step in graph.steps.values())
        """The most numbers that a step holds in one lane."""
