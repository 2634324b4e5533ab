"""Holding the numerical libraries to one thread, on which small arrays are fastest."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """For the libraries that are loaded by now."""
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes as long as forecasting a few cells, and only an import adds one."""
    return ThreadpoolController()
