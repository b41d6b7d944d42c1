"""How often a survey's flags are right, and how fast a long session opens.

    python benchmarks/survey.py flags [--structures 40]
    python benchmarks/survey.py signs --geometry TABLE FILE...
    python benchmarks/survey.py opening

`flags` surveys simulated plates, whose responses are sums of damped sines and share no code with the analysis. `signs`
takes a measured roving test with a file for each point, and reverses each point's sign in turn.
"""

from __future__ import annotations

import argparse
import itertools
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from deddi_core.analysis.placing import on_points
from deddi_core.analysis.selection import Selection
from deddi_core.arrays import Array
from deddi_core.formats import read
from deddi_core.formats.geometry import read_geometry
from deddi_core.modal.analysis import modal_analysis
from deddi_core.modal.family import FEWEST_FAMILY_POINTS, out_of_family
from deddi_core.modal.reversed_points import reversed_points
from deddi_core.modal.shape_set import shapes_of
from deddi_core.records import geometry_templates
from deddi_core.records.geometry import Geometry
from deddi_core.records.hit import Channel, Hit
from deddi_core.sessions.session import Session

RATE, SAMPLES, HITS_PER_POINT = 2048.0, 4096, 3  # Hz, and counts
FAULTS = ("coherence", "frequency", "sign", "reciprocity")


@dataclass(frozen=True)
class Plate:
    """Simply supported, with a grid of points that stops half a cell short of each edge."""

    geometry: Geometry
    size: Array  # m
    half_waves: Array  # (modes, 2)
    hertz: Array
    ratios: Array
    sensors: tuple[int, ...]  # indices of points
    noise: float  # of the largest response

    def shapes(self, index: int, miss: Array) -> Array:
        """Return each mode's value at a point, or this far beside it in m."""
        positions = self.geometry.positions[:, :2]
        place = positions[index] + (self.size - positions.max(0)) / 2 + miss
        return np.sin(np.pi * self.half_waves * place / self.size).prod(1)


def random_plate(random: np.random.Generator) -> Plate:
    size, cells = np.array([1.0, random.uniform(0.55, 0.85)]), np.array([random.integers(5, 8), random.integers(4, 6)])
    geometry = geometry_templates.grid(*cells, *(size * (1 - 1 / cells)))
    waves = np.array(list(itertools.product(range(1, 5), repeat=2)))
    squares = ((waves / size) ** 2).sum(1)
    kept = np.argsort(squares)[: random.integers(3, 8)]
    hertz = random.uniform(30, 50) * squares[kept] / squares.min()
    sensors = (int(random.integers(2)), len(geometry.points) - 1)
    ratios = 10 ** random.uniform(-2.3, -1.7, len(kept))
    return Plate(geometry, size, waves[kept], hertz, ratios, sensors, 10 ** random.uniform(-3.5, -2.3))


def struck(plate: Plate, index: int, random: np.random.Generator, fault: str = "") -> list[Hit]:
    """Return the hits at one point. The hand misses it by 5 mm rms, and the frequencies wander by 0.05 % rms."""
    time_s, hits = np.arange(SAMPLES) / RATE, []
    shift = random.choice([-1, 1]) * random.uniform(0.02, 0.04) if fault == "frequency" else 0.0
    gain = {"sign": -1.0, "reciprocity": random.uniform(1.5, 2.0)}.get(fault, 1.0)
    omega = 2 * np.pi * plate.hertz * (1 + shift + random.normal(0, 5e-4))
    poles = omega * (-plate.ratios + 1j * np.sqrt(1 - plate.ratios**2))
    accelerations = (poles**2 / poles.imag * np.exp(np.outer(time_s, poles))).imag.T
    accelerations[:, 0] = accelerations[:, 0] / 2 + RATE  # the mass's own answer to the force
    at_sensors = np.array([plate.shapes(sensor, np.zeros(2)) for sensor in plate.sensors])
    channels = Channel("force"), *(Channel(f"a{n}", dof=plate.geometry.dofs[n]) for n in plate.sensors)
    for repeat in range(HITS_PER_POINT):
        force = random.uniform(80, 120) * np.exp(-(((time_s - 0.05) / 7e-4) ** 2))
        participation = plate.shapes(index, random.normal(0, 0.005, 2))
        if fault == "coherence" and repeat == 0:  # a glancing hit, of which only a part goes into the plate
            participation *= random.uniform(0.1, 0.4)
        impulse_responses = gain * (at_sensors * participation) @ accelerations / RATE
        responses = np.fft.irfft(np.fft.rfft(impulse_responses, 2 * SAMPLES) * np.fft.rfft(force, 2 * SAMPLES))
        responses = responses[:, :SAMPLES] + random.normal(0, plate.noise * 50, (len(at_sensors), SAMPLES))
        force += random.normal(0, 0.01, SAMPLES)
        hits.append(Hit(RATE, responses, force, channels=channels, point=str(plate.geometry.dofs[index])))
    return hits


