"""The reasons for which a cluster of poles is no mode. docs/modal-analysis.md lists them for the user."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from deddi_core.modal.clusters import Cluster
from deddi_core.modal.criteria import Criteria
from deddi_core.modal.curves import FEWEST_POINTS
from deddi_core.modal.decays import FREQUENCY_JUMP, decays_of, decays_of_pole
from deddi_core.modal.distortion import Distortion
from deddi_core.modal.gliding import GlidingMode
from deddi_core.modal.scales import HEAVILY_DAMPED, MAJOR, MINOR, WELL_PLACED
from deddi_core.modal.spurious import follows_the_force, is_spurious, stands_out
from deddi_core.modal.terms import Terms
from deddi_core.records.mains import MAINS_HZ, MAINS_TOLERANCE

LEAST_FALL_OF_MODE = 0.02  # of ln amplitude over the record; a machine's tone wanders by as much
FILTER_PHASE = 35.0  # degrees; a mode starts nearer in phase with the force than this, and a filter's pole does not


@dataclass
class Judge:
    """Judges each cluster against the modes that it has accepted so far."""

    terms: Terms
    criteria: Criteria
    distortion: Distortion
    gliding: list[GlidingMode]
    accepted: list[Cluster] = field(default_factory=list)

    def rejects(self, cluster: Cluster) -> str:
        """Return why a cluster is no mode. If it is one, return nothing and accept it, with its decays."""
        if reason := self._fault_in_the_spectra(cluster):
            return reason
        if self.terms.spectra.has_decays:
            cluster = self._with_decays(cluster)
            if reason := self._fault_in_the_decays(cluster):
                return reason
        self._accept(cluster)
        return ""

    def _fault_in_the_spectra(self, cluster: Cluster) -> str:
        """Return a reason that shows without following the motion in time, or nothing."""
        if len(cluster.members) == 1 and self._is_steady(cluster):
            return "steady tone"
        if self._is_weak(cluster):
            return "weak"
        if not self.terms.spectra.has_decays:
            return "same mode" if self._is_smear(cluster) else ""
        if self._is_filter(cluster):
            return "filter or delay"
        return "harmonic" if self._outgrows_the_force(cluster) else ""

    def _with_decays(self, cluster: Cluster) -> Cluster:
        """Return the cluster with its measured decays; or with those of its pole, if they are too short."""
        cluster = cluster.with_decays(decays_of(self.terms, cluster.members, cluster.lead))
        if max((len(decay.time) for decay in cluster.decays), default=0) < FEWEST_POINTS:
            return replace(cluster, decays=decays_of_pole(self.terms, cluster.lead))
        return cluster

    def _fault_in_the_decays(self, cluster: Cluster) -> str:
        """Return a reason that shows in the motion's course in time, or nothing."""
        terms = self.terms
        if self._is_steady(cluster):
            return "steady tone"
        # A harmonic grows faster than the force does, whatever it happens to keep step with.
        if terms.repeats[cluster.lead] and follows_the_force(terms, cluster):
            return ""
        sharp = stands_out(terms, cluster, WELL_PLACED) and not terms.is_poorly_fitted(cluster.members)
        is_made = self.distortion.makes(cluster.decays, cluster.shape, "sharp peak" if sharp else "peak")
        return "harmonic" if is_made else ""

    def _accept(self, cluster: Cluster) -> None:
        """List the cluster as a mode, and as a cause of harmonics."""
        if not stands_out(self.terms, cluster):  # its curve would be that of what is left of its neighbour
            cluster = replace(cluster, curve=None)
        self.accepted.append(cluster)
        for decay in cluster.decays:
            if not cluster.nonlinear:
                decay = replace(decay, poles=np.full(len(decay.time), self.terms.poles[cluster.lead]))
            self.distortion.include(decay, cluster.shape, cluster.nonlinear)

    def _is_weak(self, cluster: Cluster) -> bool:
        """Return whether a peak is too near the noise, or no clearer than the spurious ones."""
        terms, lead = self.terms, cluster.lead
        if terms.spectra.kind == "driven":
            # The noise there is the modes' own, and the fit has already judged them against it. Where the lines
            # scatter by more than the peak, the fit's own measures say nothing.
            adds_little = terms.fit.contribution[lead] < MAJOR
            return bool(adds_little and terms.fit.uncertainty[lead] > WELL_PLACED / 2 and terms.scatter[lead] < 1)
        if terms.decibels_over_noise(lead) < self.criteria.over_noise:
            return True
        return is_spurious(terms, cluster, self.accepted, self.gliding)

    def _outgrows_the_force(self, cluster: Cluster) -> bool:
        """Return whether a weak peak grows more like the force's square than like the force."""
        terms = self.terms
        growth = terms.growth(cluster.members)
        if growth is None or growth <= 1 / 2 or terms.repeats[cluster.lead]:
            return False
        return bool(terms.shares[cluster.members].sum() < MAJOR)

    def _is_steady(self, cluster: Cluster) -> bool:
        """Return whether the motion does not die away."""
        terms, lead = self.terms, cluster.lead
        duration = 2 * np.pi / terms.principal.spacing
        fall = -terms.poles[lead].real * duration  # of ln amplitude
        # Hum wanders a little, which passes for some damping.
        is_hum = _is_on_the_mains(terms.poles[lead].imag / (2 * np.pi)) and fall < np.log(2)
        if not terms.spectra.has_decays:
            return bool(is_hum)
        halves = any(decay.amplitude[-1] < decay.amplitude[0] / 2 for decay in cluster.decays)
        if halves and fall > 0.1:  # the pole must fall too, or that was the ringing of a neighbour
            return False
        # The fall must exceed three standard deviations; but one to 1/e counts however uncertain it is.
        error = terms.fit.pole_std[lead].real * duration
        return bool(is_hum or fall < np.clip(3 * error, LEAST_FALL_OF_MODE, 1))

    def _is_filter(self, cluster: Cluster) -> bool:
        """Return whether a broad pole starts out of phase with the force, as one of the measuring chain does."""
        terms, lead = self.terms, cluster.lead
        if not terms.spectra.drives or terms.damping_ratios[lead] < HEAVILY_DAMPED or not self.accepted:
            return False
        starts = 1j * terms.residues[lead] / terms.poles[lead] ** terms.spectra.order * terms.principal.row_scale
        return bool(np.linalg.norm(starts.imag) > np.tan(np.radians(FILTER_PHASE)) * np.linalg.norm(starts.real))

    def _is_smear(self, cluster: Cluster) -> bool:
        """Return whether a peak is part of a mode whose frequency wandered during the drive.

        The more that mode's FRF scatters, the further it has wandered.
        """
        terms, lead = self.terms, cluster.lead
        for mode in self.accepted:
            scatter = terms.scatter[mode.lead]
            apart = abs(np.log(terms.poles[lead].imag / terms.poles[mode.lead].imag))
            within_reach = apart < min(2 * np.sqrt(scatter), FREQUENCY_JUMP)
            if scatter > MINOR and within_reach and terms.macs[lead, mode.lead] > self.criteria.mac:
                return True
        return False


def _is_on_the_mains(hertz: float) -> bool:
    """Return whether a pole lies on the mains or a harmonic up to the seventh, allowing as much again for its error."""
    harmonics = np.outer(MAINS_HZ, np.arange(1, 8))
    return bool((np.abs(hertz / harmonics - 1) < 2 * MAINS_TOLERANCE).any())
