"""Catches the settings that HTK would ignore in silence, and those that htkpy leaves out.

A variable that is in neither table here works, or cannot change what its tool makes.
"""

import logging
import os
import re
from collections.abc import Callable
from typing import NamedTuple

from htkpy.errors import UnsupportedError, suggestion
from htkpy.formats.htk.config import Config, Setting
from htkpy.tools.call import Call
from htkpy.tools.config_variables import FILTERS, MODULES, VARIABLES
from htkpy.tools.names import LEFT_OUT, TOOL_NAMES

_ON, _OFF, _ANY, _NOT_ZERO = "T|TRUE", "F|FALSE", ".+", r"(?![0.]+$).+"


class _Gap(NamedTuple):
    """`values` are those that ask for `what`, and `matters` says if a run would meet it."""

    module: str
    values: str
    what: str
    matters: Callable[[Call], bool]


def _in(*tools: str) -> Callable[[Call], bool]:
    return lambda call: call.name in tools


def _reads_speech(call: Call) -> bool:
    others = "HBuild HDMan HHEd HLEd HLRescore HLStats HParse HResults HSGen HSmooth"
    return call.name not in others.split() and call.name[0] != "L"


def _has_labels(call: Call) -> bool:
    return call.name not in ("HBuild", "HDMan", "HHEd", "HList", "HParse", "HSGen", "HSmooth")


def _has_third_differences(call: Call) -> bool:
    kind = call.config.scope("HPARM").text("TARGETKIND", "")
    return _reads_speech(call) and "_T" in kind.upper()


def _adapts(call: Call) -> bool:
    return "K" in call.options or (call.name == "HERest" and "a" in call.options.text("u", ""))


def _semi_ties(call: Call) -> bool:
    return call.name == "HERest" and "s" in call.options.text("u", "")


def _has_two_sets(call: Call) -> bool:
    return call.name == "HERest" and bool(call.config.find("ALIGNHMMLIST"))


_saves_models = _in("HCompV", "HERest", "HHEd", "HInit", "HMMIRest", "HRest", "HSmooth")
_REFUSED = {
    "SOURCEKIND": _Gap("HPARM", "HAUDIO", "live audio", _reads_speech),
    "SOURCEFORMAT": _Gap("HPARM", "HAUDIO", "live audio", _reads_speech),
    "USESILDET": _Gap("HPARM", _ON, "the speech detector", _reads_speech),
    "HIGHDIFF": _Gap("HPARM", _ON, "a fourth order of differences", _has_third_differences),
    "MATTRANFN": _Gap("HPARM", _ANY, "coding with a transform", _in("HCopy", "HList", "HQuant")),
    "FORCEPKIND": _Gap("HPARM", _ANY, "renaming the kind of features", _reads_speech),
    "HTKLABELTIMESCALE": _Gap("HLABEL", r"(?!1(\.0*)?$).+", "another unit of time", _has_labels),
    "SIDEXFORMMASK": _Gap("HPARM", _ANY, "an input transform for each side", _reads_speech),
    "USEOLDXFORMCVN": _Gap("HPARM", _ON, "scaling before an input transform", _reads_speech),
    "DISCRETELZERO": _Gap("HMODEL", _ON, "a symbol of no probability", _reads_speech),
    "REORDERCOMPS": _Gap("HMODEL", _ON, "sorting the components", _saves_models),
    "STREAMPROJECTION": _Gap("HTRAIN", _ON, "projecting streams", _saves_models),
    "USEMODELNAME": _Gap("HHED", _OFF, "one tree for several phones", _in("HHEd")),
    "VDEFUNCT": _Gap("HREST", _NOT_ZERO, "dropping narrow components", _in("HRest")),
    "ADDSILPHONES": _Gap("HNET", _ANY, "adding phones to every word", _in("HVite")),
    "MARKSUBLAT": _Gap("HNET", _ON, "marking sub-lattices in the output", _in("HVite")),
    "HSKIPSTART": _Gap("HFB", "[^-].*", "skipping frames", _in("HERest")),
    "HSKIPEND": _Gap("HFB", "[^-].*", "skipping frames", _in("HERest")),
    "PDE": _Gap("HFB", _ON, "partial distance elimination", _in("HERest")),
    "ALIGNCOMPLEVEL": _Gap("HFB", _ON, "taking components from alignment models", _has_two_sets),
    "ALIGNXFORMDIR": _Gap("HEREST", _ANY, "adapting alignment models", _has_two_sets),
    "ALIGNXFORMEXT": _Gap("HEREST", _ANY, "adapting alignment models", _has_two_sets),
    "MINOCCTHRESH": _Gap("HADAPT", _NOT_ZERO, "leaving out rare components", _adapts),
    "MLLRCOV2CMLLR": _Gap("HADAPT", _ON, "saving MLLRCOV as CMLLR", _adapts),
    "SWAPXFORMS": _Gap("HADAPT", _ON, "swapping a transform with its parent", _adapts),
    "STATICSEMITIED": _Gap("HADAPT", _ON, "a transform of the statics alone", _semi_ties),
    "INITNUISANCEFRIDENT": _Gap("HADAPT", _ANY, "this choice of dimensions", _semi_ties),
}
_NO_EFFECT = {
    # These would change how HTK stores a result or how it fails, and not the result.
    **dict.fromkeys(("ABORTONERR", "FACTORLM", "SAVEBASECLASS", "SAVEREGTREE"), _ON),
    **dict.fromkeys(("ALLOWOTHERHMMS", "BINARYACFORMAT", "CHKHMMDEFS"), _OFF),
    **dict.fromkeys(("EXTENDFILENAMES", "SAVEGLOBOPTS", "SAVEINPUTXFORM"), _OFF),
    **dict.fromkeys(("HLABELFILTER", "HLABELOFILTER", "QUOTECHAR"), _ANY),
    **dict.fromkeys(("MAXTRYOPEN", "NSTREAMS"), "(?!1$).+"),
}
_LABEL_TOOLS = ("HLEd", "HLStats", "HResults")
_HINTS = {
    **dict.fromkeys(("HLABELFILTER", "HLABELOFILTER"), " HTK 3.4.1 ignores it too."),
    "QUOTECHAR": " HTK 3.4.1 ignores it too. LABELSQUOTE quotes labels.",
    "V1COMPAT": " Labels are read by today's rules, but '.' and '///' may have spaces around them.",
}
_GUNZIP = re.compile(r"(\S*/)?(zcat|gunzip|gzip)( +-[cdf]+)* *<? *\$")
_TRUTH = {"T": "TRUE", "F": "FALSE"}
_log = logging.getLogger("htkpy")


