"""Reads the transforms, base classes and regression trees of HMM definition files."""

from htkpy.data.definitions import (
    AdaptationTransform,
    BaseClasses,
    InputTransform,
    LinearTransform,
    RegressionNode,
    RegressionTree,
    TransformSet,
)
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError
from htkpy.formats.htk.model_arrays import array_or_reference, optional_array, or_reference
from htkpy.formats.htk.model_tokens import TokenReader

MAX_PARENTS = 50


def parameter_kind(tokens: TokenReader, wanted: str = "a parameter kind") -> ParameterKind:
    try:
        kind = ParameterKind.parse(str(tokens.token))
    except HtkpyError:
        raise tokens.unexpected(wanted) from None
    tokens.advance()
    return kind


def linear_transform(tokens: TokenReader) -> LinearTransform:
    size = tokens.count("VECSIZE", wide=True)
    bias = log_det = None
    if tokens.token == "OFFSET":
        tokens.advance()
        bias = array_or_reference(tokens, "y")
    if tokens.token == "LOGDET":
        log_det = tokens.number()
        tokens.advance()
    tokens.expect("BLOCKINFO")
    sizes = tuple(tokens.integer(wide=True) for _ in range(tokens.integer(wide=True)))
    tokens.advance()
    blocks = []
    for number in range(1, len(sizes) + 1):
        _numbered(tokens, "BLOCK", number)
        tokens.advance()
        blocks.append(array_or_reference(tokens, "x"))
    return LinearTransform(size, sizes, tuple(blocks), bias, log_det, optional_array(tokens, "v"))


def input_transform(tokens: TokenReader) -> InputTransform:
    mask, kind = _string(tokens, "MMFIDMASK"), parameter_kind(tokens)
    if before_qualifiers := tokens.token == "PREQUAL":
        tokens.advance()
    tokens.skip("LINXFORM")
    transform = or_reference(tokens, "f", linear_transform)
    return InputTransform(mask, kind, transform, before_qualifiers)


def transform_set(tokens: TokenReader) -> TransformSet:
    kind = _string(tokens, "XFORMKIND", "MLLRMEAN", "MLLRVAR", "MLLRCOV", "CMLLR", "SEMIT")
    transforms = []
    for number in range(1, tokens.count("NUMXFORMS", wide=True) + 1):
        _numbered(tokens, "LINXFORM", number)
        tokens.advance()
        transforms.append(or_reference(tokens, "f", linear_transform))
    return TransformSet(kind, tuple(transforms))


def adaptation_transform(tokens: TokenReader, depth: int = 0) -> AdaptationTransform:
    if depth > MAX_PARENTS:
        raise tokens.error(f"a transform has more than {MAX_PARENTS} parents")
    adapt_kind = _string(tokens, "ADAPTKIND", "BASE", "TREE")
    tokens.skip("BASECLASS")
    classes = or_reference(tokens, "b", base_classes)
    parent = None
    if tokens.token == "PARENTXFORM":
        tokens.advance()
        parent = or_reference(tokens, "a", lambda _: adaptation_transform(tokens, depth + 1))
    tokens.skip("XFORMSET")
    transforms = or_reference(tokens, "g", transform_set)
    tokens.skip("XFORMWGTSET")
    assignment: list[int] = []
    while tokens.token == "CLASSXFORM" or not assignment:
        _numbered(tokens, "CLASSXFORM", len(assignment) + 1)
        assignment.append(tokens.integer(wide=True))
        tokens.advance()
    return AdaptationTransform(classes, transforms, tuple(assignment), adapt_kind, parent)


def base_classes(tokens: TokenReader) -> BaseClasses:
    mask = _string(tokens, "MMFIDMASK")
    parameters = _string(tokens, "PARAMETERS", "MIXBASE", "MEANBASE", "COVBASE")
    classes = []
    for number in range(1, tokens.count("NUMCLASSES", wide=True) + 1):
        _numbered(tokens, "CLASS", number)
        classes.append(tokens.item_list())
        tokens.advance()
    return BaseClasses(tuple(classes), mask, parameters)


def regression_tree(tokens: TokenReader) -> RegressionTree:
    tokens.skip("BASECLASS")
    classes = or_reference(tokens, "b", base_classes)
    nodes = []
    while tokens.token in ("NODE", "TNODE"):
        number = tokens.integer(wide=True)
        members = tuple(tokens.integer(wide=True) for _ in range(tokens.integer(wide=True)))
        nodes.append(RegressionNode(number, members, tokens.token == "TNODE"))
        tokens.advance()
    if not nodes:
        raise tokens.unexpected("<NODE> or <TNODE>")
    return RegressionTree(classes, tuple(nodes))


def _string(tokens: TokenReader, keyword: str, *choices: str) -> str:
    tokens.expect(keyword)
    value = tokens.string()
    if choices and (value := value.upper()) not in choices:
        raise tokens.error(f"expected {' or '.join(choices)} after <{keyword}>, found {value!r}")
    tokens.advance()
    return value


def _numbered(tokens: TokenReader, keyword: str, number: int) -> None:
    tokens.expect(keyword)
    if (found := tokens.integer(wide=True)) != number:
        raise tokens.error(f"expected <{keyword}> {number}, found <{keyword}> {found}")
