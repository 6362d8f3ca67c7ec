"""`hf:NAME` or `hf:FOLDER`: a CTC model of transformers, behind its own feature extractor; or Whisper."""

from graphkit.decode.model import ModelOptions
from graphkit.errors import ModelError, import_extra
from graphkit.formats.hugging_face import (
    PREFIX,
    config_of,
    folder_of,
    is_whisper,
    load_network,
    load_preprocessor,
)
from graphkit.models.network import Network, threads_of
from graphkit.models.whisper import Whisper
from graphkit.runtime.arrays import Array


class TransformersModel(Network):
    def __init__(self, name: str, options: ModelOptions) -> None:
        super().__init__(name, options.get("chunk", "auto"))
        self._torch = import_extra("torch", "hf")
        self._extractor = load_preprocessor(name, "AutoFeatureExtractor")
        self.sample_rate = self._extractor.sampling_rate
        self._network = load_network(name, "AutoModelForCTC", "a CTC model", options.get("device", "cpu"))
        # Only a model with adapters, such as MMS, reads it. So any other gets a warning.
        if getattr(self._network.config, "adapter_attn_dim", None) and (language := options.get("language")):
            try:
                self._network.load_adapter(language, use_safetensors=True)
            except (OSError, ValueError):
                raise self.error(
                    f"it has no file adapter.{language}.safetensors", "Give a language's code, such as fra."
                ) from None
            self._network.to(self._network.device).eval()

    def run(self, values: Array) -> Array:
        inputs = self._extractor(values, sampling_rate=self.sample_rate, return_tensors="pt")
        with self._torch.inference_mode():
            scores: Array = self._network(**inputs.to(self._network.device)).logits[0].cpu().numpy()
        return scores


def require_known_kind(name: str) -> None:
    """transformers would put a random head on any other model of a CTC model's family."""
    kinds = config_of(name).get("architectures")
    if (
        isinstance(kinds, list)
        and kinds
        and not (is_whisper(folder_of(name)) or any("CTC" in str(kind) for kind in kinds))
    ):
        raise ModelError(
            f"The model {name}: it is a {kinds[0]}, and no CTC model or Whisper. Give one of those."
        )


def load(source: str, options: ModelOptions) -> TransformersModel | Whisper:
    name = PREFIX + source
    require_known_kind(name)
    if threads := threads_of(options, 0, name):
        import_extra("torch", "hf").set_num_threads(threads)
    if is_whisper(folder_of(name)):
        options.get("chunk")  # Its own are fixed.
        return Whisper(name, options)
    return TransformersModel(name, options)
