"""Catches the settings that HTK would ignore in silence, and those that htkpy leaves out."""

import logging
import re

from htkpy.errors import UnsupportedError, suggestion
from htkpy.formats.htk.config import Config, Setting
from htkpy.tools.call import Call
from htkpy.tools.config_variables import FILTERS, INPUT_FILTERS, MODULES, UNREAD, VARIABLES
from htkpy.tools.names import TOOL_NAMES

_ON, _OFF, _ANY = "T|TRUE", "F|FALSE", ".+"
_SPEECH_TOOLS = ("HCompV", "HCopy", "HERest", "HInit", "HList", "HQuant", "HRest", "HVite")
_LEFT_OUT = {
    # The variable: the values that ask for it, and what it is.
    "SOURCEKIND": ("HAUDIO", "live audio"),
    "SOURCEFORMAT": ("HAUDIO", "live audio"),
    "USESILDET": (_ON, "the speech detector"),
    "MATTRANFN": (_ANY, "an input transform"),
    "HMMSETKIND": ("TIED|TIEDHS|DISCRETE|DISCRETEHS", "a tied-mixture or discrete system"),
    "SEMITIED2INPUTXFORM": (_ON, "a semi-tied transform"),
}
_LABEL_TOOLS = ("HLEd", "HLStats", "HResults")
_NO_EFFECT = {
    # The variable, and the values with which HTK would do something else.
    **dict.fromkeys(UNREAD, _ANY),
    **dict.fromkeys(
        ("ABORTONERR", "DISCRETELZERO", "FACTORLM", "SAVEBASECLASS", "SAVEREGTREE"), _ON
    ),
    **dict.fromkeys(("ALLOWOTHERHMMS", "BINARYACCFORMAT", "BINARYACFORMAT", "CHKHMMDEFS"), _OFF),
    **dict.fromkeys(("EXTENDFILENAMES", "SAVEGLOBOPTS", "SAVEINPUTXFORM"), _OFF),
    **dict.fromkeys(("ALIGNXFORMDIR", "ALIGNXFORMEXT", "HSKIPEND", "HSKIPSTART", "NSAMPLES"), _ANY),
    **dict.fromkeys(("ORPHANMACFILE", "PROTECTSTAKS", "QUOTECHAR", "TIEDMIXNAME"), _ANY),
    **dict.fromkeys(("MAXTRYOPEN", "NSTREAMS"), "(?!1$).+"),
    "MINFORPROB": r"(?!10(\.0*)?$).+",
}
_HINTS = {
    "QUOTECHAR": " HTK 3.4.1 ignores it too. LABELSQUOTE quotes labels.",
    "V1COMPAT": " Labels are read by today's rules, but '.' and '///' may have spaces around them.",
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
        elif _has_no_effect(setting, tool):
            hint = _HINTS.get(setting.name, " htkpy does not support it.")
            _warn(setting, f"{setting.name} = {setting.value}", hint)
    for setting in filter(None, map(config.scope("HSHELL").find, sorted(FILTERS))):
        if not (setting.name in INPUT_FILTERS and _GUNZIP.fullmatch(setting.value)):
            raise _refusal(setting, "piping files through a command")
    if tool in _SPEECH_TOOLS:
        for name, (values, what) in _LEFT_OUT.items():
            found = config.scope("HPARM", "HWAVE", "HMODEL", "HADAPT", tool).find(name)
            if found and re.fullmatch(values, found.value.upper()):
                raise _refusal(found, what)


def _has_no_effect(setting: Setting, tool: str) -> bool:
    name, value, module, *_ = setting
    if name == "V1COMPAT":  # which the front end and HParse do read
        for_labels = module == "HLABEL" or (module is None and tool in _LABEL_TOOLS)
        return for_labels and bool(re.fullmatch(_ON, value.upper()))
    return name in _NO_EFFECT and bool(re.fullmatch(_NO_EFFECT[name], value.upper()))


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
