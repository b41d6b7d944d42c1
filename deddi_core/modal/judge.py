"""The reasons for which a cluster of poles is no mode."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from deddi_core.modal.clusters import Cluster
from deddi_core.modal.criteria import Criteria
from deddi_core.modal.curves import FEWEST_POINTS
from deddi_core.modal.decays import JUMP, decays_of, decays_of_pole
from deddi_core.modal.distortion import Distortion
from deddi_core.modal.gliding import GLIDE, Glider
from deddi_core.modal.selection import FAINT
from deddi_core.modal.terms import SHARP, Terms
from deddi_core.records.mains import MAINS_HZ, MAINS_TOLERANCE


@dataclass
class Judge:
    """Judges each cluster against the modes that it has accepted so far."""

    terms: Terms
    criteria: Criteria
    distortion: Distortion
    gliders: list[Glider]
    accepted: list[Cluster] = field(default_factory=list)

    def rejects(self, cluster: Cluster) -> str:
        """Return why a cluster is no mode. If it is one, return nothing and accept it, with its decays."""
        if reason := self._fault_in_the_spectra(cluster):
            return reason
        terms = self.terms
        if terms.spectra.has_decays:
            cluster = cluster.with_decays(decays_of(terms, cluster.members, cluster.lead))
            if max((len(decay.time) for decay in cluster.decays), default=0) < FEWEST_POINTS:
                cluster = replace(cluster, decays=decays_of_pole(terms, cluster.lead))
            if self._is_steady(cluster):
                return "steady tone"
            sharp = self._stands_out(cluster, SHARP) and not terms.is_rough(cluster.members)
            # A harmonic grows faster than the force does, whatever it happens to keep step with.
            linear = terms.repeats[cluster.lead] and self._follows_the_force(cluster)
            if not linear and self.distortion.makes(cluster.decays, cluster.shape, "sharp peak" if sharp else "peak"):
                return "harmonic"
        if not self._stands_out(cluster, np.inf):  # its curve would be that of what is left of its neighbour
            cluster = replace(cluster, curve=None)
        self.accepted.append(cluster)
        for decay in cluster.decays:
            steady = replace(decay, poles=np.full(len(decay.time), terms.poles[cluster.lead]))
            self.distortion.include(decay if cluster.nonlinear else steady, cluster.shape, cluster.nonlinear)
        return ""

    def _fault_in_the_spectra(self, cluster: Cluster) -> str:
        terms, lead = self.terms, cluster.lead
        if len(cluster.members) == 1 and self._is_steady(cluster):
            return "steady tone"
        if terms.spectra.kind == "driven":
            # The noise there is the modes' own, and the fit has already judged them against it.
            weak = terms.fit.contribution[lead] < 0.1 and terms.fit.looseness[lead] > SHARP / 2
            if weak and terms.scatter[lead] < 1:
                return "weak"
        elif terms.decibels_over_noise(lead) < self.criteria.over_noise or self._is_clutter(cluster):
            return "weak"
        if not terms.spectra.has_decays:
            return "same mode" if self._is_smear(cluster) else ""
        if self._is_filter(cluster):
            return "filter or delay"
        outgrows_the_force = (terms.growth(cluster.members) or 0.0) > 0.5 and not terms.repeats[lead]
        return "harmonic" if outgrows_the_force and terms.shares[cluster.members].sum() < 10 * FAINT else ""

    def _follows_the_force(self, cluster: Cluster) -> bool:
        """Return whether hits at several levels show a peak to grow in proportion to the force."""
        growth = self.terms.growth(cluster.members)
        return growth is not None and abs(growth) < 0.3

    def _is_steady(self, cluster: Cluster) -> bool:
        """Return whether the motion does not die away."""
        terms, pole = self.terms, self.terms.poles[cluster.lead]
        multiples = pole.imag / (2 * np.pi * np.outer(MAINS_HZ, np.arange(1, 8)))
        mains = (np.abs(multiples - 1) < 2 * MAINS_TOLERANCE).any()
        duration = 2 * np.pi / terms.principal.spacing
        fall, error = -pole.real * duration, terms.fit.pole_std[cluster.lead].real * duration  # of ln amplitude
        hum = mains and fall < np.log(2)  # it wanders a little, which passes for some damping
        if not terms.spectra.has_decays:
            return bool(hum)
        if fall > 0.1 and any(decay.amplitude[-1] < decay.amplitude[0] / 2 for decay in cluster.decays):
            return False
        return bool(hum or fall < np.clip(3 * error, 0.02, 1))

    def _is_filter(self, cluster: Cluster) -> bool:
        """Return whether a broad pole starts out of phase with the force, as one of the measuring chain does."""
        terms, pole = self.terms, self.terms.poles[cluster.lead]
        if not terms.spectra.drives or -pole.real < abs(pole) / 4 or not self.accepted:
            return False
        products = 1j * terms.residues[cluster.lead] / pole**terms.spectra.order * terms.principal.row_scale
        return bool(np.linalg.norm(products.imag) > np.tan(np.radians(35)) * np.linalg.norm(products.real))

    def _is_smear(self, cluster: Cluster) -> bool:
        """Return whether a peak is part of a mode whose frequency wandered during the drive."""
        terms, lead = self.terms, cluster.lead
        for mode in self.accepted:
            error = np.sqrt(terms.scatter[mode.lead])  # of that mode's FRF, as a share of its peak
            apart = abs(np.log(terms.poles[lead].imag / terms.poles[mode.lead].imag))
            if error > 0.1 and apart < min(2 * error, JUMP) and terms.macs[lead, mode.lead] > self.criteria.mac:
                return True
        return False

    def _is_clutter(self, cluster: Cluster) -> bool:
        """Return whether a peak is one of the many that a structure leaves if it is not quite linear.

        The less linear the stronger modes are, the better a peak must stand out, and the sharper its pole must be.
        """
        terms, lead = self.terms, cluster.lead
        if any(each.glide > GLIDE or each.curve is None for each in self.gliders):
            proportional = terms.repeats[lead] or self._follows_the_force(cluster)
            linear = proportional and not (terms.diffuse[lead] or terms.is_rough(cluster.members))
            return not (linear and self._stands_out(cluster, SHARP if terms.shares[lead] > 30 * FAINT else SHARP / 2.5))
        if terms.diffuse[cluster.members].all() and terms.shares[lead] < 0.5:
            return True
        if -terms.poles[lead].real > terms.poles[lead].imag and terms.fit.looseness[lead] > 3 * SHARP:
            return True  # no peak at all, but a drift
        strong = (each for each in self.accepted if terms.shares[each.lead] > FAINT)
        if not (self.gliders or any(each.nonlinear or terms.is_rough(each.members) for each in strong)):
            return False
        faint, pole = terms.shares[cluster.members].sum() < FAINT, terms.poles[lead]
        if faint and -pole.real > 0.015 * abs(pole):  # a broad one is most easily made of a misfit
            return not self._stands_out(cluster, SHARP / 2)
        # A sharp pole that every hit gives alike is a mode even in the skirt of a stronger one.
        repeated = len(terms.spectra.record_drive) > len(terms.spectra.drives) > 0 and terms.repeats[lead]
        if self._stands_out(cluster, SHARP) or terms.fit.looseness[lead] < (1.5 * SHARP if repeated else SHARP / 4):
            return False
        return bool(terms.rows.prominence[lead] < 10 if faint else not self._stands_out(cluster, np.inf))

    def _stands_out(self, cluster: Cluster, looseness: float) -> bool:
        """Return whether a peak is at least half as high as all else there, with its pole placed at least so well."""
        terms, lead = self.terms, cluster.lead
        return bool(terms.rows.prominence[lead] > 0.3 and terms.fit.looseness[lead] < looseness)
