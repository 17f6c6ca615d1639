"""A variable's values: as labels of the graph, as operands, and as words of an assignment."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

from cgbg.errors import FormatError, brief
from cgbg.formats.others.dcop.document import Node, Scalar
from cgbg.formats.others.dcop.operations import Spelt

_WHOLE = r"[-+]?\d{1,18}"
_RANGE = re.compile(rf"\s*({_WHOLE})\s*\.\.\s*({_WHOLE})\s*")


@dataclass(frozen=True)
class Domain:
    labels: Sequence[Hashable]
    operands: Sequence[Any]
    _words: dict[str, int] = field(default_factory=dict)

    def index(self, word: str) -> int:
        if word in self._words:
            return self._words[word]
        counted = isinstance(self.labels, range) and re.fullmatch(_WHOLE, word)
        if counted and int(word) in self.labels:
            return self._words.setdefault(word, self.labels.index(int(word)))
        raise FormatError(f"{brief(word)} is not among the values {brief(self.labels)}.")


def read_domain(values: Node) -> Domain:
    listed = values if isinstance(values, list) else [values]
    scalars = [node for node in listed if isinstance(node, Scalar)]
    if len(scalars) == len(listed) == 1 and (ends := _RANGE.fullmatch(scalars[0].text)):
        if numbers := range(int(ends[1]), int(ends[2]) + 1):
            return Domain(numbers, numbers)
        raise FormatError(f"the range {brief(scalars[0].text)} is empty. Put its lower end first.")
    if not isinstance(values, list) or not scalars or len(scalars) < len(listed):
        raise FormatError("'values' must be a list of names or numbers, or a range like [1 .. 10].")
    if len(scalars) == 1 and ".." in scalars[0].text:
        raise FormatError(f"{brief(scalars[0].text)} is not a range of whole numbers.")
    operands = list(map(_operand, scalars))
    if len(set(operands)) < len(operands):  # as `no` and `off` are, to YAML
        operands = [_label(operand) for operand in operands]
    labels = tuple(map(_label, operands))
    words = {scalar.text: index for index, scalar in enumerate(scalars)}
    if min(len(words), len(set(labels))) < len(labels):
        raise FormatError("a value is repeated. Give each once.")
    # pyDCOP's own spelling is Python's: True for `on`, and 0.5 for `.50`.
    return Domain(labels, operands, {str(s.value()): i for i, s in enumerate(scalars)} | words)


def _operand(scalar: Scalar) -> Any:
    value = scalar.value()
    is_word = isinstance(value, bool) and scalar.text.lower() not in ("true", "false")
    if is_word or (isinstance(value, int) and ":" in scalar.text):
        return Spelt(value, scalar.text)
    return value


def _label(operand: Any) -> Hashable:
    return operand.text if isinstance(operand, Spelt) else operand
