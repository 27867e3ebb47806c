"""How errors of assembly spread the level, and the yield: a seeded Monte Carlo run."""

import functools
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np

from polopt.antenna.design import Design
from polopt.core.dispatch import compiled
from polopt.core.part import enforce, on_known_values
from polopt.design.problem import Problem
from polopt.design.verdict import Verdict, check_name, figure_named, verdict_on
from polopt.errors import InputError, unknown, warn_user
from polopt.fields.aperture import ApertureModel, Rays
from polopt.fields.choose import checked_model, choose_model
from polopt.fields.farfield import FarField, missing_for_far_field
from polopt.fields.model import Model
from polopt.merit.figures_of_merit import TOTAL_EFFICIENCY
from polopt.merit.levels import LEVELS, Level
from polopt.merit.pointing import beam_rules
from polopt.merit.station_figures import station_of
from polopt.merit.summary import worst_figures
from polopt.workshop.assembly import arms_of, blocked_draws
from polopt.workshop.draws import (
    ALIGNED,
    BOLTED,
    LABELS,
    SECOND_ARM,
    Errors,
    ErrorTable,
    assembly_errors,
    sigmas_for,
    usual_sigmas,
)
from polopt.workshop.measuring import (
    gain_changes_db,
    interpolated_figures,
    level_for_draws,
    lit_figures,
    planned_for,
)

MAX_SAMPLES = 1_000_000
NO_ERRORS_IN_PAPER = "The paper model has no turned wires or feed: use rays, farfield or wave."
# Draws for each error on its own, and in one compiled call.
_ALONE, _BLOCK, _WAVE_BLOCK = 200, 200, 10

Progress = Callable[[int, int], None]
# A model that was asked for flatters a yield if the built antenna's level is this much worse.
_OPTIMISTIC_DB = 1.0


class _Study(NamedTuple):
    """What `tolerance` was asked, checked."""

    design: Design
    objective: str
    model: Model
    sigmas: dict[str, float]
    mount: str
    samples: int
    seed: int


class _Spread(NamedTuple):
    nominal_db: float
    levels_db: np.ndarray
    alone_db: dict[str, float]
    blocked_share: float


