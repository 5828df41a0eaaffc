"""The report's tables of how many variants were found, and how often."""

from collections import Counter
from collections.abc import Iterator, Sequence

from htkpy.recipes.pronunciation_variation.scores import Score
from htkpy.recipes.report import Block, Paragraph, Table
from htkpy.variants.phonology import RULES

_APPENDIX_5 = dict(zip(RULES, (205, 1531, 82, 200), strict=True))
_TABLE_5_7 = {  # by the shortest word: in all, in the dictionary, candidates, unique, used
    7: (7120, 2965, 4155, 3793, 298),
    8: (5118, 1901, 3217, 2959, 248),
    9: (3660, 1224, 2436, 2259, 181),
    10: (2412, 771, 1641, 1513, 140),
    11: (1533, 446, 1087, 994, 97),
    12: (854, 241, 613, 569, 60),
    13: (455, 119, 336, 313, 34),
    14: (217, 56, 161, 150, 15),
}
_TABLE_5_8 = {11: (1034, 38, 7, 3, 0, 1, 1, 3), 12: (584, 23, 4, 0, 0, 0, 1, 1)}
_MOST_TIMES = 8


def within_word_tables(scores: Sequence[Score]) -> Iterator[Block]:
    totals: list[tuple[str, ...]] = []
    frequencies: list[tuple[str, ...]] = []
    for score in scores:
        if (census := score.adapted.census) and not score.trial.dictionary_only:
            name, length = score.trial.name, score.trial.min_length
            times = Counter[int]()
            for heard, variants in census.frequencies:
                times[min(heard, _MOST_TIMES)] += variants
            found = census.total, census.in_dictionary, census.candidates, census.unique
            totals += _rows(name, (*found, score.measured.variants_used), _TABLE_5_7.get(length))
            ours = [times[n] for n in range(1, _MOST_TIMES + 1)]
            frequencies += _rows(name, ours, _TABLE_5_8.get(length))
    if totals:
        header = ("Trial", "Total", "In the dictionary", "Candidates", "Unique", "Used")
        yield Table("Table 5-7: the variants that were collected", header, totals)
        header_of_times = ("Trial", *map(str, range(1, _MOST_TIMES)), f"{_MOST_TIMES} or more")
        yield Table("Table 5-8: unique variants, by the times heard", header_of_times, frequencies)
        yield Paragraph(
            "A variant is in the dictionary if it is another word's pronunciation. The thesis's "
            "rows of Table 5-8 add up to its candidates, although they should count unique "
            "variants. Ours add up to the unique ones."
        )


def _rows(name: str, ours: Sequence[int], theirs: Sequence[int] | None) -> list[tuple[str, ...]]:
    rows = {name: ours, f"Thesis: {name} †": theirs}
    return [(label, *(f"{n:,}" for n in row)) for label, row in rows.items() if row]


def rule_tables(counts: dict[str, int]) -> Iterator[Block]:
    by_letters = [(*rule.partition(": ")[::2], count) for rule, count in sorted(counts.items())]
    rows = [
        (rule, f"{sum(row[-1] for row in by_letters if row[0] == rule):,}", f"{thesis:,}")
        for rule, thesis in _APPENDIX_5.items()
    ]
    yield Table("Uses in the training text (Appendix 5)", ("Rule", "Uses", "Thesis †"), rows)
    letters = [(rule, *pair.split(), f"{count:,}") for rule, pair, count in by_letters]
    header = ("Rule", "Last letter", "First letter", "Uses")
    yield Table("The same, letter by letter", header, letters, 3, folded=True)
