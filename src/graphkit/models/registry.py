"""Finding an acoustic model by its type, through the `graphkit.models` entry points."""

from collections.abc import Mapping

from graphkit.decode.model import AcousticModel, ModelOptions
from graphkit.errors import GraphkitError, ModelError
from graphkit.options.wrong_types import names_wrong_types
from graphkit.runtime.report import examples, log

GROUP = "graphkit.models"


@names_wrong_types
def load_model(model: str, options: Mapping[str, str] | None = None) -> AcousticModel:
    """An acoustic model of an installed type. Its entry point is `load(source: str, options: ModelOptions)`.

    Args:
        model: `TYPE:SOURCE`, such as `onnx:model.onnx`.
        options: The model's parameters. One that it does not read gets a warning.
    """
    from importlib.metadata import entry_points  # It is slow to import, and most runs need no model.

    kind, colon, source = model.partition(":")
    installed = entry_points(group=GROUP)
    if kind not in installed.names or not colon:
        raise ModelError(
            f"--model: {model!r} is not TYPE:SOURCE with a known type. "
            f"The types installed are {', '.join(sorted(installed.names)) or 'none'}."
        )
    given = ModelOptions({key: str(value) for key, value in (options or {}).items()})
    try:
        loaded = installed[kind].load()(source, given)
    except GraphkitError:
        raise
    except Exception as error:
        raise ModelError(
            f"The model {model} failed to load ({type(error).__name__}: {error}). "
            "Check its source and its options."
        ) from error
    if not isinstance(loaded, AcousticModel):
        raise ModelError(
            f"The model {model} is a {type(loaded).__name__}, which is neither a MatrixModel nor a "
            f"FrameModel nor a TransducerModel. Mend {installed[kind].value}."
        )
    if unread := given.unread():
        log.warning(f"The model {model} did not read the options {examples(unread)}. Check their spelling.")
    return loaded