class Tolerance(_Spread):
    """The outcome of `tolerance`. The level of the objective "xpd" is minus the XPD.

    Attributes:
        nominal_db: the level with no error.
        levels_db: the level of each sample.
        alone_db: for each error on its own, the level that 95% of samples stay under.
        blocked_share: the share of samples in which a part blocks.
        blocked: whether that is so, for each sample.
        figures: each sample's "total_efficiency" and "polarization_efficiency"; and with both ports
            in a far field, its "port_squint_beamwidths" and "port_squint_arcsec". A model that has
            a `Station` adds that one's, such as "mask_margin_db".
        gain_db: each sample's co-polar gain on the axis, against that with no error, at the
            frequency and port that lose most.
        alone_gain_db: for each error on its own, the `gain_db` that 95% of samples reach.
        mount: that of the second horn, which all of these assume: "aligned" or "bolted".
        errors: each sample's, along a first axis. `as_built` makes its antenna from them.
    """

    blocked: np.ndarray
    figures: dict[str, np.ndarray]
    gain_db: np.ndarray
    alone_gain_db: dict[str, float]
    mount: str
    errors: Errors
    _study: "_Study"

    @functools.cached_property
    def _of_xpd(self) -> "Tolerance":
        if (study := self._study).objective == "xpd":
            return self
        model = checked_model(study.design, model_with_errors(study.model.bare, "xpd"))
        return _outcome(study._replace(objective="xpd", model=model))

    @functools.cached_property
    def bolted_squints(self) -> dict[str, np.ndarray]:
        """Each sample's two figures of the squint between the ports, with a bolted second horn.

        A study of the other mount draws them when they are first asked for. It then leaves out the
        errors that do not part the beams.
        """
        study, figures = self._study, self.figures
        if not study.design.has_both_ports:
            raise InputError("A squint is between both ports.")
        if not (study.mount == BOLTED and study.model.gives_directivity):
            sigmas = {k: sigma * _parts_beams(study, k) for k, sigma in study.sigmas.items()}
            model = checked_model(study.design, model_with_errors(study.model.bare, "xpd"))
            study = study._replace(objective="rms", sigmas=sigmas, model=model, mount=BOLTED)
            figures = _outcome(study).figures
        return {name: each for name, each in figures.items() if name.startswith("port_squint")}

    def _figures_for(self, problem: Problem) -> dict[str, np.ndarray]:
        """`figures`. The samples are measured again for a station that the study did not have."""
        study, model = self._study, problem.for_limits(problem.model)
        if not problem.limits_station or station_of(model) == station_of(study.model):
            return self.figures
        return _outcome(study._replace(model=checked_model(study.design, model))).figures

    def passes_in(self, problem: Problem, verdict: Verdict) -> dict[str, np.ndarray]:
        """Whether each sample passes each requirement of a problem that has this verdict.

        `min_clearance_deg` is the room for the errors, so a sample need only be clear. A check that
        the errors do not change is the same for every sample as for the design.
        """
        found, drawn, figures = {}, set(), self._figures_for(problem)
        for each in sorted(problem.on_field, key=lambda each: each is not problem.spec):
            drawn.add(name := check_name(each.figure))
            if each is problem.spec:
                study = self._of_xpd if problem.judged_objective == "xpd" else self
                found["level"] = ~each.is_broken_by(problem.quoted(study.levels_db))
            elif each.figure.key in figures:
                found[name] = ~each.is_broken_by(figures[each.figure.key])
            else:
                raise InputError(f"{each.figure.option} needs {each.figure.needs}.")
        found["clearance"] = ~self.blocked
        for check in verdict.missed:
            if check.name not in drawn and not figure_named(check.name).is_clearance:
                found[check.name] = np.zeros(len(self.levels_db), bool)
        return found

    def passes(
        self, spec_db: float | None, min_efficiency: float | None = None, **limits: Any
    ) -> dict[str, np.ndarray]:
        """Whether each sample passes, by requirement, such as "level" and "clearance".

        The limits are those of `assess`.
        """
        study = self._study
        asked: dict[str, Any] = limits | {"min_efficiency": min_efficiency}
        problem = Problem.of(study.design, study.objective, study.model, spec_db, **asked)
        return self.passes_in(problem, verdict_on(problem))

    def yield_at(
        self, spec_db: float | None, min_efficiency: float | None = None, **limits: Any
    ) -> float:
        """The share of samples that pass every requirement.

        A positive `spec_db` is an XPD, and a negative one the objective's level.
        """
        passes = self.passes(spec_db, min_efficiency, **limits)
        return float(np.mean(np.all([*passes.values()], axis=0)))

    @property
    def worst_error(self) -> str | None:
        return max(self.alone_db, key=self.alone_db.__getitem__, default=None)


def model_with_errors(model: Model, objective: str) -> Model:
    """The nearest model that takes errors of assembly and gives this objective."""
    if model.gives_directivity:
        return model
    return FarField() if objective == "xpd" else Rays()


def _parts_beams(study: _Study, sigma: str) -> bool:
    """Whether the error of a standard deviation moves one port's beam and not the other's."""
    error = sigma.removeprefix("sigma_")
    if error.startswith("mirror_"):
        return bool(study.design.grid_after) and error != "mirror_twist_deg"
    return error in ("tilt_deg", "roll_deg", "grid_distance_m", "horn_shift_m")


