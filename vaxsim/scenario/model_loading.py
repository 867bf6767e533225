"""Finds the model that a scenario file names, and adds the parameters that the file declares.

`model` may be a built-in model's name, the path of a model file, a model written in place, or a
`Model` object from Python.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vaxsim.files.document import read_document
from vaxsim.files.place import Place
from vaxsim.language.proofreading import expression_warnings
from vaxsim.models import built_in
from vaxsim.scenario.define import with_parameters
from vaxsim.scenario.layers import Layer
from vaxsim.scenario.random_walks import with_walks_of_file
from vaxsim.scenario.schema import ScenarioFile
from vaxsim.scenario.vaccines import with_vaccines
from vaxsim.system.model import Model


@dataclass(frozen=True)
class LoadedModel:
    """A scenario file's model, with the parameters of `vaccines`, `define` and random walks."""

    model: Model
    layer: Layer  # a model file's schedules and formulas, and the defined parameters' values
    inline: Any  # `model`, as the manifest writes it
    defined_inline: dict[str, Any]  # the defined parameters, as the manifest writes them


def load_model(file: ScenarioFile, top: Place) -> LoadedModel:
    """Return the file's model. `top` is the place of the whole file."""
    model, schedules, inline = _find_model(file.model, top)
    model = with_vaccines(model, file.vaccines, top / "vaccines")
    model, defined, defined_inline = with_parameters(model, file, top)
    top.document.warnings.extend(expression_warnings(file.define.model_dump()))
    model = with_walks_of_file(model, file, top)
    return LoadedModel(model, {**schedules, **defined}, inline, defined_inline)


def _find_model(written: Any, top: Place) -> tuple[Model, Layer, Any]:
    """Return the model, the schedules in its own file, and its entry for the manifest."""
    if isinstance(written, Model):
        return written, {}, f"{written.name} (written in Python)"
    place, name = top / "model", "own model"
    with top.at("model"):
        if isinstance(written, str) and written.lower().endswith((".yaml", ".yml")):
            name = Path(written).stem
            written, place = _open_model_file(place.resolve_path(written), top)
        elif not isinstance(written, dict):
            model = built_in("" if written is None else str(written))
            return model, {}, model.name
    # Imported here, so that a run of a built-in model starts sooner.
    from vaxsim.language.model_file import read_model

    parsed = read_model(written, place, name)
    return parsed.model, parsed.schedules, parsed.inline


def _open_model_file(path: Path, top: Place) -> tuple[Any, Place]:
    """Return a model file's content and its place. The content may be under a lone `model` key."""
    document = read_document(path)
    document.warnings, document.notes = top.document.warnings, top.document.notes
    document.readings = top.document.readings
    tree, place = document.tree, Place(document, (), top.start_date)
    if tree is None:
        raise document.error((), "the file is empty", "Begin with: vaxsim init starter")
    if isinstance(tree, dict) and list(tree) == ["model"]:
        return tree["model"], place / "model"
    return tree, place
