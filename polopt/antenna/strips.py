"""Flat strips of width w and pitch p, on one face of a sheet of thickness t and permittivity ε.

For each ray, the sheet is one length of transmission line for the TE part and another for the TM
part. The strips are a shunt admittance between those and free space. With s the cosine of the
angle from the ray to the strips, and q = tanh(2πt/p),

    εe = [1 + ε (1 + ε q) / (ε + q)] / 2,
    Z0 Y along = 2 / [jk (p/π) ln csc(πw/2p) (1 − s²/εe)],
    Z0 Y across = 2 jk (p/π) ln sec(πw/2p) (εe − s²).

TE and TM do not lie along and across the strips, so a sheet makes cross-polarization of its own.
The two ports meet the sheet from opposite sides, so it matters which way it faces.

Near a waist the beam fades sideways, which makes its wave vector complex. In `wave`, the sheet's
cross-polarization is continued to that vector, to first order.

The strips have no thickness. For its loss alone, their metal is taken as a tenth as thick as they
are wide, and as much thicker than its skin depth. From a half to a hundredth of the width, that
loss would change by up to three tenths.

The model holds for a width from 0.15 to 0.75 of the pitch, and for a pitch up to a quarter of that
which makes grating lobes in the sheet. Beyond that it warns. It refuses a sheet that is thicker
than 0.6 of a wavelength within it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polopt.core.arrays import xp
from polopt.core.numbers import Number

# The model's range, in width over pitch.
STRIP_FILLS = 0.15, 0.75
# A strip's resistance per length, in units of Rs/w. Its current crowds to its edges, which gives
# [π + ln(4π w / thickness)] / π².
_CROWDING = 0.81
# Strips that touch are invalid, but a search may pass through them.
_FULLEST = 0.999


class Matrix(NamedTuple):
    """A 2 × 2 matrix, by rows. Its first axis lies along the strips, and its second across them."""

    xx: Number
    xy: Number
    yx: Number
    yy: Number

    def then(self, left: "Matrix") -> "Matrix":
        """The product `left` × this."""
        (a, b, c, d), (e, f, g, h) = left, self
        return Matrix(a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)

    def times(self, x: Number, y: Number) -> tuple[Number, Number]:
        """Its product with a vector. It is diagonal if its other entries are None."""
        if self.xy is None:
            return self.xx * x, self.yy * y
        return self.xx * x + self.xy * y, self.yx * x + self.yy * y

    def plus(self, other: "Matrix") -> "Matrix":
        return Matrix(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


class _Isotropic(NamedTuple):
    """What a plain sheet does to a field in its plane: `te` + `excess` k kᵀ.

    k is the ray's part in that plane, so the TM part has the factor `te` + `excess` |k|². In this
    form nothing is singular at normal incidence.
    """

    te: Number
    excess: Number

    def matrix(self, along: Number, sideways: Number) -> Matrix:
        mixed = self.excess * along * sideways
        return Matrix(
            self.te + self.excess * along**2, mixed, mixed, self.te + self.excess * sideways**2
        )


class Sheet(NamedTuple):
    """A sheet's complex permittivity, and its thickness in wavelengths."""

    permittivity: Number
    thickness: Number


class _Side(NamedTuple):
    """One side of the strips, as a circuit between them and free space.

    Attributes:
        admittance: that which the strips see.
        passage: from a field on the strips to the wave that leaves; None with no sheet.
        echo: what it would reflect with solid metal for strips, over what that metal alone would.
    """

    admittance: _Isotropic
    passage: _Isotropic | None = None
    echo: _Isotropic = _Isotropic(1.0, 0.0)


