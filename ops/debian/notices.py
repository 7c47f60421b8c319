"""Prints the licences of the crates in the binary. Fails if one asks for more than its notice."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

PERMISSIVE = {"Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "ISC", "MIT", "MIT-0", "Unicode-3.0", "Zlib"}
NOTICE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)


def is_permissive(expression: str) -> bool:
    """Reads an SPDX expression, or the older form with slashes."""
    while group := re.search(r"\(([^()]*)\)", expression):
        expression = expression.replace(group[0], "MIT" if is_permissive(group[1]) else "other")

    choices = re.split(r" OR |/", expression)
    return any(all(name.strip() in PERMISSIVE for name in choice.split(" AND ")) for choice in choices)


def cargo(*arguments: str) -> str:
    return subprocess.run(["cargo", *arguments, "--locked"], check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    tree = cargo("tree", "--package=terrace", "--edges=normal,no-proc-macro", "--prefix=none")
    linked = {" ".join(line.split()[:2]) for line in tree.splitlines()}
    users = defaultdict[str, list[str]](list)

    for package in json.loads(cargo("metadata", "--format-version=1", "--filter-platform=host-tuple"))["packages"]:
        name, licence = f"{package['name']} v{package['version']}", package["license"] or "no stated licence"
        if name not in linked or package["source"] is None:
            continue
        if not is_permissive(licence):
            sys.exit(f"{name} is under {licence}")

        files = sorted(Path(package["manifest_path"]).parent.rglob("*"))
        texts = {it.read_text(errors="replace").strip() for it in files if NOTICE.match(it.name) and it.is_file()}
        for text in sorted(texts) or [f"{licence}, by {', '.join(package['authors']) or 'its authors'}"]:
            users[text].append(name)

    for text, names in users.items():
        print("=" * 80, ", ".join(names), "", text, "", sep="\n")


if __name__ == "__main__":
    main()
