from .files import Alignments as Alignments, align_files as align_files
from .results import Alignment as Alignment, Doubt as Doubt
