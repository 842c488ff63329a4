"""Numba's cache of compiled code, made so that no fault in it can stop or mislead."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps


class CheckedCache(FunctionCache):
    """A kernel's cache, in which what is damaged or out of date counts as absent."""

    def __init__(self, function: Callable[..., Any], rules: str) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(
            lambda: repr((rules, _sources(function))),
            self.cache_path,
            self._impl.filename_base,
            self._impl.locator.get_source_stamp(),
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # A damaged pickle can raise anything.
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _SealedFiles(IndexDataCacheFile):
    """Files whose machine code comes with a checksum of itself and its origin.

    Numba would run damaged code. It would also run that of another signature, if two
    processes have given the same file to two of them.
    """

    def __init__(self, origin: Callable[[], str], *place: Any) -> None:
        super().__init__(*place)
        self._origin = origin

    def save(self, key: Any, data: Any) -> None:
        code = dumps(data)
        super().save(key, (self._seal(key, code), code))

    def load(self, key: Any) -> Any:
        seal, code = super().load(key) or (None, b"")
        return pickle.loads(code) if seal == self._seal(key, code) else None

    def _seal(self, key: Any, code: bytes) -> bytes:
        return sha256(repr((key, self._origin())).encode() + code).digest()

    def _load_index(self) -> Any:
        with suppress(Exception):  # Saving then replaces the damaged index.
            return super()._load_index()
        return {}


def _sources(function: Callable[..., Any]) -> list[str]:
    """Return checksums of the files whose kernels are compiled into this one."""
    functions = [function]
    for caller in functions:
        for name in caller.__code__.co_names:
            callee = getattr(caller.__globals__.get(name), "py_func", None)
            if callee is not None and callee not in functions:
                functions.append(callee)
    paths = {Path(each.__code__.co_filename) for each in functions}
    return sorted(sha256(p.read_bytes()).hexdigest() for p in paths if p.is_file())
