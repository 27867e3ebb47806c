"""Which of a file's patterns to take: one horn, one request for it, and some frequencies."""

import collections
import re

import numpy as np

from polopt.antenna.tabulated import SAME_FREQUENCY
from polopt.errors import InputError, few, quoted
from polopt.formats.horns.samples import Samples, joined, signed

# A request for fewer planes than this is a set of cuts, and not the whole pattern.
_WHOLE_PLANES = 4


def _azimuths(samples: Samples, turn_deg: float = 360) -> set[float]:
    """The azimuths of a pattern's half-cuts; or, with half a turn, of its planes."""
    theta = signed(samples.theta_deg)
    phi = (samples.phi_deg + 180 * (theta < 0))[theta != 0]
    return {*(np.unique(phi).round(2) % turn_deg).round(2).tolist()}


def _extent(samples: Samples) -> tuple[int, float, int]:
    """The key that ranks requests: planes enough, then the reach in θ, then the samples."""
    planes = min(len(_azimuths(samples, 180)), _WHOLE_PLANES)
    return planes, round(abs(signed(samples.theta_deg)).max()), len(samples.first)


def _with_planes_joined(sets: list[Samples]) -> list[Samples]:
    """Requests or blocks that are different cuts of one horn at one frequency become one set."""
    found: list[Samples] = []
    open_sets: dict[tuple, int] = {}
    for one in sets:
        key = one.horn, one.frequency_ghz, one.basis, one.has_phase
        if len(sets) > 1 and len(_azimuths(one, 180)) < _WHOLE_PLANES:
            index = open_sets.get(key)
            if index is not None and not _azimuths(found[index]) & _azimuths(one):
                view = " + ".join(dict.fromkeys(filter(None, [found[index].view, one.view])))
                found[index] = joined([found[index], one])._replace(view=view, ragged=True)
                continue
            open_sets[key] = len(found)
        found.append(one)
    return found


def _by_name(sets: list[Samples], picking: bool) -> dict[str, list[Samples]]:
    """A frequency that comes again is another horn's, or another port's. Sets with no frequency
    are a band, unless one is being picked."""
    horns, views = ({getattr(one, key) for one in sets} for key in ("horn", "view"))
    seen: collections.Counter[tuple] = collections.Counter()
    numbered = []
    for one in sets:
        seen[key := (one.horn, one.view, one.frequency_ghz)] += 1
        numbered.append(seen[key] if one.frequency_ghz or picking else 1)
    groups = collections.defaultdict(list)
    for one, number in zip(sets, numbered, strict=True):
        horn = " ".join(
            filter(None, [one.horn * (len(horns) > 1), f"set {number}" * (max(numbered) > 1)])
        )
        groups[f"{horn} {one.view * (len(views) > 1)}".strip()].append(one._replace(horn=horn))
    return groups


def _words(text: str) -> set[str]:
    """The words of a name, with units apart, so that "flare=40" finds "flare=40mm"."""
    words = re.findall(r"[-+]?\d+(?:\.\d+)?|[^\W\d]+", text.lower())
    return {f"{float(word):g}" if word[-1].isdigit() else word for word in words}


def _picked(names: list[str], pick: str) -> list[str]:
    """The horns that a choice matches: by name, by number in the list, or by some words."""
    exact = [name for name in names if name.lower() == pick.strip().lower()]
    number = pick.strip().lstrip("#")
    partly = [name for name in names if _words(pick) and _words(pick) <= _words(name)]
    if not exact and number.isdecimal() and 1 <= int(number[:9]) <= len(names):
        by_number = [names[int(number) - 1]]
        if "#" in pick or partly in ([], by_number):
            return by_number
        return [*by_number, *partly]
    return exact or partly


def one_horn(sets: list[Samples], pick: str | None) -> tuple[list[Samples], list[str]]:
    """The chosen horn's sets, the fullest at each frequency, and notes on those left out."""
    groups = _by_name(_with_planes_joined(sets), pick is not None)
    every = list(groups)
    names = every if pick is None else _picked(every, pick)
    if len({groups[name][0].horn for name in names}) != 1:
        numbered = few([f"#{k} {name[:80]}".strip() for k, name in enumerate(every, 1)])
        why = "" if pick is None else f"{quoted(pick)} picks no one horn. "
        raise InputError(
            f"{why}it holds {len(every)} patterns: {numbered}. Choose one with feed_pick."
        )
    name = max(names, key=lambda name: max(map(_extent, groups[name])))
    others = [other for other in every if other != name]
    note = f"{name} is used. Left out: {few(others)}; feed_pick chooses among them."
    return groups[name], [note] if others else []


def at_frequencies(
    sets: list[Samples], wanted: np.ndarray | None
) -> tuple[list[Samples], list[str]]:
    """Pick among the frequencies that the file states, or name those that it does not."""
    named = [s.frequency_ghz for s in sets if s.frequency_ghz and 0 < s.frequency_ghz < np.inf]
    whole = len(named) == len(sets)
    if wanted is None:
        return sets if whole else [s._replace(frequency_ghz=None) for s in sets], []
    if whole:
        gaps = abs(wanted[:, None] / named - 1)
        if not (missing := wanted[gaps.min(axis=1) > SAME_FREQUENCY].tolist()):
            return [sets[index] for index in gaps.argmin(axis=1)], []
        if not (sets[0].guessed and len(wanted) == len(sets)):
            listed = few([f"{ghz:g}" for ghz in named])
            raise InputError(
                f"there is no pattern at {missing[0]:g} GHz; frequency_ghz can be {listed}."
            )
    if len(wanted) != len(sets):
        raise InputError(
            f"the file names no frequencies and holds {len(sets)} pattern(s), but frequency_ghz "
            f"has {len(wanted)}. Give one for each, in the file's order, or use feed_pick."
        )
    note = f"frequency_ghz overrides the {few([f'{ghz:g}' for ghz in named])} GHz of its text."
    return [s._replace(frequency_ghz=ghz) for s, ghz in zip(sets, wanted.tolist(), strict=True)], [
        note
    ] * whole
