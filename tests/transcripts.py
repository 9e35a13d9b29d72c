"""Check the manual's console blocks: a line that starts with "$ " is a command, and the next ones are what it prints.

A line of "..." stands for any lines, and "..." within a line for any text. A decimal may be off by one in its last
digit, since processors round differently.
"""

import re
import shlex
from pathlib import Path

NUMBER = r"[-+]?\d+\.\d+"


def commands_of(page):
    """Each command's words, and the lines that it should print."""
    for block in re.findall(r"```console\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        for part in re.split(r"^\$ ", block.replace("\\\n    ", ""), flags=re.MULTILINE)[1:]:
            command, *lines = part.splitlines()
            yield shlex.split(command), lines


def check_page(page, run):
    """`run` takes the arguments of `frictions`, and gives all that it printed."""
    for (program, *arguments), expected in commands_of(page):
        if program == "frictions":
            printed = run(*arguments)
        else:
            assert program in ("cat", "head")
            if not (file := Path(arguments[-1])).exists():  # showing a small file defines it
                file.write_text("".join(f"{line}\n" for line in expected), encoding="utf-8")
            count = int(arguments[1]) if program == "head" else None
            printed = "\n".join(file.read_text("utf-8").splitlines()[:count])
        assert matches(expected, printed.splitlines()), f"{page.name}: {shlex.join(arguments)} printed\n{printed}"


def matches(expected, printed):
    expected, printed = ([line for line in map(_plain, lines) if line] for lines in (expected, printed))
    reached = {0}  # how many printed lines the expected ones so far can stand for
    for line in expected:
        if line == "...":
            reached = set(range(min(reached, default=len(printed) + 1), len(printed) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(printed) and _same(line, printed[at])}
    return len(printed) in reached


def _plain(line):
    return " ".join(re.sub(r"-{3,}", "--", line).split())


def _same(expected, printed):
    parts = re.split(rf"({NUMBER}|\.\.\.(?!\.))", expected.replace(" ...", "..."))
    pattern = "".join(
        ".*" if part == "..." else f"({NUMBER})" if n % 2 else re.escape(part) for n, part in enumerate(parts)
    )
    numbers = [part for part in parts[1::2] if part != "..."]
    return (found := re.fullmatch(pattern, printed)) and all(
        abs(float(shown) - float(printed)) < 1.5 * 10 ** -len(shown.partition(".")[2])
        for shown, printed in zip(numbers, found.groups(), strict=True)
    )
