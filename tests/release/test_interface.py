"""Programs written against a release keep working. Additions are allowed."""

import json
from pathlib import Path

import pytest
import release_surface

RELEASES = [Path(__file__).parent / name for name in ("format_1", "format_2")]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def released(name):
    return [json.loads((folder / f"{name}.json").read_text("utf-8")) for folder in RELEASES]


def breaks(old, new):
    """The released parameters that no longer take what they took, and new required ones."""
    present = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    takes_any = any(kind == "VAR_KEYWORD" for _, kind, _ in new)
    broken = []
    for place, (name, kind, default) in enumerate(old):
        if kind == "VAR_KEYWORD":
            kept = takes_any
        elif name not in present:
            kept = False
        else:
            now_place, now_kind, now_default = present.pop(name)
            kept = default in (None, now_default)
            if kind in POSITIONAL:
                kept &= (now_place, now_kind) == (place, kind)
        broken += [] if kept else [name]
    required = (n for n, (_, kind, default) in present.items() if not default and "VAR" not in kind)
    return [*broken, *required]


def test_the_check_tells_additions_from_breaks():
    a, b = ["a", POSITIONAL[1], None], ["b", POSITIONAL[1], "1"]
    assert not breaks([a], [a, b])
    assert breaks([a, b], [b, a]) == ["a", "b"]
    assert breaks([a, b], [a]) == ["b"]
    assert breaks([b], [b, a]) == ["a"]
    assert breaks([b], [["b", POSITIONAL[1], "2"]]) == ["b"]


@pytest.mark.parametrize("old", released("signatures"), ids=[own.name for own in RELEASES])
def test_released_names_keep_their_parameters(old):
    new = release_surface.signatures()
    assert old.keys() <= new.keys()
    broken = {name: breaks(old[name], new[name] or []) for name in old if old[name] is not None}
    assert not {name: parameters for name, parameters in broken.items() if parameters}


@pytest.mark.parametrize("name", ["flags", "json"])
def test_released_commands_keep_their_flags_and_json_keys(name, tmp_path):
    new = release_surface.flags() if name == "flags" else release_surface.json_keys(tmp_path)
    for release in released(name):
        for command, entries in release.items():
            assert set(entries) <= set(new[command]), command
