from .files import Comparison as Comparison, compare as compare
from .recording import record_pack as record_pack
from .replay import replay_pack as replay_pack