def flags_of(plate: Plate, points: list[list[Hit]]) -> set[tuple[str, str]]:
    hits = [replace(hit, number=number) for number, hit in enumerate(itertools.chain(*points), 1)]
    analysis = modal_analysis(hits, curves=False)
    return {(flag.drive.point, flag.code) for flag in out_of_family(analysis, plate.geometry)}


def study_flags(structures: int) -> None:
    """Survey each plate once without a fault, and once for each fault up to the point that has it."""
    found, others, sound_points, false_flags = Counter[str](), Counter[str](), 0, 0
    for seed in range(structures):
        random = np.random.default_rng(seed)
        plate = random_plate(random)
        sound = [struck(plate, index, random) for index in range(len(plate.geometry.points))]
        sound_points += len(sound)
        false_flags += len({point for point, _ in flags_of(plate, sound)})
        for fault in FAULTS:
            index = plate.sensors[1] if fault == "reciprocity" else int(random.integers(7, len(sound)))
            flags = flags_of(plate, [*sound[:index], struck(plate, index, random, fault)])
            name = plate.geometry.names[index]
            found[fault] += (name, fault) in flags
            others[fault] += len({point for point, _ in flags} - {name})
    print(f"Sound surveys: {false_flags} of {sound_points} points flagged")
    for fault in FAULTS:
        print(f"{fault}: flagged at once in {found[fault]} of {structures}; {others[fault]} other points flagged")


def study_signs(paths: list[Path], table: Path) -> None:
    geometry = read_geometry(table)
    shapes = shapes_of(modal_analysis(on_points(Selection(tuple(read(paths))), geometry).fitted), geometry)
    order = np.argsort([geometry.index(dof.point) for dof in shapes.dofs])
    dofs, values = [shapes.dofs[column] for column in order], shapes.shapes.real[:, order]
    positions = np.array([geometry.point(dof.point).position for dof in dofs])
    directions = np.array([geometry.unit_vector(dof) for dof in dofs])

    def flagged(count: int, changed: int | None = None) -> list[int]:
        signs = np.where(np.arange(count) == changed, -1, 1)
        return reversed_points(signs * values[:, :count], positions[:count], directions[:count])

    as_measured, every, later = flagged(len(dofs)), range(len(dofs)), range(FEWEST_FAMILY_POINTS, len(dofs))
    print(f"Flagged as measured, and put right for what follows: {[str(dofs[index]) for index in as_measured]}")
    values[:, as_measured] *= -1
    print(f"False flags as the survey grows: {sum(len(flagged(index + 1)) for index in later)}")
    print(f"Found in the whole survey: {sum(flagged(len(dofs), index) == [index] for index in every)} of {len(every)}")
    print(f"Found as the newest point: {sum(flagged(index + 1, index) == [index] for index in later)} of {len(later)}")


def time_opening() -> None:
    """Print the processor time that opening takes, with the cache of the headers and without it."""
    random = np.random.default_rng(0)
    hit = struck(random_plate(random), 0, random)[0]
    hit = replace(hit, responses=np.resize(hit.responses, (7, SAMPLES)), channels=())
    with tempfile.TemporaryDirectory() as folder:
        for count in (50, 450):
            with Session.open(folder, write=True) as session:
                session.add_all([hit] * count)
            seconds = []
            for _ in ("with the cache", "without"):
                start = time.process_time()
                hits = len(Session.open(folder).entries)
                seconds.append(time.process_time() - start)
                Path(folder, "headers.json").unlink(missing_ok=True)
            print(f"{hits} hits of 8 channels: {seconds[0]:.3f} s, and {seconds[1]:.3f} s without the cache")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("flags", "signs", "opening"))
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--geometry", type=Path)
    parser.add_argument("--structures", type=int, default=40)
    arguments = parser.parse_intermixed_args()
    if arguments.what == "flags":
        study_flags(arguments.structures)
    elif arguments.what == "signs":
        study_signs(arguments.files, arguments.geometry)
    else:
        time_opening()
