"""Checks a store: every file against its hash, and every parameter file against the schema."""

import json
from importlib import resources

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from nightfit.errors import DamagedError, NightfitError, StoreError
from nightfit.release import Inputs
from nightfit.store import MANIFEST, PARAMETERS, release_folder
from reports.store.store import Store


def verify_store(store: Store) -> tuple[list[int], list[str]]:
    """Check every release; return their versions, and a message for each fault.

    Raise StoreError if there is no release.
    """
    versions, faults, latest = store.versions(), [], None
    try:
        latest = store.latest_version()
    except DamagedError as error:
        faults.append(str(error))
    if not versions and latest is None and not faults:
        raise StoreError(f"{store.name} has no release yet. Run `nightfit run` first.")
    if "://" in store.location:  # there, a killed writer leaves a folder with no manifest
        versions = [
            v for v in versions if store.read(f"{release_folder(v)}/{MANIFEST}") is not None
        ]
    schema = resources.files("nightfit").joinpath("parameters.schema.json").read_bytes()
    validator = Draft202012Validator(json.loads(schema))
    checked = sorted({*versions, latest} if latest else set(versions))
    for version in checked:
        faults += store.damage(version) or _invalid(store, version, validator)
    return checked, faults


def _invalid(store: Store, version: int, validator: Draft202012Validator) -> list[str]:
    path = store.path_of(version, PARAMETERS)
    try:
        document = store.document(version)
        if error := best_match(validator.iter_errors(document)):
            return [f"{path} breaks the schema at {error.json_path}: {error.message[:200]}"]
        inputs = Inputs(document)
        for name in inputs:
            if document["inputs"][name]["model"]:
                inputs[name]  # builds the sampler, which raises if the model is invalid
    except NightfitError as fault:
        return [f"{path} cannot be loaded: {fault}"]
    if document["version"] != version:
        return [f"{path} says that it is release {document['version']}."]
    return []
