"""Sentence embeddings of a text column, by the ONNX build of sentence-transformers/all-MiniLM-L6-v2.

The project does not depend on a model, so this needs the `benchmarks` extra.
"""

from pathlib import Path

import numpy as np
import pandas as pd

MODEL = "Xenova/all-MiniLM-L6-v2"
MOST_TOKENS = 256
"""Where sentence-transformers cuts a text for this model."""


def embed(texts: list[str]) -> np.ndarray:
    """The mean of each text's token vectors, at unit length."""
    from huggingface_hub import hf_hub_download
    from onnxruntime import InferenceSession
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.enable_truncation(MOST_TOKENS)
    tokenizer.no_padding()
    model, means = InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx")), []
    for text in texts:
        ids = np.array([tokenizer.encode(text).ids], np.int64)
        inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
        means.append(model.run(None, inputs)[0][0].mean(axis=0))
    return np.array(means) / np.linalg.norm(means, axis=1, keepdims=True)


def embedded(nodes: pd.DataFrame, cache: Path) -> pd.DataFrame:
    """The nodes with an `embedding` in place of their `text`. It is made once, and kept in a Parquet file."""
    if not cache.exists():
        cache.parent.mkdir(parents=True, exist_ok=True)
        vectors = embed(nodes["text"].fillna("").tolist())
        pd.DataFrame({"id": nodes["id"], "embedding": list(vectors)}).to_parquet(cache, index=False)
    return nodes.drop(columns="text").merge(pd.read_parquet(cache), on="id", how="left")
