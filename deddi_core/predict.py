"""Predict what was not tested, from any model.

Each result holds its band from the model's uncertainty, tells where it goes `beyond` what was measured, and lists its
`warnings`. `save` writes it as a table or a figure.
"""

from deddi_core.export.predictions import save
from deddi_core.prediction.forced import frequency_response
from deddi_core.prediction.free import backbones
from deddi_core.prediction.transient import hit, response, sweep

__all__ = ["backbones", "frequency_response", "hit", "response", "save", "sweep"]
