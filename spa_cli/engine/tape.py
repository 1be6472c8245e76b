"""Replay a recording: only the steps that the wanted outputs need, in blocks of lanes, freeing dead values."""

import math
from collections.abc import Callable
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


def _needed(graph: Graph, outputs: list[Step]) -> list[Step]:
    """The calls behind the outputs, in the order of their making."""
    needed, calls = set(outputs), []
    for step in reversed(graph.steps.values()):
        if step in needed and step.call is not None:
            calls.append(step)
            needed.update(step.arguments)
    return calls[::-1]


def _execute(calls: list[Call], values: list[Any]) -> None:
    for call, target, first, second, many in calls:
        if second is not None:
            values[target] = call(values[first], values[second])
        elif many is None:
            values[target] = call(values[first])
        else:
            values[target] = call(*[values[k] for k in many])


class _Program:
    """The steps behind some outputs, with a register for each value that is alive.

    The steps that do not depend on the `varying` inputs come first, and can be shared by several values of those.
    """

    def __init__(self, graph: Graph, wanted: tuple[str, ...], varying: tuple[str, ...]) -> None:
        outputs = [graph.outputs[name] for name in wanted]
        steps, varies = _needed(graph, outputs), {graph.inputs[name] for name in varying}
        for step in steps if varying else ():
            if not varies.isdisjoint(step.arguments):
                varies.add(step)
        steps.sort(key=varies.__contains__)
        self.shared = sum(step not in varies for step in steps)
        last_use: dict[Step, Step | None] = {argument: step for step in steps for argument in step.arguments}
        last_use |= dict.fromkeys(outputs)
        register = {step: k for k, step in enumerate(step for step in last_use if step.call is None)}
        self.registers: list[Any] = [step.constant for step in register]
        self.inputs = {name: register[step] for name, step in graph.inputs.items() if step in register}
        self.calls: list[Call] = []
        free: list[int] = []
        live = peak = work = 0
        for step in steps:
            sources = [register[argument] for argument in step.arguments]
            for argument in set(step.arguments):
                if last_use[argument] is step and argument.call is not None:
                    free.append(register[argument])
                    live -= math.prod(argument.shape)
            if not free:
                free.append(len(self.registers))
                self.registers.append(None)
            register[step] = free.pop()
            second = sources[1] if len(sources) == 2 else None
            self.calls.append((step.call, register[step], sources[0], second, sources if len(sources) > 2 else None))
            size = math.prod(step.shape)
            live, work = live + size, work + size
            peak = max(peak, live)
        self.outputs = [register[step] for step in outputs]
        self.step_size = max(work, 1) / max(len(steps), 1)
        self.block = max(1, min(max(int(STEP_SIZE / self.step_size), 128), LIVE_SIZE // max(peak, 1)))

    def _load(self, values: list[Any], inputs: Inputs) -> list[Any]:
        values = values.copy()
        for name, array in inputs.items():
            if name in self.inputs:
                values[self.inputs[name]] = array
        return values

    def run(self, inputs: Inputs, count: int) -> list[np.ndarray]:
        values = self._load(self.registers, inputs)
        _execute(self.calls, values)
        return [lanes.spread(values[k], count) for k in self.outputs]

    def run_each(self, inputs: Inputs, variants: list[Inputs], count: int) -> list[np.ndarray]:
        """The outputs for each variant of the varying inputs, along a new last axis."""
        shared, own, results = self._load(self.registers, inputs), self.calls[self.shared :], []
        _execute(self.calls[: self.shared], shared)
        for variant in variants:
            values = self._load(shared, variant)
            _execute(own, values)
            results.append([lanes.spread(values[k], count) for k in self.outputs])
        return [np.stack(output, axis=-1) for output in zip(*results, strict=True)]


class Tape:
    """A function of named arrays, recorded once and replayed for any number of lanes."""

    def __init__(self, function: Callable[[Inputs], Inputs], example: Inputs) -> None:
        # glibc hands freed memory back to the system, and faults it in again at the next replay, until it has seen
        # one large block freed. This block is never touched, and saves a fifth of the time of a dense model.
        np.empty(4_000_000)
        self._graph = record(function, example)
        self._programs: dict[tuple, _Program] = {}

    def _program(self, wanted: tuple[str, ...], varying: tuple[str, ...] = ()) -> _Program:
        if (wanted, varying) not in self._programs:
            self._programs[wanted, varying] = _Program(self._graph, wanted, varying)
        return self._programs[wanted, varying]

    def __call__(self, inputs: Inputs, *wanted: str) -> list[np.ndarray]:
        """The wanted outputs. They may be views of the inputs, so do not write to them."""
        program = self._program(wanted)
        count = lanes.count(inputs.values())
        with np.errstate(all="ignore"):
            if count <= program.block:
                return program.run(inputs, count)
            parts = lanes.blocks(count, program.block)
            pieces = [program.run(lanes.pick(inputs, part), part.stop - part.start) for part in parts]
        return [np.concatenate(output, axis=-1) for output in zip(*pieces, strict=True)]

    def by_column(self, inputs: Inputs, columns: Inputs, *wanted: str) -> list[np.ndarray]:
        """Replay each lane for several columns, such as the seeds of a Hessian.

        The columns and the results have the shape (..., lanes, columns).
        """
        count = lanes.count(inputs.values())
        width = lanes.count(columns.values())
        program = self._program(wanted)
        # What does not depend on the column is shared by going column by column, or lane by lane. But where that
        # would leave the steps too small to hide Python's cost, lanes and columns are tiled into one replay.
        if count >= width and count * program.step_size > STEP_SIZE / 8:
            return self._column_by_column(inputs, columns, wanted)
        together = 1 if width * program.step_size > STEP_SIZE / 8 else max(1, program.block // width)
        pieces = []
        for part in lanes.blocks(count, together):
            size = part.stop - part.start
            flat = {
                name: np.broadcast_to(x, (len(x), count, width))[:, part].reshape(len(x), size * width)
                for name, x in columns.items()
            }
            shared = lanes.pick(inputs, part)
            outputs = self({**(lanes.repeat(shared, width) if size > 1 else shared), **flat}, *wanted)
            pieces.append([output.reshape(*output.shape[:-1], size, width) for output in outputs])
        return [np.concatenate(output, axis=-2) for output in zip(*pieces, strict=True)]

    def _column_by_column(self, inputs: Inputs, columns: Inputs, wanted: tuple[str, ...]) -> list[np.ndarray]:
        program, pieces = self._program(wanted, tuple(columns)), []
        variants = [{name: x[..., k] for name, x in columns.items()} for k in range(lanes.count(columns.values()))]
        with np.errstate(all="ignore"):
            for part in lanes.blocks(lanes.count(inputs.values()), program.block):
                own: list[Inputs] = [lanes.pick(variant, part) for variant in variants]
                pieces.append(program.run_each(lanes.pick(inputs, part), own, part.stop - part.start))
        return [np.concatenate(output, axis=-2) for output in zip(*pieces, strict=True)]