@compiled
def _block_of_figures(
    design: Design, level: Level, model: Model, columns: ErrorTable, draws: np.ndarray, mount: str
) -> Any:
    """The `variant_figures` of each draw."""
    arms = arms_of(design, columns, mount)

    def sample(errors: Any) -> Any:
        return lit_figures(design, arms, errors, model, level)

    if model.near_field:
        return jax.lax.map(sample, draws)
    rings, spokes = model.mesh(design).seeds
    light = isinstance(model, ApertureModel) and rings * spokes * design.channels <= 256
    return jax.lax.map(sample, draws, batch_size=40 if light else 2)


def _figures(
    study: _Study, columns: ErrorTable, draws: np.ndarray, progress: Progress
) -> dict[str, np.ndarray]:
    """The figures of each draw: from interpolated beams if they serve, or else compiled."""
    progress(0, len(draws))
    arms = arms_of(study.design, columns, study.mount)
    model = planned_for(study.model, arms, draws)
    level = level_for_draws(study.design, study.objective, model)
    if isinstance(model, FarField) and (
        found := interpolated_figures(study.design, arms, draws, model, level)
    ):
        return found
    size, blocks = _WAVE_BLOCK if model.near_field else _BLOCK, []
    for block in np.split(
        np.pad(draws, ((0, -len(draws) % size), (0, 0))), math.ceil(len(draws) / size)
    ):
        blocks.append(_block_of_figures(study.design, level, model, columns, block, study.mount))
        progress(min(len(blocks) * size, len(draws)), len(draws))
    return jax.tree.map(lambda *each: np.concatenate(each)[: len(draws)], *blocks)


def _outcome(study: _Study, progress: Progress | None = None) -> Tolerance:
    """Draw the antennas: one with no error, the samples, and some with each error alone."""
    design, samples, count = study.design, study.samples, max(study.samples, _ALONE)
    generator = np.random.default_rng(study.seed)
    errors = assembly_errors(design, generator, mount=study.mount, count=count, **study.sigmas)
    columns = ErrorTable.of(errors)
    draws, kinds = columns.table(errors, count), [k.removeprefix(SECOND_ARM) for k in columns.names]
    alone = {name: draws[:_ALONE] * np.equal(kinds, name) for name in LABELS if name in kinds}
    rows = np.vstack([0 * draws[:1], draws[:samples], *alone.values()])
    tables = _figures(study, columns, rows, progress or (lambda done, count: None))
    figures = worst_figures({name: table.T for name, table in tables.items()})
    levels, own = figures.pop("level_db"), slice(1, 1 + samples)
    if not np.isfinite(levels).all():
        raise InputError("Some samples have no finite level: use smaller standard deviations.")
    gains = gain_changes_db(tables)

    def of_each_error(values: np.ndarray, percent: float) -> dict[str, float]:
        groups = zip(alone, values[own.stop :].reshape(-1, _ALONE), strict=True)
        return {name: float(np.percentile(each, percent)) for name, each in groups}

    blocked = blocked_draws(design, columns, draws[:samples], study.mount)
    spread = Tolerance(
        float(levels[0]), levels[own], of_each_error(levels, 95), float(blocked.mean())
    )
    spread.blocked, spread.figures = blocked, {name: each[own] for name, each in figures.items()}
    spread.gain_db, spread.alone_gain_db = gains[own], of_each_error(gains, 5)
    spread.mount, spread._study = study.mount, study
    spread.errors = {name: values[:samples] for name, values in errors.items()}
    return spread