def _through(sheet: Sheet, normal: Number) -> _Side:
    """The side that has the sheet. Its waves are referred to the plane of the strips."""
    permittivity, sine_squared = sheet.permittivity, 1 - normal**2
    inside, phase = xp.sqrt(permittivity - sine_squared), 2 * np.pi * sheet.thickness
    cos, j_sin = xp.cos(phase * inside), 1j * xp.sin(phase * inside)
    # The admittance of free space over the sheet's is `ratio` for TE, and `more` |k|² more for TM.
    ratio, more = normal / inside, (permittivity - 1) / (permittivity * normal * inside)
    te, tm = 1 / (cos + j_sin * ratio), 1 / (cos + j_sin * (ratio + more * sine_squared))
    excess, lead = -j_sin * more * te * tm, xp.exp(1j * phase * normal)
    # The current into the sheet for a unit field on its far face.
    current = _Isotropic(cos * normal + j_sin * inside, cos / normal + j_sin / inside)
    return _Side(
        _Isotropic(current.te * te, current.te * excess + current.excess * tm),
        _Isotropic(lead * te, lead * excess),
        _Isotropic(lead**2 * (2 * cos * te - 1), lead**2 * 2 * cos * excess),
    )


def _effective_permittivity(sheet: Sheet | None, pitch: Number) -> Number:
    """εe, which the strips' fringing field sees."""
    if sheet is None:
        return 1.0
    permittivity, q = sheet.permittivity, xp.tanh(2 * np.pi * sheet.thickness / pitch)
    return (1 + permittivity * (1 + permittivity * q) / (permittivity + q)) / 2


class Strips(NamedTuple):
    """The strips where one ray meets them. Lengths are in wavelengths.

    Attributes:
        along, sideways, normal: the ray's components along the strips, across them, and along the
            plate's normal.
        surface: the metal's Zs/Z0, or None for a perfect conductor.
    """

    pitch: Number
    width: Number
    along: Number
    sideways: Number
    normal: Number
    sheet: Sheet | None = None
    surface: Number = None

    def _field_on_strips(self, free: Matrix, behind: Matrix) -> Matrix:
        """The field in their plane, for a wave that arrives through free space."""
        fill = xp.minimum(self.width / self.pitch, _FULLEST)
        effective = _effective_permittivity(self.sheet, self.pitch)
        size = -2j * self.pitch * (effective - self.along**2)
        impedance = size * xp.log(xp.sin(np.pi / 2 * fill)) / (2 * effective)
        admittance = 2 * size * xp.log(xp.cos(np.pi / 2 * fill))
        if self.surface is not None:
            impedance = impedance + _CROWDING * self.surface / fill
            # The wave that passes drives a current round each strip.
            admittance = admittance + 2 * self.surface.real * fill * free.yy**2
        xx, xy, _, yy = free.plus(behind)
        xx, yy = xx + 1 / impedance, yy + admittance
        scale = 2 / (xx * yy - xy * xy)
        return free.then(Matrix(scale * yy, -scale * xy, -scale * xy, scale * xx))

    def _for_ray(self, in_plane: Matrix) -> Matrix:
        """A matrix for fields in the plate's plane, as one for those across the ray."""
        (xx, xy, yx, yy), square = in_plane, self.sideways**2 + self.normal**2
        skew, scale = self.along * self.sideways / square, self.normal / square
        first = xx - skew * xy
        return Matrix(first, scale * xy, (yx + skew * (first - yy)) / scale, yy + skew * xy)

    def responses(self) -> Callable[[bool, bool, bool], Matrix]:
        """The wave that leaves for the one that arrives, by its way through the plate.

        Either wave may pass through the sheet. The matrix's axes lie across the ray. A reflection
        is given relative to that of a metal plate.
        """
        ray, bare = (self.along, self.sideways), _Side(_Isotropic(self.normal, 1 / self.normal))
        behind = bare if self.sheet is None else _through(self.sheet, self.normal)
        field = self._field_on_strips(bare.admittance.matrix(*ray), behind.admittance.matrix(*ray))
        passage = behind.passage and behind.passage.matrix(*ray)

        def response(from_sheet: bool, to_sheet: bool, reflects: bool) -> Matrix:
            found = passage.then(field) if passage and from_sheet else field
            found = found.then(passage) if passage and to_sheet else found
            if reflects:
                echo = (behind if from_sheet else bare).echo.matrix(*ray)
                found = echo.plus(Matrix(*(-each for each in found)))
            return self._for_ray(found)

        return response
