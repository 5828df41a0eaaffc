"""Where a network runs, and at what precision."""

import torch

from htkpy.errors import HtkpyError


def device_named(name: str | None) -> torch.device:
    """Such as `cpu`, `cuda:1` or `mps`. With no name, it is a GPU if there is one."""
    if not name:
        return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0]
        raise HtkpyError(f"cannot use the device '{name}': {cause}") from None


def fast_precision(device: torch.device) -> torch.autocast:
    """Products are in bfloat16 where the hardware has it. Emulated, it would crawl."""
    if device.type == "cuda":
        is_native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        found = torch.cpu.get_capabilities()
        is_native = device.type == "cpu" and (found.get("avx512_bf16") or found.get("amx_bf16"))
    return torch.autocast(device.type, torch.bfloat16, enabled=bool(is_native))
