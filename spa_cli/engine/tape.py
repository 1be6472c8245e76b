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


class _Program:
    """The steps behind some outputs, with a register for each value that is alive."""

    def __init__(self, graph: Graph, wanted: tuple[str, ...]) -> None:
        outputs = [graph.outputs[name] for name in wanted]
        last_use: dict[Step, Step | None] = dict.fromkeys(outputs)
        calls = []
        for step in reversed(graph.steps.values()):
            if step in last_use and step.call is not None:
                calls.append(step)
                for argument in step.arguments:
                    last_use.setdefault(argument, step)
        register = {step: k for k, step in enumerate(step for step in last_use if step.call is None)}
        self.registers: list[Any] = [step.constant for step in register]
        self.inputs = {name: register[step] for name, step in graph.inputs.items() if step in register}
        self.calls: list[tuple[Any, int, int, int | None, list[int] | None]] = []
        free: list[int] = []
        live = peak = work = 0
        for step in reversed(calls):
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
        self.step_size = max(work, 1) / max(len(calls), 1)
        self.block = max(1, min(max(int(STEP_SIZE / self.step_size), 128), LIVE_SIZE // max(peak, 1)))

    def run(self, inputs: Inputs, count: int) -> list[np.ndarray]:
        values = self.registers.copy()
        for name, k in self.inputs.items():
            values[k] = inputs[name]
        for call, target, first, second, many in self.calls:
            if second is not None:
                values[target] = call(values[first], values[second])
            elif many is None:
                values[target] = call(values[first])
            else:
                values[target] = call(*[values[k] for k in many])
        return [lanes.spread(values[k], count) for k in self.outputs]


class Tape:
    """A function of named arrays, recorded once and replayed for any number of lanes."""

    def __init__(self, function: Callable[[Inputs], Inputs], example: Inputs) -> None:
        self._graph = record(function, example)
        self._programs: dict[tuple[str, ...], _Program] = {}

    def _program(self, wanted: tuple[str, ...]) -> _Program:
        if wanted not in self._programs:
            self._programs[wanted] = _Program(self._graph, wanted)
        return self._programs[wanted]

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
        # A wide replay of one lane shares what does not depend on the column. Narrow ones are better tiled.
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
