"""The configuration variables that say how phones become models."""

from htkpy.decode.graph.contexts import ContextRules
from htkpy.formats.htk.config import Config


def context_rules_of(config: Config) -> ContextRules:
    config = config.scope("HNET")
    return ContextRules(
        allow=config.flag("ALLOWCXTEXP", True),
        force=config.flag("FORCECXTEXP", False),
        cross_word=config.flag("ALLOWXWRDEXP", False),
        left_biphones=config.flag("FORCELEFTBI", False),
        right_biphones=config.flag("FORCERIGHTBI", False),
        free_boundary=config.flag("CFWORDBOUNDARY", True),
    )


def cross_word_config(wanted: bool) -> Config:
    flag = "T" if wanted else "F"
    return Config.of(FORCECXTEXP=flag, ALLOWXWRDEXP=flag)
