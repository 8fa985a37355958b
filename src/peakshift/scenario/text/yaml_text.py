"""YAML in and out. Every scalar is read as text, so `no`, `1:30` and `010` reach the settings as written."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from peakshift.model.errors import InputError, suggestion
from peakshift.model.text import shorten
from peakshift.scenario.text.document import MAX_DEPTH, MAX_VALUES, TOO_DEEP, TOO_MANY, Bare, Node, Origin

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")


def read_yaml(text: str, origin: Origin, *, numbered: bool = True) -> Node:
    """`numbered` is false for the value of an option, where a line number would only confuse."""
    reader = _Reader(text, origin, numbered)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise reader.error(line, f"U+{ord(control[0]):04X} is not a character of text. Remove it.")
    try:
        return reader.document()
    except yaml.MarkedYAMLError as error:
        raise reader.error(*_explain(error, text)) from None


class _Reader:
    """Builds nodes from the parser's events, so that a limit stops it before anything large is built."""

    def __init__(self, text: str, origin: Origin, numbered: bool) -> None:
        self._events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._origin = origin
        self._numbered = numbered
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # each with its count of values and its height
        self._count = 0
        self._deepest = 0

    def error(self, line: int | None, sentence: str) -> InputError:
        return InputError(f"{self._at(None, line).where}: {sentence}")

    def document(self) -> Node:
        root = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), 0)
                if node.value is None:
                    continue
                if root is not None:
                    raise self.error(
                        _line(event), "a second document starts here. Keep one scenario in each file."
                    )
                root = node
        if root is None:
            raise self.error(1, "the file is empty. `peakshift init DIR` writes a scenario to start from.")
        return root

    def _at(self, value: Any, line: int | None) -> Node:
        return Node(value, self._origin, line if self._numbered else None)

    def _node(self, event: Any, depth: int) -> Node:
        line = _line(event)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event.anchor or "", line, depth)
        count, deepest, self._deepest = self._count, self._deepest, depth
        self._admit(1, depth, line)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            raise self.error(
                line, f"the tag {shorten(tag)} is not read. Remove it, or put the text in quotes."
            )
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else Bare(event.value) or None
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._node(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth + 1)
        node = self._at(value, line)
        if event.anchor:
            self._anchors[event.anchor] = (node, self._count - count, self._deepest - depth)
        self._deepest = max(deepest, self._deepest)
        return node

    def _alias(self, anchor: str, line: int, depth: int) -> Node:
        if anchor not in self._anchors:
            advice = suggestion(anchor, self._anchors) if self._anchors else "Define it before it is used."
            raise self.error(line, f"*{anchor} names no anchor that ends above it. {advice}")
        node, count, height = self._anchors[anchor]
        self._admit(count, depth + height, line)
        return self._at(node.value, line)

    def _admit(self, count: int, depth: int, line: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH or self._count > MAX_VALUES:
            raise self.error(line, TOO_DEEP if depth > MAX_DEPTH else TOO_MANY)

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        for event in self._until_end():
            key, line = self._node(event, depth).value, _line(event)
            if not isinstance(key, str):
                raise self.error(line, "a setting's name must be text. Write it as name: value.")
            if key in entries:
                first = f", first on line {entries[key].line}" if self._numbered else ""
                raise self.error(line, f"{shorten(key)} is given twice{first}. Keep one of them.")
            entries[str(key)] = self._at(self._node(next(self._events), depth).value, line)
        merge = entries.pop("<<", None)
        if merge is not None:
            for source in merge.value if isinstance(merge.value, list) else [merge]:
                if not isinstance(source.value, dict):
                    raise self.error(merge.line, "<< can only merge settings. Write it like <<: *washer.")
                for key, node in source.value.items():
                    entries.setdefault(key, node)
        return entries


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _explain(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    lines = text.rstrip("\r\n").split("\n")
    context, problem = error.context or "", error.problem or ""
    mark = error.problem_mark
    advice = "Check the indentation, put a space after each colon, and quote text that holds a colon."
    if "flow" in context or "quoted" in context:
        mark, advice = error.context_mark, "Check the brackets, commas and quotes that start on this line."
    elif "simple key" in context:
        mark, advice = error.context_mark, "Write it as name: value, with a space after the colon."
    number = min(mark.line + 1, len(lines)) if mark else 1
    if re.match(r"[ -]*\t", lines[number - 1]):
        return number, "this line is indented with a tab, which YAML forbids. Use spaces."
    if lines[number - 1].startswith("```"):
        return number, "this line is a Markdown fence, not YAML. Remove it and its partner."
    for near in range(number, max(number - 2, 0), -1):  # the parser often stumbles one line late
        if re.search(r"(^[ -]*|:)[\xa0\u2000-\u200b\u202f\u3000]", lines[near - 1]):
            return (
                near,
                "this line has a no-break or wide space where YAML needs a plain one. Retype its spaces.",
            )
    if "nesting depth" in problem:  # the parser looks ahead, and can reach its own limit before ours
        return number, TOO_DEEP
    if "escape" in problem or "hexdecimal" in problem:
        advice = "Within double quotes a backslash starts an escape. Use single quotes."
    return number, f"this is not valid YAML: {problem}. {advice}"


class _Writer(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def write_bare(self, text: Bare) -> yaml.Node:
        # Under the tag that YAML would guess, it is written with no quotes, as it came.
        tag = self.resolve(yaml.ScalarNode, text, (True, False))  # type: ignore[no-untyped-call]
        return self.represent_scalar(tag, str(text), None if text.isprintable() else '"')

    def write_text(self, text: str) -> yaml.Node:
        numeric = re.fullmatch(r"[-+.\deE]+", text)
        return self.represent_scalar(
            "tag:yaml.org,2002:str", text, '"' if numeric or not text.isprintable() else None
        )

    def write_object(self, value: object) -> yaml.Node:
        return self.write_text(repr(value))


_Writer.add_representer(Bare, _Writer.write_bare)
_Writer.add_representer(str, _Writer.write_text)
_Writer.add_multi_representer(object, _Writer.write_object)


def write_yaml(data: dict[str, Any]) -> str:
    return yaml.dump(data, Dumper=_Writer, sort_keys=False, allow_unicode=True, width=110)
