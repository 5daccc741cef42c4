"""A chain's checkpoint: its state, its generator and its draws so far."""

import hashlib
import io
import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from bnor.io.atomic import PathLike, atomic
from bnor.sampling.chain import State
from bnor.sampling.metropolis import History
from bnor.support.arrays import Array

_DIGEST_BYTES = 32


class UnusableCheckpointError(Exception):
    """The checkpoint is damaged, or belongs to another chain."""


@dataclass(frozen=True)
class Checkpoint:
    """`origin` holds a digest for each thing that decides the draws, such as settings, data and code."""

    origin: dict[str, str]
    state: State
    rng: np.random.Generator
    rows: Array


def digest(*parts: Array | str) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(part.encode() if isinstance(part, str) else np.ascontiguousarray(part).data)
    return total.hexdigest()


def save_checkpoint(path: PathLike, checkpoint: Checkpoint) -> None:
    header = {
        "origin": checkpoint.origin,
        "state": asdict(checkpoint.state),
        "rng": checkpoint.rng.bit_generator.state,
    }
    buffer = io.BytesIO()
    np.savez(buffer, header=json.dumps(header, default=lambda value: value.tolist()), rows=checkpoint.rows)
    with atomic(path) as partial:
        partial.write_bytes(buffer.getvalue() + hashlib.sha256(buffer.getvalue()).digest())


def load_checkpoint(path: PathLike, origin: dict[str, str]) -> Checkpoint:
    content = Path(path).read_bytes()
    body = content[:-_DIGEST_BYTES]
    if hashlib.sha256(body).digest() != content[-_DIGEST_BYTES:]:
        raise UnusableCheckpointError("it is damaged")
    with np.load(io.BytesIO(body)) as stored:
        header, rows = json.loads(stored["header"].item()), stored["rows"]
    if changed := [key for key in origin if header["origin"].get(key) != origin[key]]:
        raise UnusableCheckpointError(f"it was made with other {' and '.join(changed)}")

    state, history = header["state"], header["state"]["history"]
    state["point"] = np.array(state["point"])
    state["history"] = History(history["steps"], np.array(history["mean"]), np.array(history["covariance"]))
    rng = np.random.Generator(np.random.PCG64())
    rng.bit_generator.state = header["rng"]
    return Checkpoint(origin, State(**state), rng, rows)
