"""A scenario packed with its data and code, so that any process on any machine can run it."""

import hashlib
import inspect
import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import msgspec

from peakshift.model.cost import FunctionCost
from peakshift.model.errors import InputError
from peakshift.model.plugins import split_reference
from peakshift.policies.policy import Policy
from peakshift.scenario.scenario import Scenario
from peakshift.scenario.text.sources import SAVED_NAME
from peakshift.studies.workers.user_code import files_behind, users_file

Blobs = dict[str, bytes]  # files' contents by their digests, so that a trace that many runs share goes once

OBJECTS_NAME = "objects.pickle"
_CLASS_ID = re.compile(rb"\x8c [0-9a-f]{32}")  # cloudpickle gives each class a random one


class Code(msgspec.Struct, frozen=True):
    setting: str  # "policy" or "cost"
    root: str
    entry: str | None  # `file.py:Name` from the root; None where the setting names a module
    files: dict[str, str]


class Package(msgspec.Struct, frozen=True):
    """Its files are digests by relative path."""

    text: str
    data: dict[str, str]
    code: list[Code]
    objects: str | None  # a policy or a cost function that exists only in the caller's Python

    def digests(self) -> list[str]:
        code = [found for each in self.code for found in each.files.values()]
        return [*self.data.values(), *code, *filter(None, [self.objects])]


@dataclass(frozen=True)
class Variant:
    """A scenario, and its policy if that was given as a class or an object."""

    scenario: Scenario
    policy: Policy | type[Policy] | None = None


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def pack(variant: Variant, blobs: Blobs) -> Package:
    """Checks the policy, and adds the files to `blobs`."""

    def keep(root: Path, files: list[Path]) -> dict[str, str]:
        contents = {file.relative_to(root).as_posix(): file.read_bytes() for file in files}
        kept = {name: digest(content) for name, content in contents.items()}
        blobs.update({kept[name]: content for name, content in contents.items()})
        return kept

    scenario = variant.scenario
    if scenario.policy.name == "remote":
        raise InputError(
            f"{scenario.policy.place()}: a remote policy needs a broker, and these runs have none. "
            "Use peakshift run for it."
        )
    objects: dict[str, object] = {}
    references = {}
    if variant.policy is None:
        scenario.check_needs(scenario.policy.build())
        references["policy"] = scenario.policy.name
    else:
        objects["policy"] = variant.policy
        scenario.check_needs(variant.policy)
        if isinstance(variant.policy, type):
            scenario.policy.build(variant.policy)
    if isinstance(scenario.cost, FunctionCost):
        if scenario.cost.name.startswith("<"):
            objects["cost"] = scenario.cost.function
        else:
            references["cost"] = scenario.cost.name
    code = []
    for setting, reference in references.items():
        if found := files_behind(reference):
            by_file = split_reference(reference)[0].endswith(".py")
            entry = reference[len(str(found[0])) :].lstrip(os.sep) if by_file else None
            code.append(Code(setting, str(found[0]), entry, keep(*found)))
    with tempfile.TemporaryDirectory(prefix="peakshift-") as name:
        folder = Path(name)
        scenario.save(folder)
        text = (folder / SAVED_NAME).read_text(encoding="utf-8")
        (folder / SAVED_NAME).unlink()
        data = keep(folder, sorted(file for file in folder.rglob("*") if file.is_file()))
    return Package(text, data, code, _pickle(objects, blobs) if objects else None)


def unpack(package: Package, blobs: Mapping[str, bytes], folder: Path) -> None:
    files = {
        SAVED_NAME: package.text.encode(),
        **{name: blobs[found] for name, found in package.data.items()},
    }
    for code in package.code:
        files |= {f"{code.setting}/{name}": blobs[found] for name, found in code.files.items()}
    if package.objects:
        files[OBJECTS_NAME] = blobs[package.objects]
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def root_of(code: Code, folder: Path) -> Path:
    """The original if it is here and unchanged, as it may read files beside it; else the unpacked copy."""
    root = Path(code.root)
    try:
        intact = all(digest((root / name).read_bytes()) == found for name, found in code.files.items())
    except OSError:
        intact = False
    return root if intact else folder / code.setting


def _pickle(objects: dict[str, object], blobs: Blobs) -> str:
    cloudpickle = import_module("cloudpickle")
    # By value, since a worker cannot import the caller's script, or its modules on another machine.
    homes = {inspect.getmodule(each) for each in objects.values()}
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in homes if module and users_file(module) and module.__name__ not in known]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        content = cloudpickle.dumps(objects)
    except Exception as error:
        raise InputError(
            f"The {' or '.join(objects)} cannot be sent to other processes: {error}. "
            "Put it in a file, and name it as file.py:Name."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    found = digest(_CLASS_ID.sub(b"", content))
    blobs[found] = content
    return found
