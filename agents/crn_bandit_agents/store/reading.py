"""Reading a manifest of any format, and saving what can be saved of a damaged one."""

import json
from typing import Any, NamedTuple

from pydantic import ValidationError

from crn_bandit_agents.store.manifest import FIRST_FIELDS, FORMAT, VERSION, Manifest, Row, name_of

_SETTINGS = ("title", "seed", "numbers", "choose_on", "turn", "commands", "libraries")


class ForeignError(ValueError):
    """A file is not a manifest that this release can read, and not a damaged one either."""


class Reading(NamedTuple):
    """The sound part of a manifest, and what was wrong with the rest."""

    manifest: Manifest
    faults: list[str]


def read_manifest(text: bytes) -> Reading:
    """Read a manifest. One of format 1 is given the form of format 2."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        return Reading(Manifest(), [f"it cannot be read: {error}"])
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ForeignError("is not a results folder: manifest.json is another program's")
    version = content.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ForeignError(f"has format version {version}, and this release reads 1 to {VERSION}")
    if "networks" not in content and "scenarios" in content:
        content = _from_format_1(content)

    settings, faults = {"version": 1 if version == 1 else VERSION}, []
    for key in _SETTINGS:
        try:
            settings[key] = getattr(Manifest.model_validate({key: content[key]}), key)
        except (KeyError, ValidationError):
            faults.append(f"it has no proper {key!r}")
    networks = {
        name: fields
        for name, fields in _part(content, "networks", dict, faults).items()
        if isinstance(fields, dict) and name == name_of(fields) and fields.keys() >= FIRST_FIELDS
    }
    rows = {key: _rows(content, key, networks, faults) for key in ("entries", "set_aside")}
    return Reading(Manifest.model_validate(settings | rows | {"networks": networks}), faults)


def _part(content: dict[str, Any], key: str, kind: type, faults: list[str]) -> Any:
    if isinstance(content.get(key), kind):
        return content[key]
    faults.append(f"it has no proper {key!r}")
    return kind()


def _rows(content: dict[str, Any], key: str, networks: Any, faults: list[str]) -> list[Row]:
    rows = []
    for i, described in enumerate(_part(content, key, list, faults)):
        try:
            row = Row.model_validate(described)
        except ValidationError as error:
            fault = error.errors()[0]
            faults.append(f"{key}[{i}], {' '.join(map(str, fault['loc']))}: {fault['msg'].lower()}")
            continue
        if row.network in networks:
            rows.append(row)
        else:
            faults.append(f"{key}[{i}] has no proper scenario")
    return rows


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one seed, one revision of the streams, and one scenario of each name."""
    scenarios = content["scenarios"] if isinstance(content["scenarios"], dict) else {}
    names = {name: name_of(fields) for name, fields in scenarios.items()}
    added: dict[str, Any] = {"seed": content.get("seed"), "numbers": content.get("numbers")}
    added |= {"versions": {}, "parameters": [], "edition": None, "files": {}, "written": []}
    added |= {"edited": [], "command": None, "turn": 0}

    def convert(place: int, row: Any) -> Any:
        if not isinstance(row, dict):
            return row
        return row | added | {"place": place, "network": names.get(str(row.get("scenario")), "")}

    entries = content.get("entries")
    if isinstance(entries, list):
        entries = [convert(place, row) for place, row in enumerate(entries)]
    networks = {names[name]: fields for name, fields in scenarios.items()}
    return content | {"turn": 0, "networks": networks, "entries": entries, "set_aside": []}
