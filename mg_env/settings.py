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

from mg_env import former_names, limits
from mg_env.errors import InputError, unknown_name
from mg_env.files import read_bytes
from mg_env.public_data import is_public_name

SITE_FORMAT_VERSION = 1


class Section(pydantic.BaseModel):
    """A frozen, validated group of settings or options.

    Declare each key with `pydantic.Field(default=..., description=...)`, and check across keys in a
    `model_validator`. Unknown keys, NaN and infinity are refused.

    Attributes:
        limited: Whether numbers and texts are held to the package's size limits. It is False for a record of
            what happened, which may hold any number.

    Example:
        >>> import mg_env, pydantic
        >>> class Tank(mg_env.Section):
        ...     capacity_l: float = pydantic.Field(default=20.0, gt=0, description="The volume when full")
        >>> Tank.from_layers({"capacity_l": 30}, {"capacity_l": 50})
        Tank(capacity_l=50.0)
    """

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    limited: ClassVar[bool] = True

    @classmethod
    def from_layers(cls, *layers: Mapping[str, Any]) -> Self:
        """Validate layers of settings. Later layers win, key by key.

        Args:
            *layers: Mappings with nested or dotted keys.

        Returns:
            The section, with defaults for the keys that no layer gives.

        Raises:
            InputError: If a key is unknown or a value is impossible. The message names the key.
        """
        given: dict[str, str] = {}
        try:
            return cls.model_validate(merge(*(_renamed(cls, merge(layer), "", given) for layer in layers)))
        except pydantic.ValidationError as error:
            faults = (_describe(cls, fault, given) for fault in error.errors()[:3])
            raise InputError("; ".join(faults)) from None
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
        """Refuse a minimum above its maximum. Call it from a `model_validator`.

        Args:
            lower: The key that may not be the larger.
            upper: The key that may not be the smaller.

        Raises:
            ValueError: If they are out of order.
        """
        low, high = getattr(self, lower), getattr(self, upper)
        if low > high:
            raise ValueError(f"{lower} ({low:g}) is above {upper} ({high:g})")


class RenamedSection(Section):
    """A section that also answers to the former names of its keys, which `former_names.KEYS` lists."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _accept_former_keys(cls, data: Any) -> Any:
        return with_current_keys(cls, data)

    @pydantic.model_serializer(mode="wrap")
    def _dump_former_keys(self, dump: pydantic.SerializerFunctionWrapHandler) -> dict[str, Any]:
        saved_as = {current: former for former, current in former_keys(type(self)).items()}
        return {saved_as.get(key, key): value for key, value in dump(self).items()}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As pydantic's, but `update` may use former names."""
        return super().model_copy(update=with_current_keys(type(self), update), deep=deep)

    def __getattr__(self, name: str) -> Any:
        if current := former_keys(type(self)).get(name):
            return getattr(self, current)
        return super().__getattr__(name)  # type: ignore[misc]


def former_keys(section: type[Section]) -> dict[str, str]:
    """Return each former key of a section's own, with its current name."""
    tables = (former_names.KEYS.get(f"{base.__module__}.{base.__name__}", {}) for base in section.__mro__)
    return {former: current for table in tables for former, current in table.items()}


def with_current_keys(section: type[Section], data: Any) -> Any:
    """Return nested settings with their former keys renamed. Refuse two names with different values."""
    return _renamed(section, data, "", {})


def _renamed(section: type[Section], data: Any, prefix: str, given: dict[str, str]) -> Any:
    """Rename former keys, and note in `given` how each dotted key was written, for error messages."""
    if isinstance(data, list | tuple):
        return [_renamed(section, item, f"{prefix}{index}.", given) for index, item in enumerate(data)]
    if not isinstance(data, Mapping):
        return data
    renames, renamed = former_keys(section), {}
    for key, value in data.items():
        current = renames.get(key) or key
        if current != key and current in data and not np.array_equal(value, data[current]):
            raise InputError(
                f"{prefix}{key} is the former name of {prefix}{current}, and they differ "
                f"({value!r:.40} and {data[current]!r:.40}): give only one"
            )
        for inner in _sections_in(getattr(section.model_fields.get(current), "annotation", None)):
            value = _renamed(inner, value, f"{prefix}{current}.", given)
        renamed[current], given[f"{prefix}{current}"] = value, f"{prefix}{key}"
    return renamed


def _sections_in(annotation: Any) -> list[type[Section]]:
    if isinstance(annotation, type) and not typing.get_origin(annotation) and issubclass(annotation, Section):
        return [annotation]
    return [section for part in typing.get_args(annotation) for section in _sections_in(part)]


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


def _describe(section: type[Section], fault: Any, given: Mapping[str, str]) -> str:
    key = ".".join(map(str, fault["loc"]))
    key = given.get(key, key)
    if fault["type"] == "extra_forbidden":
        return str(unknown_name("key", key, _dotted_keys(section)))
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "model_type":
        return f"{key} is a section and takes keys, not the value {fault['input']!r:.60}"
    return f"{key} {fault['msg'].removeprefix('Input ')}, not {fault['input']!r:.60}"
