from .files import Verdict as Verdict, compare as compare
from .packs import record_pack as record_pack
from .replay import replay_pack as replay_pack
