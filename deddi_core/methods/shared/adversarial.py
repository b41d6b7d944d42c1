"""SIVA's generator and discriminator, and their training by automatic differentiation."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd import grad
from autograd.tracer import getval

from deddi_core.arrays import Array
from deddi_core.progress import Progress

Network = list[Array]  # each layer's weights, then its biases

GENERATOR_UNITS = (64, 32, 16)  # in its hidden layers, as López and Moore have them
# We do not know the authors' values for the rest of the networks and of the training, so these are ours.
NOISE_INPUTS = 16  # to the generator; more than a usual model has coefficients, so that each can vary by itself
DISCRIMINATOR_UNITS = (64, 32)  # in its hidden layers; about the generator's size, so that neither outruns the other
LEAKY_RELU_SLOPE = 0.2  # below zero, as is usual in adversarial networks; at 0, a unit could cease to learn
LAST_LAYER_GAIN = 0.1  # times He's initial weights, so that training starts from small coefficients
TRAINING_STEPS = 4000  # the run time grows with them, and the spread of the outputs shrinks
BATCH_INSTANTS = 256  # in one step; fewer make the gradient noisier, and more make the step slower
FIRST_LEARNING_RATE = 3e-3  # about each weight's change in a step, which falls geometrically; a smaller one is slow
LAST_LEARNING_RATE = 1e-5  # so small that the last batches hardly move the coefficients
ADVERSARIAL_WEIGHT = 0.01  # against the squared error of accelerations that have unit variance, which is left to lead
GENERATOR_DRAWS = 50_000  # once it is trained; with fewer, chance would move the mean enough to shift the phase
ADAM_BETA_1 = 0.9  # the share of the mean gradient that is kept at each step; Kingma and Ba's value
ADAM_BETA_2 = 0.999  # the same of the mean squared gradient; Kingma and Ba's value
ADAM_EPSILON = 1e-8  # added to the gradient's rms, which may be zero; Kingma and Ba's value


class Samples(NamedTuple):
    """Instants of free motion, scaled so that accelerations and coefficients are of order 1."""

    acceleration: Array  # (instants, DOFs), measured
    forces: Array  # (instants, elements), per unit coefficient, from the measured displacements and velocities
    effects: Array  # (elements, DOFs), acceleration per unit force

    def batch(self, random: np.random.Generator) -> Samples:
        chosen = random.integers(len(self.forces), size=BATCH_INSTANTS)
        return Samples(self.acceleration[chosen], self.forces[chosen], self.effects)

    def generated(self, coefficients: Array) -> Array:
        """Return the equations of motion, with one row of coefficients for each instant."""
        return anp.dot(coefficients * self.forces, self.effects)


def train(training: Samples, validation: Samples, bounds: tuple[Array, Array], seed: int, progress: Progress) -> Array:
    """Return many draws of the coefficients, one to a row."""
    random = np.random.default_rng(seed)
    elements, dofs = training.effects.shape
    generator = _Adam(_network((NOISE_INPUTS, *GENERATOR_UNITS, elements), random))
    discriminator = _Adam(_network((dofs, *DISCRIMINATOR_UNITS, 1), random))

    def coefficients(count: int) -> Array:
        return _forward(generator.network, random.standard_normal((count, NOISE_INPUTS))).clip(*bounds)

    for step, rate in enumerate(np.geomspace(FIRST_LEARNING_RATE, LAST_LEARNING_RATE, TRAINING_STEPS)):
        progress(step / TRAINING_STEPS, "Training the networks")
        unseen = validation.batch(random)
        fake = unseen.generated(coefficients(BATCH_INSTANTS))
        discriminator.step(grad(_discriminator_loss)(discriminator.network, unseen.acceleration, fake), rate)
        noise = random.standard_normal((BATCH_INSTANTS, NOISE_INPUTS))
        seen = training.batch(random)
        gradients = grad(_generator_loss)(generator.network, noise, bounds, seen, unseen, discriminator.network)
        generator.step(gradients, rate)
    return coefficients(GENERATOR_DRAWS)


def _generator_loss(
    generator: Network,
    noise: Array,
    bounds: tuple[Array, Array],
    seen: Samples,
    unseen: Samples,
    discriminator: Network,
) -> Array:
    """Return the squared error on the training batch, plus the adversarial loss on the validation batch."""
    outputs = _forward(generator, noise)
    allowed = getval(outputs).clip(*bounds)
    coefficients = anp.where(allowed == getval(outputs), outputs, allowed)
    # An output beyond its bound has no effect, so nothing else would bring it back.
    excess = anp.mean((outputs - allowed) ** 2)
    error = anp.mean((seen.generated(coefficients) - seen.acceleration) ** 2)
    adversarial = _cross_entropy(_forward(discriminator, unseen.generated(coefficients)))
    return error + excess + ADVERSARIAL_WEIGHT * adversarial


def _discriminator_loss(discriminator: Network, real: Array, fake: Array) -> Array:
    truth = np.repeat([[1.0], [-1.0]], [len(real), len(fake)], axis=0)
    return _cross_entropy(truth * _forward(discriminator, np.vstack([real, fake])))


def _cross_entropy(logits: Array) -> Array:
    """Return the cross-entropy of calling these real."""
    return anp.mean(anp.logaddexp(0.0, -logits))


def _forward(network: Network, values: Array) -> Array:
    for n in range(0, len(network), 2):
        if n:
            values = values * np.where(getval(values) > 0, 1.0, LEAKY_RELU_SLOPE)
        values = anp.dot(values, network[n]) + network[n + 1]
    return values


def _network(units: tuple[int, ...], random: np.random.Generator) -> Network:
    """Return a network with He's initial weights."""
    network = []
    for inputs, outputs in pairwise(units):
        network += [random.normal(0, np.sqrt(2 / inputs), (inputs, outputs)), np.zeros(outputs)]
    network[-2] *= LAST_LAYER_GAIN
    return network


class _Adam:
    """Autograd's own Adam runs a whole loop at one rate, so two networks cannot take turns in it."""

    def __init__(self, network: Network) -> None:
        self.network, self._steps = network, 0
        self._means, self._squares = ([np.zeros_like(part) for part in network] for _ in range(2))

    def step(self, gradients: Network, rate: float) -> None:
        self._steps += 1
        unbiased = rate * np.sqrt(1 - ADAM_BETA_2**self._steps) / (1 - ADAM_BETA_1**self._steps)
        for part, gradient, mean, square in zip(self.network, gradients, self._means, self._squares, strict=True):
            mean += (1 - ADAM_BETA_1) * (gradient - mean)
            square += (1 - ADAM_BETA_2) * (gradient**2 - square)
            part -= unbiased * mean / (np.sqrt(square) + ADAM_EPSILON)
