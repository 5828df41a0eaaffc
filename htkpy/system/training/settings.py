"""The settings of training, with their defaults, and how `--set` changes a table of settings."""

import math
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import (
    Annotated,
    Any,
    Literal,
    TypeAlias,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
)

import msgspec
from msgspec import Meta

from htkpy.errors import HtkpyError, suggestion
from htkpy.train.design import Design
from htkpy.units.tokens import MOST_UNITS

Count = Annotated[int, Meta(ge=1)]
Whole = Annotated[int, Meta(ge=0)]
Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Share = Annotated[float, Meta(ge=0, le=1)]
PositiveShare = Annotated[float, Meta(gt=0, le=1)]
_Item = TypeVar("_Item")
Several: TypeAlias = Annotated[tuple[_Item, ...], Meta(min_length=1)]
_States = Annotated[int, Meta(ge=1, le=20)]
_Passes = Annotated[int, Meta(ge=0, le=100)]
_Units = Annotated[int, Meta(ge=2, le=MOST_UNITS)]

SettingsTable: TypeAlias = dict[str, Any]
Vocabulary: TypeAlias = Literal["auto", "training", "open"]
LM_NAMES = ("auto", "one-word", "loop", "bigram", "trigram")


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of settings."""


SettingsType = TypeVar("SettingsType", bound=Settings)


class FeatureSettings(Settings, frozen=True):
    kind: Annotated[str, Meta(pattern=r"^MFCC(_[0EDATZ])*$")] = "MFCC_0_D_A_Z"
    hamming: bool = True
    window_ms: Positive = 25.0
    channels: Count = 26
    cepstra: Count = 12


class DecodingSettings(Settings, frozen=True):
    beam: Positive = 200.0
    max_active: Whole = 0
    penalties: Several[float] = (0.0, -20.0, -50.0, -80.0, -110.0)
    scales: Several[float] = (11.0, 14.0, 17.0)
    """These and the word penalties are tried on at most `tuning_utterances` held-out ones."""
    tuning_utterances: Count = 200


class AdaptedSettings(Settings, frozen=True):
    """Of the speaker-adaptive system. `Design` explains those that it gives the defaults of."""

    states: _States = Design.states
    isolated_states: _States = 4
    """The states of a phone where every transcript is one word, which people say more slowly."""
    contexts: bool = Design.contexts
    min_gain: Positive = Design.min_gain
    min_frames: Positive = Design.min_frames
    frames_per_gaussian: Positive = Design.frames_per_gaussian
    max_gaussians: Count = Design.max_gaussians
    splice: Annotated[int, Meta(ge=0, le=20)] = Design.splice
    dimensions: Count = Design.dimensions
    passes: _Passes = Design.passes
    mmi_passes: _Passes = Design.mmi_passes
    decoding: DecodingSettings = DecodingSettings()


class InventorySettings(Settings, frozen=True):
    """Of learned units. docs/systems.md explains each."""

    method: Literal["auto", "words", "spelling"] = "auto"
    frames_per_state: Positive = 2.0
    sizes: Several[_Units] = (40, 80, 160)
    min_examples: Count = 5
    frames_per_unit: Positive = 10.0
    rounds: Count = 2
    letter_classes: _Units = 200
    edit_price: Positive = 60.0
    unit_price: NotNegative = 8.0
    most_hours: Positive = 8.0


class NetworkSettings(Settings, frozen=True):
    """Of a neural acoustic model. docs/neural.md explains each."""

    fine_tune: bool = False
    epochs: Whole = 0
    blocks: Annotated[int, Meta(ge=0, le=100)] = 0
    """For these two, 0 is the default, which depends on whether there is an encoder."""
    width: Annotated[int, Meta(ge=4, le=8192)] = 512
    dropout: Annotated[float, Meta(ge=0, lt=1)] = 0.1
    learning_rate: Positive = 3e-3


class WordSettings(Settings, frozen=True, kw_only=True):
    """What every recogniser of words has."""

    lm: str = "auto"
    vocabulary: Vocabulary = "auto"
    features: FeatureSettings = FeatureSettings()

    def __post_init__(self) -> None:
        if self.lm not in LM_NAMES and not Path(self.lm).is_file():
            choices = ", ".join(LM_NAMES)
            raise ValueError(f"lm: no file '{self.lm}'. Choose from: {choices}, or name a file.")


class RecogniserSettings(WordSettings, frozen=True, kw_only=True):
    """Of the recogniser that `htkpy train` makes, whatever its units."""

    adapted: AdaptedSettings = AdaptedSettings()
    acoustic_model: Literal["gaussians", "network"] = "gaussians"
    encoder: str = ""
    network: NetworkSettings = NetworkSettings()


class SystemSettings(RecogniserSettings, frozen=True, kw_only=True):
    """Those of `htkpy train`."""

    inventory: InventorySettings = InventorySettings()


def default_table() -> SettingsTable:
    return msgspec.json.decode(msgspec.json.encode(SystemSettings()), type=SettingsTable)


def parse_change(text: str) -> tuple[str, object]:
    """`KEY=VALUE` from the command line. A value that is not TOML is a string."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise HtkpyError(f"--set expects KEY=VALUE, found '{text}'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def leaves(table: SettingsTable, prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each setting under its dotted key, such as `decoding.beam`."""
    for key, value in table.items():
        yield from (
            leaves(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
        )


def changed(table: SettingsTable, changes: SettingsTable, source: str = "--set") -> SettingsTable:
    """A copy of `table` with `changes`, which may be nested or have dotted keys."""
    known = dict(leaves(table))
    for key, value in leaves(changes):
        if key not in known:
            raise HtkpyError(f"{source}: no setting is called '{key}'.{suggestion(key, known)}")
        values = value if isinstance(value, list | tuple) else [value]
        if any(isinstance(number, float) and not math.isfinite(number) for number in values):
            raise HtkpyError(f"{source}: '{key}' must be finite, not {value}")
        table = _with(table, key, values if isinstance(known[key], list | tuple) else value)
    return table


def typed(table: SettingsTable, kind: type[SettingsType], fault: str) -> SettingsType:
    """`fault` begins the message for a value that `kind` does not allow."""
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        cause = str(error).replace("$.", "").replace("`", "'")
        if wrong := re.fullmatch(r"Invalid enum value .* - at '([\w.]+)'", cause):
            cause += f". Choose from: {', '.join(_choices(kind, wrong[1]))}."
        raise HtkpyError(f"{fault}: {cause}") from None


def system_settings(changes: SettingsTable) -> SystemSettings:
    return typed(changed(default_table(), changes), SystemSettings, "a setting is wrong")


def _with(table: SettingsTable, key: str, value: object) -> SettingsTable:
    head, _, rest = key.partition(".")
    return {**table, head: _with(table[head], rest, value) if rest else value}


def _choices(kind: Any, key: str) -> list[str]:
    """The values that a setting's `Literal` allows."""
    for name in key.split("."):
        kind = get_type_hints(kind)[name]
    kinds = [kind] if get_origin(kind) is Literal else get_args(kind)
    return [str(value) for k in kinds if get_origin(k) is Literal for value in get_args(k)]
