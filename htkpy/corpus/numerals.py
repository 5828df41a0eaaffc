"""The ways in which English reads a numeral aloud."""

import re

_SMALL = """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
    fifteen sixteen seventeen eighteen nineteen""".split()  # noqa: SIM905
_TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
_POWERS = {10**12: "trillion", 10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_ORDINALS = {"one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth"}
_ORDINALS |= {"nine": "ninth", "twelve": "twelfth"}
_MONEY = {"$": ("dollar", "cents"), "£": ("pound", "pence"), "€": ("euro", "cents")}
_SIGNS = {"&": "and", "%": "percent", "+": "plus", "=": "equals", "@": "at"}
_NUMERAL = re.compile(
    r"(?P<money>[$£€])?(?P<whole>[0-9]{1,3}(,[0-9]{3}){1,4}|[0-9]{1,40})"
    r"(\.(?P<decimals>[0-9]+)|:(?P<minutes>[0-5][0-9]))?(?P<ending>st|nd|rd|th|'?s|%)?",
    re.IGNORECASE,
)


def english_readings(numeral: str) -> list[str]:
    """The likeliest first. There are none for what is not a numeral or a sign.

    >>> english_readings("1905")[:2], english_readings("21st"), english_readings("$2.50")[0]
    (['nineteen oh five', 'one thousand nine hundred five'], ['twenty first'], 'two dollars fifty')
    """
    if not (match := _NUMERAL.fullmatch(numeral)):
        return [_SIGNS[numeral]] if numeral in _SIGNS else []
    money, decimals, minutes = match["money"], match["decimals"], match["minutes"]
    ending, whole = (match["ending"] or "").lower(), match["whole"]
    plain = not (money or decimals or minutes or ending not in ("", "s", "'s") or "," in whole)
    readings = _amounts(int(whole.replace(",", "")))
    if plain:
        spelt = _digits(whole)
        readings = spelt if whole[0] == "0" else [*_paired(whole), *readings, *spelt]
    if minutes:
        after = [_pair(minutes)] if int(minutes) else ["o'clock", ""]
        readings = [f"{hour} {rest}".strip() for hour in readings for rest in after]
    elif money:
        unit, small = _MONEY[money]
        forms = [f"{{}} {unit}{'s' * (whole != '1')}"]
        if decimals and int(decimals):
            cents = _cardinal(int(decimals[:2].ljust(2, "0")))
            forms = [f"{forms[0]} {cents}", f"{forms[0]} and {cents} {small}", f"{{}} {cents}"]
        readings = [form.format(reading) for reading in readings for form in forms]
    elif decimals:
        readings = [f"{whole} point {part}" for whole in readings for part in _digits(decimals)]
    return list(dict.fromkeys(_ended(reading, ending) for reading in readings))


def _cardinal(number: int, joint: str = " ") -> str:
    if number < 20:
        return _SMALL[number]
    if number < 100:
        return _TENS[number // 10 - 2] + (f" {_SMALL[number % 10]}" if number % 10 else "")
    power = next(power for power in _POWERS if power <= number)
    many, rest = divmod(number, power)
    tail = (joint if rest < 100 else " ") + _cardinal(rest, joint) if rest else ""
    return f"{_cardinal(many, joint)} {_POWERS[power]}{tail}"


def _amounts(number: int) -> list[str]:
    if number >= 10**15:
        return _digits(str(number))
    forms = [_cardinal(number), _cardinal(number, " and ")]
    return [*forms, re.sub(r"^one (?=\w)", "a ", forms[1])]


def _digits(digits: str) -> list[str]:
    spelt = " ".join(_SMALL[int(digit)] for digit in digits)
    return [spelt, spelt.replace("zero", "oh")]


def _pair(digits: str) -> str:
    return "oh " * (digits[0] == "0") + _cardinal(int(digits))


def _paired(digits: str) -> list[str]:
    """As a year is read."""
    if len(digits) != 4 or digits[1:3] == "00":
        return []
    return [f"{_cardinal(int(digits[:2]))} {_pair(digits[2:]) if int(digits[2:]) else 'hundred'}"]


def _ended(reading: str, ending: str) -> str:
    if ending in ("", "%"):
        return reading + " percent" * bool(ending)
    head, space, last = reading.rpartition(" ")
    stem = re.sub("y$", "ie", last)
    if ending.endswith("s"):
        return f"{head}{space}{stem}{'e' * (last == 'six')}s"
    return f"{head}{space}{_ORDINALS.get(last, stem + 'th')}"
