from .endpoints import find_endpoints as find_endpoints
from .extraction import extract_features as extract_features
from .qualifiers import convert_features as convert_features
from .recoding import recode_features as recode_features
from .resampling import resample as resample
from .settings import Dynamics as Dynamics, FrontEnd as FrontEnd, Warp as Warp
from .sphinx import SphinxFrontEnd as SphinxFrontEnd
from .transforms import (
    apply_affine as apply_affine,
    discriminant_projection as discriminant_projection,
    splice as splice,
)
