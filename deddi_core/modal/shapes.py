"""From a mode's residues to its shape at the sensors and its participation at the driven points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deddi_core.arrays import TINY, Array
from deddi_core.modal.spectra import Spectra
from deddi_core.signals.spectra import Spectrum, power_of


@dataclass(frozen=True, eq=False)
class Layout:
    """Which sensor and which drive each row belongs to. With no force, each decay counts as a drive."""

    spectra: Spectra
    weights: Array  # of each row: the inverse of its noise's power

    @cached_property
    def row_drive(self) -> np.ndarray:
        spectra = self.spectra
        return spectra.record_drive[spectra.row_record] if spectra.drives else spectra.row_record

    def table(self, rows: np.ndarray) -> np.ndarray:
        """Return values (..., rows) as (..., sensors, records), with 0 where a record lacks a sensor."""
        spectra = self.spectra
        table = np.zeros((*rows.shape[:-1], len(spectra.sensors), len(spectra.record_drive)), rows.dtype)
        table[..., spectra.row_sensor, spectra.row_record] = rows
        return table

    def shapes(self, residues: Spectrum) -> Spectrum:
        """Return for each pole the shape whose multiples fit all records best, shaped (poles, sensors).

        Alternating least squares also serves a test in which not every sensor is in every record.
        """
        spectra = self.spectra
        weights = self.table(self.weights)
        weighted = self.table(residues * self.weights)
        columns = spectra.row_record
        if spectra.drives and not weights.all():
            # Sensors that were moved between the records share a scale only through the struck points.
            same_point = np.eye(len(spectra.drives))[spectra.record_drive]
            weights, weighted, columns = weights @ same_point, weighted @ same_point, self.row_drive
        strongest = columns[(self.weights * power_of(residues)).argmax(axis=1)]
        multiples = np.eye(weights.shape[1], dtype=complex)[strongest]
        for _ in range(1 if 1 in weights.shape else 8):  # with one sensor or one record, the first round is exact
            shapes = (weighted @ multiples.conj()[:, :, None])[:, :, 0] / (power_of(multiples) @ weights.T + TINY)
            multiples = (shapes.conj()[:, None] @ weighted)[:, 0] / (power_of(shapes) @ weights + TINY)
        return shapes

    def participation(self, residues: Spectrum, shape: Spectrum) -> Spectrum:
        """Return the participation that fits the rows' residues best with this shape."""
        return self._solved(residues, shape[self.spectra.row_sensor], self.row_drive)

    def products(self, shape: Spectrum, participation: Spectrum) -> Spectrum:
        return shape[self.spectra.row_sensor] * participation[self.row_drive]

    def _solved(self, residues: Spectrum, known: Spectrum, unknown: np.ndarray) -> Spectrum:
        """Return the least-squares factors from `known` to `residues`. `unknown` says which factor each row has."""
        products = self.weights * known.conj() * residues
        total = np.bincount(unknown, products.real) + 1j * np.bincount(unknown, products.imag)
        return np.asarray(total / (np.bincount(unknown, self.weights * power_of(known)) + TINY), complex)

    @cached_property
    def driving_points(self) -> list[tuple[int, int, int]]:
        """Each sensor and drive that share a point and an axis, and 1 or −1 as their senses agree."""
        if self.spectra.base:
            return []
        return [
            (r, d, sensor.sense * drive.sense)
            for d, drive in enumerate(self.spectra.drives)
            for r, sensor in enumerate(self.spectra.sensors)
            if drive.point and drive.point == sensor.point
            if drive.axis == sensor.axis or not ((drive.axis and sensor.axis) or self._triaxial(sensor.point))
        ]

    def _triaxial(self, point: str) -> bool:
        return sum(sensor.point == point for sensor in self.spectra.sensors) > 1

    def scaled(self, shape: Spectrum, participation: Spectrum) -> tuple[Spectrum, Spectrum, bool]:
        """Return both with the shape nearest the real axis, and whether a driving point gave it unit modal mass."""
        factor = np.exp(0.5j * np.angle((shape * shape).sum()))
        turned = (shape / factor).real
        factor *= turned[np.abs(turned).argmax()] or 1.0
        shape, participation = shape / factor, participation * factor
        # With unit modal mass, shape and participation are equal at a driving point.
        product = sum(sense * (shape[r].conjugate() * participation[d]).real for r, d, sense in self.driving_points)
        size = sum(abs(shape[r]) ** 2 for r, _, _ in self.driving_points)
        if product <= 0:
            return shape, participation, False
        root = np.sqrt(product / size)
        return shape * root, participation / root, True


def complexity_of(vector: Spectrum) -> float:
    """Return the modal complexity factor: 0 if all entries lie on one line through 0, and 1 for a travelling wave."""
    return float(np.clip(1 - abs((vector * vector).sum()) ** 2 / (power_of(vector).sum() ** 2 + TINY), 0, 1))