def check_config(call: Call) -> None:
    """Warn of unknown names. Raise `UnsupportedError` for what the run would have to ignore."""
    modules = MODULES | {name.upper() for name in (*TOOL_NAMES, *LEFT_OUT)}
    for setting in call.config.settings:
        if setting.name not in VARIABLES:
            _warn(setting, f"unknown variable {setting.name}", suggestion(setting.name, VARIABLES))
        elif setting.module and setting.module not in modules:
            _warn(setting, f"unknown module {setting.module}", suggestion(setting.module, modules))
        elif _has_no_effect(setting, call.name):
            hint = _HINTS.get(setting.name, " htkpy does not support it.")
            _warn(setting, f"{setting.name} = {setting.value}", hint)
    for name in filter(_REFUSED.__contains__, (setting.name for setting in call.config.settings)):
        module, values, what, matters = _REFUSED[name]
        found = call.config.scope(module, "HWAVE", call.name).find(name)
        if found and re.fullmatch(values, found.value.upper()) and matters(call):
            raise _refusal(found, f"{what} is not supported")


def filters_of(config: Config, allowed: bool) -> dict[str, str]:
    """Each filter's command. As in HTK, the environment comes before the configuration.

    Where commands are not `allowed`, one in the configuration is refused, unless it only gunzips,
    as every reader does by itself.
    """
    named = {setting.name for setting in config.settings} & FILTERS
    settings = list(filter(None, map(config.scope("HSHELL").find, sorted(named))))
    if allowed:
        outer = {name: command for name in FILTERS if (command := os.environ.get(name))}
        return {setting.name: setting.value for setting in settings} | outer
    for setting in settings:
        if setting.name.endswith("OFILTER") or not _GUNZIP.fullmatch(setting.value):
            raise _refusal(setting, "the files of a recipe or a pack may not start a command")
    return {}


def _has_no_effect(setting: Setting, tool: str) -> bool:
    name, value, module, *_ = setting
    if name == "V1COMPAT":  # which the front end and HParse do read
        for_labels = module == "HLABEL" or (module is None and tool in _LABEL_TOOLS)
        return for_labels and bool(re.fullmatch(_ON, value.upper()))
    return name in _NO_EFFECT and bool(re.fullmatch(_NO_EFFECT[name], value.upper()))


def print_config(call: Call) -> None:
    """The table of -D, newest setting first. A hash marks a variable that nothing reads."""
    settings = {(setting.module, setting.name): setting for setting in call.config.settings}
    call.print("")
    if settings:
        call.print(f"HTK Configuration Parameters[{len(settings)}]")
        call.print("  Module/Tool     Parameter                  Value")
    else:
        call.print("No HTK Configuration Parameters Set")
    for name, value, module, *_ in reversed(settings.values()):
        mark = " " if name in VARIABLES else "#"
        call.print(f"{mark} {module or '':<14}  {name:<14}  {_as_printed(value):>16}")
    call.print("")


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


def _refusal(setting: Setting, cause: str) -> UnsupportedError:
    return UnsupportedError(f"{_place(setting)}: {setting.name} = {setting.value}: {cause}")
