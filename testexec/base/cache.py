"""Answers that are slow to work out at every start, kept in the user's cache folder. The folder may be deleted."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import platformdirs


def cached(name: str, inputs: object, work_out: Callable[[], Any]) -> Any:
    """Return what `work_out` returns, as JSON holds it. `inputs` is everything that the answer depends on.

    The file `name` is used only if it is whole, unchanged and made from the same inputs.
    """
    path = platformdirs.user_cache_path("testexec", appauthor=False) / f"{name}.json"

    def digest(answer: object) -> str:
        return hashlib.sha256(json.dumps([inputs, answer]).encode()).hexdigest()

    with suppress(OSError, ValueError, LookupError, TypeError):
        kept = json.loads(path.read_bytes())
        if kept["digest"] == digest(kept["answer"]):
            return kept["answer"]
    answer = json.loads(json.dumps(work_out()))
    with suppress(OSError):  # the folder may be read-only
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"digest": digest(answer), "answer": answer}), encoding="utf-8")
    return answer
