"""YAML as a tree of text. No tag builds an object, and aliases are counted as if expanded."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

from cgbg.errors import FormatError, TooLargeError, brief
from cgbg.formats.plumbing.limits import Limits

_CORE = "tag:yaml.org,2002:"
_TAGS = (None, "!", *(_CORE + name for name in ("str", "int", "float", "bool", "seq", "map")))
_FREE_EXPANSION = 2**24  # characters
_LONGEST_NUMBER = 400


class Scalar(NamedTuple):
    text: str
    is_plain: bool  # unquoted, so that it may be a number or a Boolean

    def value(self) -> Any:
        """The number or Boolean that YAML 1.1 sees here, and otherwise the text."""
        if not self.is_plain or len(self.text) > _LONGEST_NUMBER:
            return self.text
        tag = _RESOLVER.resolve(yaml.ScalarNode, self.text, (True, False))
        if (kind := tag.removeprefix(_CORE)) not in ("int", "float", "bool"):
            return self.text
        try:
            return getattr(_CONSTRUCTOR, f"construct_yaml_{kind}")(yaml.ScalarNode(tag, self.text))
        except (ValueError, OverflowError):  # such as 0x_
            return self.text


Node = Scalar | list["Node"] | dict[str, "Node"]
_RESOLVER, _CONSTRUCTOR = yaml.resolver.Resolver(), yaml.constructor.SafeConstructor()


@dataclass
class _Open:
    """A list or a mapping whose end has not been read."""

    node: list[Node] | dict[str, Node]
    anchor: str | None
    size_before: int
    key: str | None = None  # of the value being read
    merged: list[Node] = field(default_factory=list)

    def add(self, node: Node) -> None:
        if isinstance(self.node, list):
            self.node.append(node)
        elif self.key is None:
            if not isinstance(node, Scalar):
                raise FormatError("a key must be a name or a number.")
            if node.text in self.node:
                raise FormatError(f"the key {brief(node.text)} is repeated. Give it once.")
            self.key = node.text
        else:
            if self.key == "<<":
                self.merged += node if isinstance(node, list) else [node]
            else:
                self.node[self.key] = node
            self.key = None

    def closed(self) -> Node:
        for defaults in self.merged:
            if not isinstance(defaults, dict) or not isinstance(self.node, dict):
                raise FormatError("<< must be given mappings to merge.")
            self.node |= {key: node for key, node in defaults.items() if key not in self.node}
        return self.node


class _Composer:
    def __init__(self, length: int, limits: Limits) -> None:
        self.documents: list[Node] = []
        self._stack = [_Open(self.documents, None, 0)]
        self._anchors: dict[str | None, tuple[Node, int]] = {}
        self._limits, self._size = limits, 0
        self._most = max(_FREE_EXPANSION, length * limits.max_ratio)

    @property
    def place(self) -> str:
        keys = [brief(level.key) for level in self._stack if level.key is not None]
        return f", under {' and '.join(keys[:2])}" if keys else ""

    def take(self, event: Any) -> None:
        if getattr(event, "tag", None) not in _TAGS:
            raise FormatError(f"the tag {brief(event.tag)} is not read. Write a plain value.")
        if isinstance(event, yaml.ScalarEvent):
            is_plain = event.implicit[0] or event.tag not in (None, "!", _CORE + "str")
            self._size += (size := 1 + len(event.value))
            self._add(Scalar(event.value, is_plain), event.anchor, size)
        elif isinstance(event, yaml.AliasEvent):
            self._repeat(event.anchor)
        elif isinstance(event, yaml.CollectionStartEvent):
            self._limits.require("max_nesting", len(self._stack), "levels of nesting")
            is_list = isinstance(event, yaml.SequenceStartEvent)
            self._stack.append(_Open([] if is_list else {}, event.anchor, self._size))
            self._size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            level = self._stack.pop()
            self._add(level.closed(), level.anchor, self._size - level.size_before)

    def _repeat(self, anchor: str | None) -> None:
        if anchor not in self._anchors:
            raise FormatError(
                f"the alias {brief(anchor)} names nothing that is complete before it."
            )
        node, size = self._anchors[anchor]
        self._size += size
        if self._size > self._most:
            raise self._limits.refusal("max_ratio", f"aliases expand to {self._size:,} characters")
        self._add(node, None, size)

    def _add(self, node: Node, anchor: str | None, size: int) -> None:
        if anchor is not None:
            self._anchors[anchor] = node, size
        self._stack[-1].add(node)


def parse(text: str, limits: Limits) -> Node:
    composer = _Composer(len(text), limits)
    try:
        for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
            try:
                composer.take(event)
            except (FormatError, TooLargeError) as error:
                line = event.start_mark.line + 1
                raise type(error)(f"line {line}{composer.place}: {error}") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        where = f"line {mark.line + 1}" if mark else "the text"
        raise FormatError(f"{where}{composer.place}: this is not YAML ({problem}).") from None
    documents = [node for node in composer.documents if node != Scalar("", True)]
    if len(documents) != 1:
        raise FormatError(f"the file holds {len(documents)} YAML documents. Give it one.")
    return documents[0]