@on_known_values("use polopt.assembly_errors and polopt.as_built")
def tolerance(
    design: Design,
    objective: str = "peak",
    *,
    mount: str = ALIGNED,
    samples: int = 2000,
    seed: int = 0,
    model: str | Model | None = None,
    progress: Progress | None = None,
    **sigmas: float,
) -> Tolerance:
    """The level and the gain under independent normal errors of assembly.

    `sigmas` are their standard deviations, by the keys of design files, such as `sigma_tilt_deg`.
    One that is not given is the command's default, so give 0 to leave an error out.

    They are the plate's tilt, roll and distance; the wires' rotation in the plate; the feed's
    pointing about each of two axes and its edge taper; and each horn's shift along three axes.
    Each mirror is tipped within its plane of incidence and shifted along two axes of it, and is
    rolled and shifted sideways out of it. An error of twist or skew turns all that is ahead, and
    the wanted polarization with it. Real wires or strips may have an error of pitch; and strips one
    of width, and of their sheet's thickness and permittivity. Each is the same all over the plate.

    With the `mount` "aligned", the second horn and its mirrors are set to the plate as that is
    built. With "bolted" they stay where the design puts them, and the plate's errors move their
    beam. `model` is "rays", "farfield" or "wave". The default is `wave` if the design has its
    sizes, and else `rays`, or `farfield` for XPD. `progress` is called with the number of draws
    that are done, and the number of all.

    >>> print(f"{polopt.tolerance(paper, samples=20).levels_db.max():.1f}")
    -36.6
    """
    if model is None:
        model = model_with_errors(choose_model(design, None), objective)
    chosen = checked_model(design, model, objective)
    if chosen.name == "paper":
        raise InputError(NO_ERRORS_IN_PAPER)
    if objective not in LEVELS:
        raise unknown("objective", objective, LEVELS)
    every = dict.fromkeys(usual_sigmas(design), 0.0) | sigmas_for(design, sigmas)
    if not 1 <= samples <= MAX_SAMPLES or seed < 0:
        raise InputError(f"samples must be from 1 to {MAX_SAMPLES:,}, and seed 0 or more.")
    enforce(beam_rules(design, chosen))
    return _outcome(_Study(design, objective, chosen, every, mount, samples, seed), progress)


def study_of(problem: Problem) -> Problem:
    """The problem with the objective that is judged, in a model that takes errors of assembly."""
    objective = problem.judged_objective
    if problem.spec and objective == "xpd" and missing_for_far_field(problem.design):
        raise InputError(
            f"A spec_db of {problem.spec.limit:g} dB is an XPD, which needs frequency_ghz and the "
            f"dish's size. For a limit on the peak level, give {problem.spec_level_db:g}."
        )
    return problem.but(objective=objective, model=model_with_errors(problem.model, objective))


class Yield(NamedTuple):
    """The share of a study's samples that meet every requirement, and each by itself."""

    share: float
    by_requirement: dict[str, float]


def yield_of(spread: Tolerance, problem: Problem, verdict: Verdict) -> Yield | None:
    """The yield of a design that has this verdict; None if nothing is asked of its field."""
    if not problem.on_field:
        return None
    passes = spread.passes_in(problem, verdict)
    shares = {name: float(each.mean()) for name, each in passes.items()}
    return Yield(float(np.all([*passes.values()], axis=0).mean()), shares)


def yield_interval(share: float, count: int) -> tuple[float, float]:
    """Wilson's 95% confidence interval for a share of so many samples."""
    weight = NormalDist().inv_cdf(0.975) ** 2 / count
    middle, half = share + weight / 2, (weight * (share * (1 - share) + weight / 4)) ** 0.5
    return max(middle - half, 0) / (1 + weight), (middle + half) / (1 + weight)


def warn_if_flattered(spread: Tolerance, problem: Problem, verdict: Verdict) -> None:
    """Warn if the study's model starts from figures that the built antenna does not have."""
    if (built := verdict.beside) is None:
        return
    faults = []
    if (worse := problem.level(built.figures) - spread.nominal_db) > _OPTIMISTIC_DB:
        faults.append(f"{worse:.1f} dB worse")
    gain, own = (each["total_efficiency"] or 0 for each in (built.figures, verdict.own.figures))
    if problem.limit(TOTAL_EFFICIENCY) is not None and gain < own:
        faults.append(f"with a total efficiency {own - gain:.4f} lower")
    if faults:
        warn_user(
            f"The built antenna starts {', and '.join(faults)} than in the {problem.model.name} "
            "model, so this spread and any yield are too good. Give --model wave."
        )
