"""Every use of a library's undocumented parts, in one file a library."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from rarefield.errors import RarefieldError


@contextmanager
def relying_on(library: str, tested: str) -> Iterator[None]:
    """Turns a part that has gone into a message. `tested` is a release that has them all."""
    try:
        yield
    except (ImportError, AttributeError) as error:
        raise RarefieldError(
            f"{library} {version(library)} lacks a part that rarefield uses ({error}); upgrade "
            f"rarefield, or run `pip install '{library}=={tested}.*'`"
        ) from None
