from .extraction import extract_features as extract_features, recode_features as recode_features
from .qualifiers import convert_features as convert_features
from .resampling import resample as resample
from .settings import Dynamics as Dynamics, FrontEnd as FrontEnd, Warp as Warp
from .sphinx import SphinxFrontEnd as SphinxFrontEnd
