"""Reading a config, with errors that name the key and the fix."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from arlasso import limits
from arlasso.config.model import SECTIONS, Config, Settings
from arlasso.config.sections import Trait
from arlasso.errors import InputError, quoted, suggestion
from arlasso.io.text import read_lines

NULL, MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"
Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def load_config(path: Path) -> Config:
    return validate_config(read_yaml(path), str(path)).placed_at(path)


def _lines(path: Path) -> Iterator[str]:
    return (line.replace("\xa0", " ") + "\n" for _, line in read_lines(path))


def _text(path: Path) -> str:
    return "".join(_lines(path))


class _Stream:
    """A file's text as the YAML parser asks for it, so that it reads no more than it needs."""

    def __init__(self, path: Path) -> None:
        self._lines = _lines(path)

    def read(self, size: int = -1) -> str:
        return "".join(islice(self._lines, 1000))


def read_yaml(path: Path) -> Any:
    """Every value as text, so that a gene called NO or 007 keeps its name."""
    try:
        _require_within_limits(path)
        root = yaml.compose(_text(path), Loader)
    except yaml.YAMLError as error:
        if "nesting depth" in str(error):  # newer parsers stop by themselves
            raise _too_deep(path) from None
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        tabbed = mark and "\t" in "".join(islice(_lines(path), mark.line, mark.line + 1))
        fix = "Indent with spaces, not tabs." if tabbed else "Check the indentation and quotes."
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise InputError(f"{place}: not valid YAML ({problem}). {fix}") from None
    return None if root is None else _Converter(path).convert(root, 0)


def _too_deep(path: Path) -> InputError:
    return InputError(f"{path}: nested deeper than the limit of {limits.CONFIG_DEPTH} levels.")


def _too_many(path: Path) -> InputError:
    return InputError(
        f"{path}: over the limit of {limits.CONFIG_VALUES:,} values. Shorten its lists, or split "
        "the study over several configs."
    )


def _require_within_limits(path: Path) -> None:
    """Checked on the stream of events: composing a deep or huge file takes the stack or memory."""
    # Keys are not values, so in a mapping each key and each value counts for a half.
    values, weights = 0.0, [1.0]
    for event in yaml.parse(_Stream(path), Loader):
        if isinstance(event, yaml.CollectionEndEvent):
            weights.pop()
        elif isinstance(event, yaml.NodeEvent):
            values += weights[-1]
            if isinstance(event, yaml.CollectionStartEvent):
                weights.append(0.5 if isinstance(event, yaml.MappingStartEvent) else 1.0)
            if len(weights) - 1 > limits.CONFIG_DEPTH:
                raise _too_deep(path)
            if values > limits.CONFIG_VALUES:
                raise _too_many(path)


class _Converter:
    """Counts as it goes, since aliases can make a small file deep or huge."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.values = 0

    def convert(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if depth > limits.CONFIG_DEPTH:
            raise _too_deep(self.path)
        if self.values > limits.CONFIG_VALUES:
            raise _too_many(self.path)
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag == NULL else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, depth + 1) for item in node.value]
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, child in node.value:
            place = f"{self.path}, line {key.start_mark.line + 1}"
            value = self.convert(child, depth + 1)
            if key.tag == MERGE:
                for part in value if isinstance(value, list) else [value]:
                    if not isinstance(part, dict):
                        raise InputError(f"{place}: << must be followed by settings to merge.")
                    merged = part | merged
            elif not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{place}: a key must be a name. Put text with {{ or [ in quotes.")
            elif key.value in own:
                raise InputError(f"{place}: {quoted(key.value)} is given twice. Keep one.")
            else:
                own[key.value] = value
        return merged | own


def restore_text(config: Mapping[str, Any], files: Sequence[Path]) -> dict[str, Any]:
    """Undo YAML's guesses at types in what Snakemake loaded from `files`."""
    restored = dict(config)
    for path in files:
        as_text = read_yaml(path)
        if isinstance(as_text, dict):
            for name, guessed in yaml.load(_text(path), Loader).items():
                if name in as_text and name in config and config[name] == guessed:
                    restored[name] = as_text[name]
    return restored


def validate_config(data: Any, source: str = "config") -> Config:
    if not isinstance(data, Mapping):
        raise InputError(
            f"{source}: expected lines such as `genotypes: file.vcf.gz`; see `arlasso init`."
        )
    try:
        return Config.model_validate(dict(data))
    except ValidationError as error:
        # A value that may be of several kinds fails once for each.
        problems: dict[tuple[Any, ...], list[Any]] = {}
        for problem in error.errors():
            location = problem["loc"]
            top = location[0] if location else None
            depth = 3 if top in ("genes", "gwas") else 2 if top in SECTIONS else 1
            problems.setdefault(location[:depth], []).append(problem)
        lines = [_explain(location, found) for location, found in problems.items()]
        raise InputError(f"{source}: " + "\n  ".join(lines[:10])) from None


def _explain(location: tuple[Any, ...], problems: list[Any]) -> str:
    place, first = ".".join(map(str, location)), problems[0]
    if first["type"] == "missing":
        return f"`{place}` is required."
    if first["type"] == "extra_forbidden":
        name = str(location[-1])
        section = SECTIONS.get(location[0], Settings) if location[1:] else Config
        if location[1:] and location[0] == "gwas":
            return f"unknown key `{place}`.{suggestion(name, Trait.by_key())}"
        homes = {f"under `{key}`": other for key, other in SECTIONS.items()} | {
            "at the top": Config
        }
        home = next((where for where, other in homes.items() if name in other.by_key()), None)
        hint = f" It belongs {home}." if home else suggestion(name, section.by_key())
        return f"unknown key `{place}`.{hint}"
    if first["type"] in ("model_type", "dict_type"):
        return f"`{place}` must hold `key: value` lines, not {quoted(first['input'])}."
    causes = [p["msg"].removeprefix("Value error, ") for p in problems if p["type"] != "too_short"]
    cause = ", or ".join(dict.fromkeys(causes or ["it needs at least one value"]))
    cause = cause.replace("or Input should be", "or").replace("Input", "it")
    return f"`{place}` is {quoted(first['input'])}: {cause}." if location else f"{cause}."
