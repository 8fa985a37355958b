"""Prints the public surface of the installed Peakshift. Run on a release, it gives that release's list."""

import inspect
import json
import typing

import typer

import peakshift
from peakshift.cli.main import app


def parameters(function):
    """Each name, and again with its place if it is positional."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            # An Unpack lists its names. Other keywords, such as those of grid.log, are the caller's own.
            for options in typing.get_args(inspect.get_annotations(function, eval_str=True)[parameter.name]):
                yield from options.__annotations__
        elif parameter.name != "self":
            yield parameter.name
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{place}:{parameter.name}"


def members(kind):
    """The public attributes of a class, less those that Python gives it."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("peakshift")]
    names = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    return sorted(name for name in names if not name.startswith("_"))


def surface():
    """Each exported name, method and command, with its parameters, attributes or flags."""
    found = {}
    for name in peakshift.__all__:
        exported = getattr(peakshift, name)
        if not inspect.isclass(exported):
            found[name] = list(parameters(exported))
            continue
        found[name] = members(exported)
        for member in members(exported):
            if inspect.isfunction(method := getattr(exported, member, None)):
                found[f"{name}.{member}"] = list(parameters(method))
    top = typer.main.get_command(app)
    for name, command in {"": top, **top.commands}.items():
        flags = [flag for option in command.params for flag in [*option.opts, *option.secondary_opts]]
        found[f"peakshift {name}".strip()] = [flag for flag in flags if flag.startswith("-")]
    return found


if __name__ == "__main__":
    print(
        "{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(row)}" for key, row in surface().items()) + "\n}"
    )
