"""Catches the settings that HTK would ignore in silence, and those that htkpy leaves out."""

import logging
import re

from htkpy.errors import UnsupportedError, suggestion
from htkpy.formats.htk.config import Config, Setting
from htkpy.tools.call import Call
from htkpy.tools.config_variables import FILTERS, INPUT_FILTERS, MODULES, VARIABLES
from htkpy.tools.names import TOOL_NAMES

_SPEECH_TOOLS = ("HCompV", "HCopy", "HERest", "HInit", "HList", "HQuant", "HRest", "HVite")
_LEFT_OUT = {
    # The variable: the values that ask for it, and what it is.
    "SOURCEKIND": ("HAUDIO", "live audio"),
    "SOURCEFORMAT": ("HAUDIO", "live audio"),
    "USESILDET": ("T|TRUE", "the speech detector"),
    "MATTRANFN": (".+", "an input transform"),
    "HMMSETKIND": ("TIED|TIEDHS|DISCRETE|DISCRETEHS", "a tied-mixture or discrete system"),
    "SEMITIED2INPUTXFORM": ("T|TRUE", "a semi-tied transform"),
}
_NO_EFFECT = {
    # The variable, and the values with which HTK would write or print something else.
    "QUOTECHAR": ".+",
    "EXTENDFILENAMES": "F|FALSE",
    "SAVEGLOBOPTS": "F|FALSE",
    "ALLOWOTHERHMMS": "F|FALSE",
    "ORPHANMACFILE": ".+",
    "HSKIPSTART": r"\d+",
    "ALIGNXFORMDIR": ".+",
    "ALIGNXFORMEXT": ".+",
}
_GUNZIP = re.compile(r"(\S*/)?(zcat|gunzip|gzip)( +-[cdf]+)* *<? *\$")
_TRUTH = {"T": "TRUE", "F": "FALSE"}
_log = logging.getLogger("htkpy")


def check_config(config: Config, tool: str) -> None:
    """Warn of unknown names. Raise `UnsupportedError` for what `tool` would have to ignore."""
    modules = MODULES | {name.upper() for name in TOOL_NAMES}
    for setting in config.settings:
        if setting.name not in VARIABLES:
            _warn(setting, f"unknown variable {setting.name}", suggestion(setting.name, VARIABLES))
        elif setting.module and setting.module not in modules:
            _warn(setting, f"unknown module {setting.module}", suggestion(setting.module, modules))
        elif re.fullmatch(_NO_EFFECT.get(setting.name, "(?!)"), setting.value.upper()):
            _warn(setting, f"{setting.name} = {setting.value}", " htkpy does not support it.")
    for setting in filter(None, map(config.scope("HSHELL").find, sorted(FILTERS))):
        if not (setting.name in INPUT_FILTERS and _GUNZIP.fullmatch(setting.value)):
            raise _refusal(setting, "piping files through a command")
    if tool in _SPEECH_TOOLS:
        for name, (values, what) in _LEFT_OUT.items():
            found = config.scope("HPARM", "HWAVE", "HMODEL", "HADAPT", tool).find(name)
            if found and re.fullmatch(values, found.value.upper()):
                raise _refusal(found, what)


def print_config(call: Call) -> None:
    """The table of -D, newest setting first. A hash marks a variable that nothing reads."""
    settings = {(setting.module, setting.name): setting for setting in call.config.settings}
    call.print()
    if settings:
        call.print(f"HTK Configuration Parameters[{len(settings)}]")
        call.print("  Module/Tool     Parameter                  Value")
    else:
        call.print("No HTK Configuration Parameters Set")
    for name, value, module, *_ in reversed(settings.values()):
        mark = " " if name in VARIABLES else "#"
        call.print(f"{mark} {module or '':<14}  {name:<14}  {_as_printed(value):>16}")
    call.print()


def _as_printed(value: str) -> str:
    if re.fullmatch(r"0[0-7]+", value):
        return str(int(value, 8))
    if re.fullmatch(r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?", value):
        return f"{float(value):f}"
    return _TRUTH.get(value, value)


def _place(setting: Setting) -> str:
    return setting.path if setting.line is None else f"{setting.path}:{setting.line}"


def _warn(setting: Setting, cause: str, hint: str) -> None:
    _log.warning("%s: %s is ignored.%s", _place(setting), cause, hint)


def _refusal(setting: Setting, what: str) -> UnsupportedError:
    return UnsupportedError(
        f"{_place(setting)}: {setting.name} = {setting.value}: {what} is not supported"
    )
