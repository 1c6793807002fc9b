"""What a later version must make of a store. Steps are stated here, never recorded from answers."""

import json
from dataclasses import asdict
from pathlib import Path

from .binary import Binary, Json
from .gate import Call

LISTS = [
    "keys list",
    "keys list --all",
    "keys list --tenant globex",
    "secrets list --all",
    "secrets list --all --authorizations",
    "leases list",
    "leases list --all",
    "clients list --all",
    "agents list --all",
    "members list --tenant acme",
    "members list --tenant globex",
    "tenants list",
    "audit list --limit 10000",
]


class Manifest:
    def __init__(self) -> None:
        self.steps: list[Json] = []

    def admits(self, name: str, call: Call, /, **identity: object) -> None:
        """The app gets the request, with these claims."""
        self._add(name, call, expect="allow", identity=identity)

    def answers(self, name: str, call: Call, **answer: object) -> None:
        """A success with these fields. Later steps get any field of it as `{{FIELD}}`."""
        self._add(name, call, expect="allow", answer=answer)

    def refuses(self, name: str, call: Call, code: str, *, eventually: bool = False) -> None:
        self._add(name, call, expect=code, eventually=eventually)

    def runs(self, name: str, command: str) -> None:
        self.steps.append({"name": name, "command": command})

    def _add(self, name: str, call: Call, **expected: object) -> None:
        step = {"name": name, **asdict(call), **expected}
        self.steps.append({key: value for key, value in step.items() if value})

    def write(self, binary: Binary, file: Path) -> None:
        """One item or step a line."""
        lists = (f'"{line}": {rows(binary.json(line)["items"])}' for line in LISTS)
        note = '"note": "Every credential and key here is test-only and guards nothing."'
        parts = [note, '"lists": {\n' + ",\n".join(lists) + "\n}", f'"steps": {rows(self.steps)}']
        file.write_text("{\n" + ",\n".join(parts) + "\n}\n")


def rows(items: list[Json]) -> str:
    return "[\n" + ",\n".join(f"  {json.dumps(item, ensure_ascii=False)}" for item in items) + "\n]"
