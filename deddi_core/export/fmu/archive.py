"""Putting an FMU together: the generated equations, the fixed C around them, the description and the binaries."""

from __future__ import annotations

import html
import json
import tempfile
import uuid
import zipfile
from collections.abc import Sequence
from functools import partial
from importlib import resources
from pathlib import Path

from deddi_core.analysis.advice import ALLOWED_REACH
from deddi_core.export.fmu import compiler
from deddi_core.export.fmu.description import SOURCE, model_description
from deddi_core.export.source import constants
from deddi_core.export.source.c_file import c_file, highest_frequency, identifier
from deddi_core.export.source.heading import described
from deddi_core.models.model import Model, model_to_json
from deddi_core.progress import Progress, silent
from deddi_core.storage import atomic_path

FIXED_SOURCES = (SOURCE, "integrator.h", "fmi2_interface.h")
PLATFORMS = (compiler.WINDOWS, compiler.LINUX)
# The unit's shortest step is this share of the shortest period, or of `FASTEST_CONTACT_HZ`'s if that is shorter.
# Where a force jumps, as when a slider slips, no step is accurate enough, and the steps would shrink without end.
SHORTEST_STEP_SHARE = 1e-3
FASTEST_CONTACT_HZ = 1000.0  # a stop may ring far above the modes at small amplitude
GUID_NAMESPACE = uuid.UUID("6f0c1f0e-52b6-4d0a-9a57-3d0d1c2e7b41")  # any fixed one will do


def write_fmu(
    model: Model, path: Path, platforms: Sequence[compiler.Platform] = PLATFORMS, progress: Progress = silent
) -> list[str]:
    """Write the unit, with a binary for each platform, and return what its user must know."""
    name, cautions = identifier(path.stem), []
    if platforms and not compiler.is_installed():
        platforms = ()
        cautions.append(
            f"{path} holds C source but no binaries, so only a tool that compiles FMUs can run it. "
            + compiler.how_to_install()
        )
    if any(sensor.delay for sensor in model.sensors):
        cautions.append("The FMU's outputs leave out the channels' delays. Each output's description states its delay.")
    equations = c_file(model, "model")
    # The same equations give the same GUID, and other equations never do, so a tool cannot run a stale binary.
    guid = f"{{{uuid.uuid5(GUID_NAMESPACE, equations)}}}"
    sources = {file: (resources.files("resources") / "fmu" / file).read_text("utf-8") for file in FIXED_SOURCES}
    sources |= {"equations.c": equations, "settings.h": _settings(model, guid)}
    files: dict[str, str | bytes] = {"modelDescription.xml": model_description(model, name, guid)}
    files |= {f"sources/{file}": text for file, text in sources.items()}
    files["documentation/index.html"] = _page(model, name)
    files["documentation/model.json"] = json.dumps(model_to_json(model), indent=2, ensure_ascii=False)
    with atomic_path(path) as unfinished, zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED) as archive:
        for file, content in (files | _binaries(sources, name, platforms, progress)).items():
            archive.writestr(file, content)
    return cautions


def _settings(model: Model, guid: str) -> str:
    shortest = SHORTEST_STEP_SHARE / max(highest_frequency(model), FASTEST_CONTACT_HZ)
    return (
        f'#define MODEL_GUID "{guid}"\n'
        f"#define PARAMETERS {len(constants.flattened(constants.parameters(model)))}\n"
        f"#define SHORTEST_STEP {shortest:.3e}  // s\n"
        f"#define ALLOWED_REACH {ALLOWED_REACH}  // times the largest displacement that was measured\n"
    )


def _page(model: Model, name: str) -> str:
    text = html.escape("\n".join(described(model)))
    return f'<!DOCTYPE html>\n<meta charset="utf-8">\n<title>{name}</title>\n<h1>{name}</h1>\n<pre>\n{text}\n</pre>\n'


def _binaries(
    sources: dict[str, str], name: str, platforms: Sequence[compiler.Platform], progress: Progress
) -> dict[str, bytes]:
    """Return each platform's shared library, by its path in the archive."""
    binaries = {}
    with tempfile.TemporaryDirectory(prefix="deddi-fmu-", ignore_cleanup_errors=True) as folder:
        for file, text in sources.items():
            Path(folder, file).write_text(text, encoding="utf-8")
        for n, platform in enumerate(platforms):
            activity = f"Compiling for {platform.title}; the first time, this can take two minutes"
            waiting = partial(progress, n / len(platforms), activity)
            library = compiler.compiled(Path(folder, SOURCE), name, platform, waiting)
            binaries[f"binaries/{platform.folder}/{name}{platform.suffix}"] = library
    return binaries
