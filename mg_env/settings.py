"""Settings as data: frozen sections, filled in layers from keywords, TOML files and `key=value` text."""

import codecs
import os
import re
import tomllib
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pydantic

from mg_env import limits
from mg_env.errors import InputError, unknown_name
from mg_env.files import read_bytes
from mg_env.public_data import is_public_name

SITE_FORMAT_VERSION = 1


class Section(pydantic.BaseModel):
    """A frozen, validated group of settings. Check across keys in a `model_validator`."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    limited: ClassVar[bool] = True  # False for a record of what happened, which may hold any number.

    @classmethod
    def from_layers(cls, *layers: Mapping[str, Any]) -> Self:
        """Validate layers of nested or dotted keys. Later layers win, key by key."""
        try:
            return cls.model_validate(merge(*layers))
        except pydantic.ValidationError as error:
            raise InputError("; ".join(_describe(cls, fault) for fault in error.errors()[:3])) from None
        except RecursionError:
            raise InputError("the settings are nested too deeply") from None

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _plain_value(cls, value: Any, info: pydantic.ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        allowed = (annotation, *typing.get_args(annotation))
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, bool) and bool not in allowed:
            raise ValueError(f"cannot be {value}")
        # TOML has no null.
        if isinstance(value, str) and value.lower() == "none" and type(None) in allowed:
            return None
        return value

    @pydantic.field_validator("*", mode="after")
    @classmethod
    def _within_limits(cls, value: Any, info: pydantic.ValidationInfo) -> Any:
        name = str(info.field_name)
        # A budget or a time limit is only compared with, so a huge one is a fair way to say "none".
        if cls.limited and not name.startswith(("budget_", "time_limit")):
            bounds = cls.model_fields[name].metadata
            has_maximum = name == "seed" or any(hasattr(one, "le") or hasattr(one, "lt") for one in bounds)
            _check_size(value, has_maximum, any(getattr(one, "gt", None) == 0 for one in bounds))
        return value

    def require_order(self, lower: str, upper: str) -> None:
        """Refuse a minimum above its maximum."""
        low, high = getattr(self, lower), getattr(self, upper)
        if low > high:
            raise ValueError(f"{lower} ({low:g}) is above {upper} ({high:g})")


def _check_size(value: Any, has_maximum: bool, positive: bool) -> None:
    if isinstance(value, tuple):
        for item in (min(value), max(value)) if value and set(map(type, value)) == {float} else value:
            _check_size(item, True, positive)
    elif isinstance(value, str) and len(value) > limits.LONGEST_TEXT:
        raise ValueError(f"can have at most {limits.LONGEST_TEXT:,} characters, not {len(value):,}")
    elif isinstance(value, int) and not has_maximum and value > limits.MOST_COUNT:
        raise ValueError(f"can be at most {limits.MOST_COUNT:,}, not {value:,}")
    elif isinstance(value, float) and abs(value) > limits.LARGEST_NUMBER:
        raise ValueError(f"can be at most {limits.LARGEST_NUMBER:g} in size, not {value:g}")
    elif isinstance(value, float) and positive and value < limits.SMALLEST_POSITIVE:
        raise ValueError(f"must be at least {limits.SMALLEST_POSITIVE:g}, not {value:g}")


def merge(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Nest dotted keys and lay each mapping over those before it."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for dotted, value in layer.items():
            key, _, rest = str(dotted).partition(".")
            if isinstance(value, Section):
                value = value.model_dump()
            if rest:
                value = {rest: value}
            if isinstance(value, Mapping):
                below = merged.get(key)
                value = merge(below if isinstance(below, dict) else {}, value)
            merged[key] = value
    return merged


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `key=value` texts. A value is TOML where it can be, and text otherwise."""
    layers = []
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(f"expected key=value, as in battery.capacity_kwh=14, not {assignment!r}")
        try:
            layers.append({key: tomllib.loads(f"value = {text}")["value"]})
        except tomllib.TOMLDecodeError:
            layers.append({key: text})
        except (ValueError, RecursionError):
            raise InputError(f"the value of {key:.60} is too long, or nested too deeply") from None
    try:
        return merge(*layers)
    except RecursionError:
        raise InputError("a key has too many dots") from None


def read_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a TOML file of settings. A relative `file` in it is taken from the TOML's own folder."""
    path, raw = Path(path), read_bytes(path)
    try:
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
        # Pasting from a web page or a word processor brings no-break spaces.
        lines = text.replace("\N{NO-BREAK SPACE}", " ").splitlines()
        settings = tomllib.loads("\n".join(lines))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}, is not UTF-8: save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        line_number = re.search(r"line (\d+)", str(error))
        quoted = lines[int(line_number[1]) - 1 if line_number else -1]
        raise InputError(f"{path} is not valid TOML: {error}: {quoted!r:.80}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} has a value that is too long, or nested too deeply") from None
    version = settings.pop("format_version", SITE_FORMAT_VERSION)
    if version != SITE_FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{SITE_FORMAT_VERSION}: upgrade mg-env"
        )
    return _with_files_in(path.parent, settings)


def _with_files_in(folder: Path, table: dict[str, Any]) -> dict[str, Any]:
    for key, value in table.items():
        if isinstance(value, dict):
            _with_files_in(folder, value)
        elif key == "file" and isinstance(value, str) and not is_public_name(value, folder):
            table[key] = str(folder / value)
        elif key == "file" and isinstance(value, list):
            table[key] = [str(folder / name) if isinstance(name, str) else name for name in value]
    return table


def _dotted_keys(section: type[Section], prefix: str = "") -> list[str]:
    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(kind, type) and not typing.get_origin(kind) and issubclass(kind, Section):
                keys += _dotted_keys(kind, f"{prefix}{name}.")
    return keys


def _describe(section: type[Section], fault: Any) -> str:
    key = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        return str(unknown_name("key", key, _dotted_keys(section)))
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "model_type":
        return f"{key} is a section and takes keys, not the value {fault['input']!r:.60}"
    return f"{key} {fault['msg'].removeprefix('Input ')}, not {fault['input']!r:.60}"
