"""One function of a problem for rows of numbers.

Many rows share one compiled program, vectorized in batches and sharded over devices. A few would
not repay compiling it, and are taken one by one, as a single antenna is.
"""

import abc
import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from polopt.antenna.design import Design
from polopt.antenna.dish_numbers import ANGLES
from polopt.core.arrays import local_devices, xp
from polopt.core.dispatch import compile_options, in_numpy
from polopt.core.part import Rule, all_hold
from polopt.design.optimize import HEADROOM, MAX_PLANS
from polopt.design.problem import Problem
from polopt.errors import BrokenRuleError, PoloptWarning
from polopt.fields.lighting import Sampling
from polopt.fields.model import Model
from polopt.fields.sampling import probe_modes
from polopt.fields.wave import Wave
from polopt.merit.horn_clearance import cleared

Columns = dict[str, np.ndarray]

# Compiling a sweep takes as long as some hundred of its rows do one by one, in every model.
FEW_ROWS = 100
# A batch runs until its slowest row is done and should stay in the CPU's cache.
_BATCH_ROWS = {"cpu": 64, "gpu": 2048}
_BATCHES_PER_CALL, _SLOW_BATCHES = 32, 8
# A row that is not light costs about this many that are.
_HEAVY = 64
# The one column that holds a pytree: the `Sampling` that each row needs.
_NEEDS = "needs"
# The columns of text that `first_broken` leads to. Each is blank where no such rule is broken.
FAULT, ADVICE = "fault", "advice"


def is_light(problem: Problem) -> bool:
    """Whether one row is so little work that rows must be vectorized to be fast."""
    rings, spokes = problem.model.mesh(problem.design).quadrature
    return rings * spokes * problem.design.channels <= 200


def needs_known_values(problem: Problem) -> bool:
    """Whether its sampling is chosen from values that a program would hide."""
    return bool(problem.design.shaped) or problem.model is not problem.model.bare


