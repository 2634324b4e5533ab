"""The command line of the scripts beside this."""

import inspect
import sys
from collections.abc import Callable


def run(main: Callable[..., None], convert: Callable[[str], object] = str) -> None:
    """Call `main` with the arguments. If they do not fit, or ask for help, print its module's."""
    words, usage = sys.argv[1:], sys.modules[main.__module__].__doc__
    if {"-h", "--help"} & set(words):
        print(usage)
        return
    try:
        inspect.signature(main).bind(*words)
    except TypeError:
        sys.exit(usage)
    main(*map(convert, words))
