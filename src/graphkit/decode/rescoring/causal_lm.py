"""What a causal language model of transformers, such as GPT-2, charges for some texts.

N-best hypotheses share most of their beginnings. So their tokens are laid out as a tree, and the network
reads each node once, under a mask that shows it only its ancestors.

They share most of their ends too. So, as in Kaldi's rescoring of lattices, a hypothesis whose last few tokens
are those of a better one goes on along that one's nodes. What a difference does to the words beyond is left
out.
"""

import re
from collections import Counter
from typing import Any

import numpy as np

from graphkit.errors import ModelError, import_extra
from graphkit.formats.hugging_face import load_network, load_preprocessor
from graphkit.lexicon.folding import case_of
from graphkit.runtime.arrays import Array

_MOST_TOKENS = 512  # of one text at once. A longer one is scored in pieces.
_MOST_NODES = 1024  # in one tree
_TOKENS_TO_REJOIN = 4  # With more, GPT-2 made about as many errors, in more time.
_PROBE = [[0, 1, 2, 3, 4], [0, 1, 5, 6, 7, 8], [0, 9, 2, 3]]


class CausalLm:
    def __init__(self, name: str, device: str) -> None:
        self.name = name
        self._network = load_network(name, "AutoModelForCausalLM", "a causal language model", device)
        self._tokenizer = tokenizer = load_preprocessor(name, "AutoTokenizer")
        starts = [token for token in (tokenizer.bos_token_id, tokenizer.eos_token_id) if token is not None]
        if not starts:
            raise ModelError(f"The model {name}: it has no token that starts a text. Give a causal LM.")
        self._start = starts[0]
        positions = getattr(self._network.config, "max_position_embeddings", None) or _MOST_TOKENS
        self._most_tokens = min(positions, _MOST_TOKENS)
        # A tokenizer numbers its commonest pieces first. So this tells English from Italian or Polish.
        self._writes_capital_i = self._encode(" I") < self._encode(" i")
        self._require_causal()
        self._reads_trees = self._probe_trees()

    def __call__(self, texts: list[str]) -> list[float]:
        """Minus the natural logarithm of each one's probability, as a sentence."""
        owners, pieces = [], []
        for number, text in enumerate(texts):
            tokens = self._encode(self.as_prose(text))
            for start in range(0, len(tokens), self._most_tokens):
                owners.append(number)
                pieces.append([self._start, *tokens[start : start + self._most_tokens]])
        costs = [0.0] * len(texts)
        for number, cost in zip(owners, self._costs(pieces, share=self._reads_trees), strict=True):
            costs[number] += cost
        return costs

    def as_prose(self, text: str) -> str:
        """Like the text that the model learned from: with a first capital and a full stop."""
        words = text.split()
        if 2 * sum(word.isupper() for word in words) > len(words) or case_of(words) == "upper":
            words = [word.lower() if word.isupper() else word for word in words]  # Listed names keep theirs.
        if self._writes_capital_i:
            words = [re.sub(r"^i(?=$|')", "I", word) for word in words]
        text = " ".join(words)
        return text[:1].upper() + text[1:] + ("." if not text or text[-1].isalnum() else "")

    def _encode(self, text: str) -> list[int]:
        """A word such as <unk> is text here, and no command to the model."""
        options = {"add_special_tokens": False, "split_special_tokens": True, "verbose": False}
        tokens: list[int] = self._tokenizer(text, **options)["input_ids"]
        return tokens

    def _require_causal(self) -> None:
        """transformers loads BERT and its like as causal models too, and they would see each next word."""
        torch = import_extra("torch", "hf")
        with torch.inference_mode():
            inputs = torch.tensor([_PROBE[0][:4], _PROBE[1][:4]], device=self._network.device)
            first, second = self._network(input_ids=inputs, use_cache=False).logits[:, :2]
        if not torch.allclose(first, second, atol=1e-2):  # The two start alike.
            raise ModelError(
                f"The model {self.name}: it looks ahead in a text. Give a causal LM, such as GPT-2."
            )

    def _probe_trees(self) -> bool:
        """A recurrent network, or one that takes its positions from the mask, reads a tree wrongly."""
        alone = self._costs(_PROBE, share=False)
        try:
            shared = self._costs(_PROBE, share=True)
        except Exception:  # Each kind of network refuses such a mask in its own way.
            return False
        return all(abs(a - b) < 2e-3 for a, b in zip(alone, shared, strict=True))

    def _costs(self, sequences: list[list[int]], *, share: bool) -> list[float]:
        """Of each sequence's tokens after its first."""
        costs: list[float] = []
        tree = _Tree()
        for sequence in sequences:
            if tree.paths and (not share or len(tree.tokens) + len(sequence) > _MOST_NODES):
                costs += self._costs_in(tree)
                tree = _Tree()
            tree.add(sequence)
        return costs + self._costs_in(tree) if tree.paths else costs

    def _costs_in(self, tree: "_Tree") -> list[float]:
        torch, network = import_extra("torch", "hf"), self._network
        inputs: dict[str, Any] = {"input_ids": torch.tensor([tree.tokens])}
        if len(tree.paths) > 1:
            mask = torch.where(torch.from_numpy(tree.ancestry()), 0, torch.finfo(network.dtype).min)
            positions = torch.tensor([tree.depths]).clamp(
                max=self._most_tokens - 1
            )  # Rejoining can add some.
            inputs |= {"attention_mask": mask[None, None], "position_ids": positions}
        with torch.inference_mode():
            inputs = {name: values.to(network.device) for name, values in inputs.items()}
            logits = network(**inputs, use_cache=False).logits[0].float()
            totals = logits.logsumexp(dim=1)
            return [float((totals[nodes] - logits[nodes, targets]).sum()) for nodes, targets in tree.paths]


class _Tree:
    """Sequences of tokens that share nodes. The last token of each is only predicted."""

    def __init__(self) -> None:
        self.tokens: list[int] = []  # by node
        self.parents: list[int] = []  # -1 for the root
        self.depths: list[int] = []
        self.paths: list[tuple[list[int], list[int]]] = []  # each sequence's nodes, and the token after each
        self._nodes: dict[tuple[tuple[int, ...], int], int] = {}  # by a history, and how often it came before

    def add(self, sequence: list[int]) -> None:
        nodes, seen = [-1], Counter[tuple[int, ...]]()
        for end, token in enumerate(sequence[:-1], 1):
            history = tuple(sequence[max(end - _TOKENS_TO_REJOIN, 0) : end])
            node = self._nodes.setdefault((history, seen[history]), len(self.tokens))
            if node == len(self.tokens):
                self.tokens.append(token)
                self.parents.append(nodes[-1])
                self.depths.append(self.depths[nodes[-1]] + 1 if end > 1 else 0)
            nodes.append(node)
            seen[history] += 1
        self.paths.append((nodes[1:], sequence[1:]))

    def ancestry(self) -> Array:
        """[node, other]: whether the other is the node itself, or stands before it."""
        table = np.eye(len(self.tokens), dtype=bool)
        for node, parent in enumerate(self.parents):
            if parent >= 0:
                table[node] |= table[parent]
        return table
