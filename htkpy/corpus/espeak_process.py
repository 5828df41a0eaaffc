"""The only code that loads eSpeak NG. It is run as a script, in a process of its own.

That keeps the GPL library out of the user's program, and eSpeak repeats its samples exactly only
from a fresh start. It reads `{"voice", "rate", "pitch", "sentences"}` from standard input, with a
`"language"` unless that is Arabic. For each sentence it writes a line of JSON, `{"rate", "bytes",
"events"}`, and then the 16-bit samples.
An event is [sample, position of a word in the text] or [sample, phoneme].
"""

import ctypes
import json
import os
import sys
from pathlib import Path
from typing import Any

_SYNCHRONOUS, _PHONEME_EVENTS, _BY_CHARACTER, _UTF8 = 2, 1, 1, 1
_WORD, _PHONEME = 1, 7
_RATE, _PITCH = 1, 3


class _Event(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int) for name in ("type", "id", "position", "length", "ms", "sample")),
        ("user_data", ctypes.c_void_p),
        ("phoneme", ctypes.c_char * 8),
    )


def main() -> None:
    import espeakng_loader

    request = json.loads(sys.stdin.buffer.read())
    data = Path(espeakng_loader.get_data_path())
    # eSpeak reports success for a variant that it does not have.
    if not Path(data, "voices/!v", request["voice"]).is_file():
        sys.exit(f"no voice variant is called '{request['voice']}'")
    espeak = ctypes.CDLL(espeakng_loader.get_library_path())
    os.chdir(data.parent)  # eSpeak keeps only the first 160 bytes of a path
    rate = espeak.espeak_Initialize(_SYNCHRONOUS, 0, b".", _PHONEME_EVENTS)
    voice = f"{request.get('language', 'ar')}+{request['voice']}"
    if rate <= 0 or espeak.espeak_SetVoiceByName(voice.encode()):
        sys.exit(f"cannot load the voice {voice} from {data}")
    espeak.espeak_ng_SetRandSeed(ctypes.c_long(1))  # or breathy voices follow the clock
    espeak.espeak_SetParameter(_RATE, request["rate"], 0)
    espeak.espeak_SetParameter(_PITCH, request["pitch"], 0)
    samples = bytearray()
    events: list[tuple[int, int | str]] = []

    def receive(block: int | None, count: int, happened: Any) -> int:
        samples.extend(ctypes.string_at(block, 2 * count) if block else b"")
        for event in happened:
            if event.type == 0:
                break
            if event.type in (_WORD, _PHONEME):
                what = event.position - 1 if event.type == _WORD else event.phoneme.decode()
                events.append((event.sample, what))
        return 0

    signature = ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.POINTER(_Event)
    espeak.espeak_SetSynthCallback(callback := ctypes.CFUNCTYPE(*signature)(receive))
    for sentence in request["sentences"]:
        text = ctypes.create_string_buffer(sentence.encode())
        espeak.espeak_Synth(
            text, ctypes.c_size_t(len(text)), 0, _BY_CHARACTER, 0, _UTF8, None, None
        )
        header = json.dumps({"rate": rate, "bytes": len(samples), "events": events})
        sys.stdout.buffer.write(f"{header}\n".encode() + samples)
        samples.clear()
        events.clear()
    del callback


if __name__ == "__main__":
    main()
