"""Replacing an attribute until further notice."""

from contextlib import ExitStack


def patch(undo: ExitStack, owner: object, name: str, replacement: object) -> None:
    undo.callback(setattr, owner, name, vars(owner)[name])
    setattr(owner, name, replacement)
