"""YAML text as plain maps, lists and text.

Scalars stay text, and the schema converts them. So `1e-3` is a number where a number belongs, and `NO` or `007`
is a name where a name belongs. No tag is ever constructed.
"""

import re
from typing import Any

import yaml

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.files import quoted

_NULLS = ("null", "Null", "NULL", "~")


class Map(dict[str, Any]):
    """A mapping that knows where each of its keys was written."""

    def __init__(self) -> None:
        super().__init__()
        self.places: dict[str, str] = {}

    def put(self, key: str, value: Any, place: str) -> None:
        self[key] = value
        self.places[key] = place


def parse_yaml(text: str, source: str, numbered: bool = True) -> Any:
    """The tree of a document. `null` is None, and a key with nothing after it has an empty Map."""
    builder = _Builder(source, numbered)
    try:
        documents = list(yaml.compose_all(text.replace("\xa0", " "), Loader=_Composer))
    except yaml.MarkedYAMLError as error:
        marks = [mark for mark in (error.context_mark, error.problem_mark) if mark]
        place = builder.place(marks[-1]) if marks else source
        begun = f", begun on line {marks[0].line + 1}" if marks and marks[0].line != marks[-1].line else ""
        raise InputError(
            f"{place}: this is not valid YAML ({error.problem}{begun}). Use spaces, not tabs; put a space after each "
            "colon; close every bracket; and put 'single quotes' round text that holds a colon, bracket or backslash."
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{source}: this is not valid YAML ({error}). Remove the character at fault.") from None
    trees = [tree for node in documents if (tree := builder.build(node, 0)) != {}]
    if len(trees) > 1:
        raise InputError(f"{source} holds several YAML documents. Remove the '---' between them.")
    return trees[0] if trees else Map()


class _Composer(yaml.BaseLoader):
    """Stops at deep nesting, on which the parser takes quadratic time."""

    def fetch_more_tokens(self) -> None:
        if self.flow_level + len(self.indents) > limits.CONFIG_NESTING:
            problem = f"nested over the limit of {limits.CONFIG_NESTING} levels"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        super().fetch_more_tokens()


class _Builder:
    def __init__(self, source: str, numbered: bool) -> None:
        self.source = source
        self.numbered = numbered
        self.values = 0

    def place(self, mark: Any) -> str:
        return f"{self.source}, line {mark.line + 1}" if self.numbered else self.source

    def refuse(self, node: yaml.Node, problem: str) -> InputError:
        return InputError(f"{self.place(node.start_mark)}: {problem}")

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if self.values > limits.CONFIG_VALUES or depth > limits.CONFIG_NESTING:
            raise self.refuse(
                node,
                f"with its aliases written out, the config is over the limit of {limits.CONFIG_VALUES} values or "
                f"{limits.CONFIG_NESTING} levels. Remove aliases (*name) that repeat or contain themselves.",
            )
        if not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|seq|map)", node.tag):
            raise self.refuse(node, f"the tag {quoted(node.tag)} has no meaning here. Remove it, or quote the text.")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            self.refuse_split_numbers(node)
            return [self.build(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.ScalarNode) and node.style is None and node.value in ("", *_NULLS):
            return None if node.value else Map()
        return node.value.strip()

    def mapping(self, node: yaml.MappingNode, depth: int) -> Map:
        result = Map()
        bases: list[Any] = []
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self.refuse(key_node, "a key must be plain text. Put quotes round it.")
            key, value = key_node.value.strip(), self.build(value_node, depth + 1)
            if key == "<<" and key_node.style is None:
                bases += value if isinstance(value, list) else [value]
            elif key in result:
                raise self.refuse(key_node, f"the key {quoted(key)} is given twice ({result.places[key]}). Keep one.")
            else:
                result.put(key, value, self.place(key_node.start_mark))
        for base in bases:
            if not isinstance(base, Map):
                raise self.refuse(node, "'<<' merges maps only. Point it at the alias of a map.")
            for key in [key for key in base if key not in result]:
                result.put(key, base[key], base.places[key])
        return result

    def refuse_split_numbers(self, node: yaml.SequenceNode) -> None:
        """`[1,000]` and `[0,05]` are lists of two to YAML, but no one means that."""
        for before, item in zip(node.value, node.value[1:], strict=False):
            touching = item.start_mark.index == before.end_mark.index + 1
            if touching and isinstance(item.value, str) and re.fullmatch(r"0\d+", item.value):
                raise self.refuse(
                    item, "a comma splits a number in this list. Write a decimal point, and no thousands separator."
                )
