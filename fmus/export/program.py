"""The source files as one Modelica text, and what the flat form does not tell about it.

Given one text, rumoca reads no other file and writes no cache of its own, and every position
it reports is a byte offset into that text.
"""

import bisect
import re
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from fmus.errors import BuildError
from fmus.sources import CLASS_WORDS, COMMENT, PACKAGE_FILE, QUOTED_NAME, STRING, SourceFile

_TOKEN = re.compile(rf"({COMMENT})|{STRING}|{QUOTED_NAME}|\w+|\S".encode(), re.DOTALL)

_NOT_CALLS = ("annotation", "connect", "reinit")

Token = tuple[str, int]  # its text and the offset of its first byte


@dataclass
class ClassText:
    """A class written out in full."""

    name: str
    kind: str
    partial: bool
    start: int
    end: int = 0
    asserts: list[tuple[int, int]] = field(default_factory=list)  # where each starts and ends
    lost: list[tuple[int, str]] = field(default_factory=list)  # what rumoca drops or garbles
    conditions: set[str] = field(default_factory=set)  # words in `Component c if condition`


class Program:
    def __init__(self, files: list[SourceFile]) -> None:
        self.files = files
        self.text = b""
        self._pieces: list[tuple[int, SourceFile, int]] = []  # offset, file, its line there
        for file in files:
            if _parent(file) == ".":
                self._append_class(file)
        self._tokens = _tokens(self.text)
        self._offsets = [offset for _, offset in self._tokens]
        self.classes = self._find_classes()
        self._relative_types = self._find_relative_types()

    def where(self, offset: int) -> str:
        """The file and line of a position in the text."""
        index = bisect.bisect_right(self._pieces, offset, key=lambda piece: piece[0]) - 1
        start, file, line = self._pieces[index]
        line += self.text.count(b"\n", start, offset)
        return f"{file.path}:{line}"

    def where_is_line(self, line: int) -> str:
        return self.where(sum(map(len, self.text.splitlines(keepends=True)[: line - 1])))

    def find(self, name: str) -> str | None:
        """The file and line where a dotted name first stands."""
        wanted = [word for word, _ in _tokens(name.encode())]
        words = [word for word, _ in self._tokens]
        hits = (i for i in range(len(words)) if words[i : i + len(wanted)] == wanted)
        return next((self.where(self._offsets[i]) for i in hits), None)

    def class_at(self, offset: int) -> ClassText | None:
        """The innermost class around a position."""
        return next((c for c in reversed(self.classes) if c.start <= offset < c.end), None)

    def is_relative(self, declaration: int) -> bool:
        """Whether the variable declared here, or its type, has `absoluteValue=false`."""
        first = bisect.bisect_left(self._offsets, declaration)
        return self._says_relative(first, self._relative_types)

    def _append(self, file: SourceFile, data: bytes, start: int, end: int) -> None:
        self._pieces.append((len(self.text), file, 1 + data.count(b"\n", 0, start)))
        self.text += data[start:end] + b"\n"

    def _append_class(self, file: SourceFile) -> None:
        """Append a file less its `within`, and a package with its members' files inside it."""
        data = file.text.encode()
        tokens = _tokens(data)
        words = [word for word, _ in tokens]
        start = 0
        if words[:1] == ["within"] and ";" in words:
            if _parent(file) == "." and words[1] != ";":
                raise BuildError(
                    f"{file.path} is 'within {words[1]}', but no {PACKAGE_FILE} is beside it. "
                    "Put it in its package's folder, or remove that line."
                )
            start = tokens[words.index(";")][1] + 1
        path = PurePosixPath(file.name)
        if path.name == PACKAGE_FILE and "package" in words:
            body = words.index("package") + 2
            while body < len(words) and words[body][0] in '"+':
                body += 1
            split = tokens[body][1] if body < len(words) else len(data)
            self._append(file, data, start, split)
            for member in self.files:
                if _parent(member) == str(path.parent):
                    self._append_class(member)
            start = split
        self._append(file, data, start, len(data))

    def _find_classes(self) -> list[ClassText]:
        words = [word for word, _ in self._tokens] + [""] * 3
        classes: list[ClassText] = []
        stack: list[ClassText] = []
        for i, (word, offset) in enumerate(self._tokens):
            if word in CLASS_WORDS and words[i + 2] != "=" and words[i - 1] not in [*"(,="]:
                name = words[i + 2] if words[i + 1] == "extends" else words[i + 1]
                full_name = f"{stack[-1].name}.{name}" if stack else name
                stack.append(ClassText(full_name, word, words[i - 1] == "partial", offset))
                classes.append(stack[-1])
            elif stack and word == "end" and words[i + 1] == stack[-1].name.rpartition(".")[2]:
                stack.pop().end = offset
            elif stack:
                self._note(stack[-1], words, i)
        return classes

    def _note(self, text: ClassText, words: list[str], i: int) -> None:
        """Record the construct at token i, if it is one that the flat form loses."""
        word, offset = self._tokens[i]
        if word == "assert":
            text.asserts.append((offset, self._offsets[self._statement_end(i)]))
        elif word == "terminate" and words[i + 1] == "(":
            text.lost.append((offset, "terminate() is not supported."))
        elif word == "for" and "," in (rest := _outer_words(words, i)) and rest[-1] == "}":
            text.lost.append((offset, "{... for i in ..., j in ...} is not supported. Nest it."))
        elif word == "if" and "then" not in (rest := _outer_words(words, i)):
            text.conditions.update(words[i : self._statement_end(i)])
        elif text.kind != "function" and words[i - 1] in (";", "equation", "loop"):
            statement = "".join(w if w in "();" else f"{w} " for w in _outer_words(words, i))
            if word not in _NOT_CALLS and re.fullmatch(r"\w+ (\. \w+ )*\(\);", statement):
                text.lost.append((offset, f"calling {word}() as an equation is not supported."))

    def _statement_end(self, first: int) -> int:
        last = len(self._tokens) - 1
        return next((i for i in range(first, last) if self._tokens[i][0] == ";"), last)

    def _says_relative(self, first: int, types: set[str]) -> bool:
        words = [word for word, _ in self._tokens[first : self._statement_end(first) + 1]]
        name = 0
        while words[name + 1 : name + 2] == ["."]:
            name += 2
        return "absoluteValue = false" in " ".join(words) or bool(types & {*words[name:][:1]})

    def _find_relative_types(self) -> set[str]:
        types: set[str] = set()
        for i, (word, _) in enumerate(self._tokens[:-3]):
            if word == "type" and self._says_relative(i + 3, types):
                types.add(self._tokens[i + 1][0])
        return types


def _parent(file: SourceFile) -> str:
    """The folder of the package that the file's class is a member of; "." at the top."""
    path = PurePosixPath(file.name)
    return str(path.parent.parent if path.name == PACKAGE_FILE else path.parent)


def _tokens(data: bytes) -> list[Token]:
    matches = _TOKEN.finditer(data)
    return [(m[0].decode(errors="replace"), m.start()) for m in matches if m[1] is None]


def _outer_words(words: list[str], first: int) -> list[str]:
    """The words up to the end of the statement or bracket, less what inner brackets hold."""
    outer, depth = [], 0
    for i in range(first, len(words)):
        if words[i] in (")", "]", "}"):
            depth -= 1
        if depth <= 0:
            outer.append(words[i])
        if depth < 0 or (depth == 0 and words[i] == ";"):
            break
        if words[i] in ("(", "[", "{"):
            depth += 1
    return outer
