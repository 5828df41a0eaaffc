"""The configuration variables that say what features to compute."""

import logging

from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError
from htkpy.features.settings import Dynamics, FrontEnd, Warp
from htkpy.formats.htk.config import Config


def kind_of(config: Config, name: str) -> ParameterKind:
    if not (setting := config.find(name)):
        return ParameterKind("ANON")
    try:
        return ParameterKind.parse(setting.value)
    except HtkpyError as error:
        raise setting.error(str(error)) from None


def front_end_of(config: Config) -> FrontEnd:
    default = FrontEnd(kind_of(config, "TARGETKIND"))
    if default.kind.has("0") and default.kind.base in ("FBANK", "MELSPEC"):
        logging.getLogger("htkpy").warning("the c0 of %s is always 0, as in HTK", default.kind)
    low, high = (config.number(name, -1.0) for name in ("LOFREQ", "HIFREQ"))
    version_1 = config.flag("V1COMPAT", False)
    return FrontEnd(
        default.kind,
        period=config.number("TARGETRATE", 0.0) or default.period,
        window=config.number("WINDOWSIZE", default.window),
        remove_dc=config.flag("ZMEANSOURCE", default.remove_dc) and not version_1,
        preemphasis=config.number("PREEMCOEF", default.preemphasis),
        hamming=config.flag("USEHAMMING", default.hamming),
        channels=config.integer("NUMCHANS", default.channels),
        low_frequency=low if low >= 0 else None,
        high_frequency=high if high >= 0 else None,
        power=config.flag("USEPOWER", default.power),
        cepstra=config.integer("NUMCEPS", default.cepstra),
        lifter=config.integer("CEPLIFTER", default.lifter),
        raw_energy=config.flag("RAWENERGY", default.raw_energy),
        normalise_energy=config.flag("ENORMALISE", default.normalise_energy),
        energy_scale=config.number("ESCALE", default.energy_scale),
        silence_floor=config.number("SILFLOOR", default.silence_floor),
        dynamics=Dynamics(
            config.integer("DELTAWINDOW", default.dynamics.delta_window),
            config.integer("ACCWINDOW", default.dynamics.acceleration_window),
            config.integer("THIRDWINDOW", default.dynamics.third_window),
            config.flag("SIMPLEDIFFS", default.dynamics.simple),
            edge_differences=version_1,
        ),
        lpc_order=config.integer("LPCORDER", default.lpc_order),
        compression=config.number("COMPRESSFACT", default.compression),
        double_fft=config.flag("DOUBLEFFT", default.double_fft),
        warp=_warp_of(config),
        dither=config.number("ADDDITHER", default.dither),
        version_1=version_1,
        cepstral_scale=config.number("CEPSCALE", default.cepstral_scale),
    )


def _warp_of(config: Config) -> Warp | None:
    setting, factor = config.find("WARPFREQ"), config.number("WARPFREQ", 1.0)
    if not setting or factor == 1:
        return None
    low, high = config.number("WARPLCUTOFF", 0.0), config.number("WARPUCUTOFF", 0.0)
    if not 0.5 <= factor <= 2:
        raise setting.error(f"expected a factor from 0.5 to 2, found {setting.value}")
    if not 0 < low <= high:
        raise setting.error("needs a WARPLCUTOFF above 0 and a WARPUCUTOFF no lower")
    return Warp(factor, low, high)
