"""The table of commands."""

from htkpy.formats.htk.scanner import Scanner
from htkpy.formats.htk.trees import read_patterns
from htkpy.tools.hhed import clustering, edits, kinds, regression
from htkpy.tools.hhed.script import Command, file, integer, items, name, number, optional

_STATE = integer("a state", 1)
_GAUSSIANS = integer("a number of Gaussians", 1, 10_000)
_STREAMS = integer("a number of streams", 1, 100)


def _widths(scanner: Scanner) -> list[int]:
    return [integer("a width", 1, 10_000)(scanner) for _ in range(_STREAMS(scanner))]


def _plus(scanner: Scanner) -> str:
    return scanner.accept(r"\+")


def _suffixes(scanner: Scanner) -> list[str]:
    return [name(scanner) for _ in range(integer("a number of copies", 1, 1000)(scanner))]


_TABLE = (
    Command(
        "AT i j p items",
        "Set the transition from state i to state j to p",
        (_STATE, _STATE, number("a probability", 0, 1), items("t")),
        edits.add_transition,
    ),
    Command("AU list", "Build the list's unseen models by tree", (file,), clustering.add_unseen),
    Command("CL list", "Clone the models to those of the list", (file,), edits.clone),
    Command("CO list", "Merge identical models and write their list", (file,), edits.compact),
    Command(
        "DP types n id...",
        "Add n copies of the set, with their own macros of these types",
        (name, _suffixes),
        edits.duplicate,
    ),
    Command(
        "FA scale",
        "Floor the variances at a share of their average",
        (number("a scale", 0, 100),),
        edits.floor_by_average,
    ),
    Command("FC", "Make the covariances full", (), kinds.make_full),
    Command("FV file", "Floor the variances as in a file", (file,), edits.floor_from_file),
    Command("HK TIEDHS", "Make the set one of tied mixtures", (name,), kinds.set_set_kind),
    Command(
        "JO size floor",
        "Set the size of the codebook that TI makes of mixtures, and the least weight",
        (_GAUSSIANS, number("a weight in units of 0.00001", 0, 100_000)),
        kinds.set_join,
    ),
    Command("LS stats", "Load the states' occupancies", (file,), clustering.load_statistics),
    Command("LT trees", "Load questions and trees", (file,), clustering.load_trees),
    Command("MD n items", "Merge Gaussians down to n", (_GAUSSIANS, items("p")), edits.mix_down),
    Command("MM prefix items", "Make each item a macro", (name, items("stmuv")), edits.make_macros),
    Command(
        "MT list [new]",
        "Make triphones from biphones",
        (file, optional(file)),
        edits.make_triphones,
    ),
    Command(
        "MU [+]n items",
        "Split Gaussians up to n, or by n",
        (_plus, _GAUSSIANS, items("p")),
        edits.mix_up,
    ),
    Command(
        "NC n prefix items",
        "Tie states into n clusters",
        (integer("a number of clusters", 1), name, items("s")),
        clustering.cluster_to_count,
    ),
    Command("PR", "Drop HLDA's nuisance dimensions, with an input transform", (), kinds.project),
    Command(
        "PS n power [rounds]",
        "Give states Gaussians by a power of their occupancy, n on average",
        (
            number("a number of Gaussians", 1, 10_000),
            number("a power", 0, 2),
            optional(integer("a number of rounds", 1)),
        ),
        edits.size_by_power,
    ),
    Command("QS name models", "Define a question", (name, read_patterns), clustering.add_question),
    Command(
        "RC n name [items]",
        "Write a regression tree of n classes, with the items in one of their own",
        (integer("a number of classes", 1), name, optional(items("pm"))),
        regression.build_regression_tree,
    ),
    Command("RM file", "Subtract a model's first mean from all means", (file,), edits.remove_mean),
    Command("RN name", "Name the set", (optional(name),), edits.rename),
    Command(
        "RO frames [stats]",
        "Allow no cluster of fewer frames",
        (number("a number of frames"), optional(file)),
        clustering.set_outlier_threshold,
    ),
    Command(
        "RT i j items",
        "Remove the transition from state i to state j",
        (_STATE, _STATE, items("t")),
        edits.remove_transition,
    ),
    Command("SH", "Show what is tied", (), edits.show),
    Command("SK kind", "Set the parameter kind", (name,), edits.set_kind),
    Command("SS n", "Split into n standard streams", (_STREAMS,), kinds.split_streams),
    Command("ST trees", "Save the questions and trees", (file,), clustering.save_trees),
    Command("SU n width...", "Split into n streams of these widths", (_widths,), kinds.split_as),
    Command(
        "SW s n",
        "Set the width of stream s",
        (integer("a stream", 1), integer("a vector size", 1, 10_000)),
        kinds.set_width,
    ),
    Command(
        "TB gain prefix items",
        "Tie states or models by a decision tree",
        (number("a gain in log likelihood"), name, items("sh")),
        clustering.build_tree,
    ),
    Command(
        "TC size prefix items",
        "Tie states into clusters under this size",
        (number("a distance"), name, items("s")),
        clustering.cluster_to_size,
    ),
    Command("TI name items", "Tie the items", (name, items("sthpmuvw")), edits.tie),
    Command("TR flags", "Set the trace flags", (integer("trace flags", 0),), edits.set_trace),
    Command("UT items", "Untie the items", (items("stmuv"),), edits.untie),
    Command("XF file", "Set the input transform", (file,), kinds.set_input_transform),
)
COMMANDS = {command.usage[:2]: command for command in _TABLE}
