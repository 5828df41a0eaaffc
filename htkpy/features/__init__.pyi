from .extraction import extract_features as extract_features
from .qualifiers import convert_features as convert_features
from .recoding import recode_features as recode_features
from .settings import Dynamics as Dynamics, FrontEnd as FrontEnd, Warp as Warp
