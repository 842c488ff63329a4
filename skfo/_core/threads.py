"""Keep the linear algebra on one thread."""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (the controller sees only libraries already loaded)
from threadpoolctl import ThreadpoolController

_LIBRARIES = ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Compute on one thread, within a `with` block or a decorated function.

    Our matrices are so small that more threads take twice as long. With one, a result
    is also the same to the last bit in whichever process it is computed.
    """
    with _LIBRARIES.limit(limits=1):
        yield
