import pytest


@pytest.fixture
def brief_training(monkeypatch):
    """SIVA with as many steps as a test can afford."""
    adversarial = pytest.importorskip("deddi_core.methods.shared.adversarial")
    monkeypatch.setattr(adversarial, "GENERATOR_DRAWS", 5000)
    return lambda steps: monkeypatch.setattr(adversarial, "TRAINING_STEPS", steps)