def _batch_rows(platform: str, light: bool) -> int:
    rows = _BATCH_ROWS.get(platform, _BATCH_ROWS["gpu"])
    return rows if light else max(rows // _HEAVY, 1)


def quick_rows(platforms: list[str]) -> int:
    """How many light rows give each of these devices a full call: about a second's work."""
    return sum(_batch_rows(platform, True) for platform in platforms) * _BATCHES_PER_CALL


def slow_rows(platforms: list[str], near_field: bool) -> int:
    """How many heavy rows give each device some seconds' work, or a batch in the wave model."""
    batches = 1 if near_field else _SLOW_BATCHES
    return sum(_batch_rows(platform, False) for platform in platforms) * batches


def _needs(design: Design, model: Wave) -> Sampling:
    """A design that the model refuses needs no sampling."""
    found = model.demands(design)
    valid = all_hold([*design.rules(), *model.physical_rules(design, found)])
    return jax.tree.map(lambda need: jnp.where(valid, need, 0), found.needs)


def sampling_needs(designs: list[Design], model: Model) -> dict[str, Sampling]:
    """The sampling that a row's designs need of the wave model, as a column."""
    if not isinstance(model, Wave):
        return {}
    each = (_needs(design, model) for design in designs)
    return {_NEEDS: jax.tree.map(lambda *needs: jnp.nanmax(jnp.stack(needs)), *each)}


class RowRunner(abc.ABC):
    """Gives the columns of `problem_of(values)` for each row. It compiles once for each sampling.

    Attributes:
        alone: how many more rows it may take one by one, with no program of its own.
    """

    def __init__(self, problem_of: Callable[[dict[str, Array]], Problem], alone: int = 0) -> None:
        self.problem_of, self.alone = problem_of, alone
        self.devices = local_devices()
        self.mesh = jax.sharding.Mesh(np.array(self.devices), ("rows",))
        self.program: Callable | None = None
        self.wave: Wave | None = None
        self._texts: dict[str, list[str]] = {}
        self.batch = 0

    @abc.abstractmethod
    def prepared(self, problem: Problem) -> tuple[Design, Any]:
        """The design that a row describes, and anything else that `row` needs to be told.

        With known values it raises for a problem that is invalid.
        """

    @abc.abstractmethod
    def row(self, problem: Problem, design: Design, found: Any) -> dict[str, Array]:
        """The columns of one row, with `first_broken` among them."""

    def lit(self, problem: Problem, design: Design) -> list[Design]:
        """The designs that `row` lights in the problem's model."""
        return [design]

    def first_broken(self, rules: list[Rule]) -> dict[str, Array]:
        """The index of the first broken rule, as a column. Advisory rules come last."""
        rules = sorted(rules, key=lambda rule: rule.advisory)
        self._texts = {
            FAULT: ["" if rule.advisory else rule.reason for rule in rules] + [""],
            ADVICE: [rule.reason if rule.advisory else "" for rule in rules] + [""],
        }
        return {"rule": xp.argmin(xp.asarray([*(xp.all(rule.holds) for rule in rules), False]))}

    def _with_texts(self, table: dict[str, Any]) -> Columns:
        rule = table.pop("rule")
        return table | {name: np.array(texts, object)[rule] for name, texts in self._texts.items()}

    def _row_alone(self, values: dict[str, Any]) -> dict[str, Any]:
        """One row's columns, in NumPy. An invalid row has only its angles and its fault."""
        problem = in_numpy(self.problem_of)(values)
        try:
            design, found = self.prepared(problem)
        except BrokenRuleError as error:
            angles = {name: getattr(problem.design.reflector, name) for name in ANGLES}
            return angles | {FAULT: error.reason}
        problem = dataclasses.replace(problem, model=problem.model.planned(design))
        return self._with_texts(in_numpy(self.row)(problem, design, found))

    def _one_by_one(self, columns: Columns, count: int) -> Columns:
        # What a single antenna would be warned of is among its rules, and so in its row.
        with warnings.catch_warnings(action="ignore", category=PoloptWarning):
            rows = [self._row_alone({k: v[i] for k, v in columns.items()}) for i in range(count)]
        blanks: dict[str, Any] = {
            k: np.full(np.shape(v), np.nan) for r in rows for k, v in r.items()
        }
        blanks |= {FAULT: "", ADVICE: ""}
        return {
            name: np.array(
                [row.get(name, blank) for row in rows], object if name in (FAULT, ADVICE) else float
            )
            for name, blank in blanks.items()
        }

    def _problem(self, values: dict[str, Array]) -> Problem:
        problem = self.problem_of(values)
        return dataclasses.replace(problem, model=self.wave) if self.wave else problem

    def _batch(self, batch: dict[str, Array]) -> dict[str, Array]:
        def row(values: dict[str, Array]) -> dict[str, Any]:
            design, found = self.prepared(problem := self._problem(values))
            needs = sampling_needs(self.lit(problem, design), problem.model)
            return self.row(problem, design, found) | needs

        return jax.vmap(row)(batch) if self.batch > 1 else jax.lax.map(row, batch)

    def _on_device(self, batches: dict[str, Array], live: Array) -> dict[str, Array]:
        solve = jax.jit(lambda batch: self._batch(batch))
        shapes = jax.eval_shape(solve, jax.tree.map(lambda column: column[0], batches))

        def skip(batch: dict[str, Array]) -> dict[str, Array]:
            return jax.tree.map(jnp.zeros_like, shapes)

        return jax.lax.map(
            lambda pair: jax.lax.cond(pair[1], solve, skip, pair[0]), (batches, live)
        )

    def _launch(self, columns: Columns) -> Any:
        """Deal the batches out to the devices in turn; those past the last row are skipped."""
        count, devices = len(next(iter(columns.values()))), len(self.devices)
        dealt = np.arange(devices * _BATCHES_PER_CALL * self.batch).reshape(-1, devices, self.batch)
        index = dealt.swapaxes(0, 1).reshape(-1, self.batch)
        batches = {name: column[np.minimum(index, count - 1)] for name, column in columns.items()}
        spec = jax.sharding.PartitionSpec("rows")
        arguments = jax.device_put(
            (batches, index[:, 0] < count), jax.sharding.NamedSharding(self.mesh, spec)
        )
        if self.program is None:
            sharded = jax.shard_map(
                self._on_device, mesh=self.mesh, in_specs=spec, out_specs=spec, check_vma=False
            )
            self.program = jax.jit(sharded).lower(*arguments).compile(compile_options())
        return self.program(*arguments), np.argsort(index.ravel())[:count]

    def outline(self, columns: Columns) -> Problem:
        """The rows' problem, of which only the structure may be read: its numbers are traced."""
        seen: list[Problem] = []
        first = {name: column[0] for name, column in columns.items()}
        jax.eval_shape(lambda values: seen.append(self.problem_of(values)), first)
        return seen[0]

    def _plan(self, columns: Columns) -> None:
        """Choose the batch, and for the wave model a sampling that serves these first rows."""
        problem = self.outline(columns)
        self.batch = _batch_rows(self.devices[0].platform, is_light(problem))
        if not isinstance(model := problem.model, Wave):
            return
        cones = np.asarray(jax.lax.map(lambda v: self.problem_of(v).design.cone_rad, columns))
        probe = probe_modes(problem.design, np.min(cones[cones > 0], initial=np.pi))
        self.wave = wave = dataclasses.replace(model, probe=probe, sampling=None)

        def at_start(values: dict[str, Array]) -> dict[str, Sampling]:
            problem = self._problem(values)
            return sampling_needs(self.lit(problem, cleared(problem.start)), wave)

        self._grow(jax.device_get(jax.lax.map(at_start, columns)))

    def _grow(self, table: Columns) -> bool:
        """Take the needs out of the table. True if they call for a new program."""
        if (wave := self.wave) is None or wave.probe is None:
            return False
        needs = jax.tree.map(lambda need: np.nan_to_num(need).max().item(), table.pop(_NEEDS))
        if wave.sized_for(needs, wave.probe) is wave:
            return False
        self.wave, self.program = wave.sized_for(needs, wave.probe, HEADROOM**2), None
        return True

    def _run(self, columns: Columns) -> Columns:
        # Like rows take like numbers of steps, and the cone angle matters most.
        order = np.lexsort([columns[name] for name in sorted(columns, key=lambda n: "cone" in n)])
        size, parts = len(self.devices) * _BATCHES_PER_CALL * self.batch, []
        for start in range(0, len(order), size):
            rows = order[start : start + size]
            outputs, kept = self._launch({name: column[rows] for name, column in columns.items()})
            parts.append(
                jax.tree.map(
                    lambda v, k=kept: v.reshape(-1, *v.shape[2:])[k], jax.device_get(outputs)
                )
            )
        back = np.argsort(order)
        return jax.tree.map(lambda *each: np.concatenate(each)[back], *parts)

    def table(self, columns: Columns) -> Columns:
        if not self.batch and (count := len(next(iter(columns.values())))) <= self.alone:
            self.alone -= count
            return self._one_by_one(columns, count)
        if not self.batch and needs_known_values(self.outline(columns)):
            return self._one_by_one(columns, count)
        if not self.batch:
            self._plan(columns)
        for _ in range(MAX_PLANS):
            table = self._run(columns)
            if not self._grow(table):
                break
        return self._with_texts(table)
