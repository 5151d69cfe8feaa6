"""A DSLAM's tables behind net-snmp's `pass_persist`: agent.py STATE. It keeps to the rules of RowStatus.

The state is a JSON file, which tests may read and change between requests.
"""

import json
import sys
from bisect import bisect_right
from pathlib import Path

S, VOP, ZTE = "1.3.6.1.2.1.10.251.1", "1.3.6.1.4.1.2011.6.144.1", "1.3.6.1.4.1.3902.1015.1001.1"
BINDING, ATTAINABLE = f"{S}.1.1.1.1", f"{S}.1.1.1.20"
TEMPLATES, LINES, MODES, BANDS, CHANNELS = (f"{S}.5.{each}.1" for each in ("1.1", "1.2", "1.3", "1.4", "2.1"))
STATUS_COLUMN = {TEMPLATES: 15, LINES: 48, MODES: 13, BANDS: 4, CHANNELS: 25}
STATUS_COLUMN |= {f"{VOP}.1.{table}.1": 2 for table in (2, 4, 6, 8, 10, 14)}
STATUS_COLUMN |= {f"{ZTE}.3.{table}.1": column for table, column in ((1, 64), (2, 33), (3, 20), (4, 14))}
# Which columns name rows of which table.
REFERENCES = {BINDING: TEMPLATES, f"{TEMPLATES}.2": LINES, f"{TEMPLATES}.3": CHANNELS}
REFERENCES |= {f"{ZTE}.2.1.1.{table}": f"{ZTE}.3.{table}.1" for table in (1, 2, 3, 4)}
REFERENCES |= {
    f"{VOP}.2.2.2.1.{column}": f"{VOP}.1.{table}.1"
    for column, table in {4: 2, 6: 2, 24: 4, 25: 8, 26: 10, 28: 14}.items()
}
ACTIVE, NOT_IN_SERVICE, CREATE_AND_GO, CREATE_AND_WAIT, DESTROY = 1, 2, 4, 5, 6


def numbers(oid):
    return tuple(map(int, oid.split(".")))


def index_of(value):
    kind, content = value
    return ".".join(map(str, [len(content) // 2, *bytes.fromhex(content)])) if kind == "octet" else str(content)


class Device:
    def __init__(self, path):
        self.path, self.stamp = path, None

    def load(self):
        if (stamp := self.path.stat().st_mtime_ns) != self.stamp:
            self.state, self.stamp, self.order = json.loads(self.path.read_text()), stamp, None
            self.values = self.state["values"]

    def save(self):
        (draft := self.path.with_suffix(".new")).write_text(json.dumps(self.state))
        draft.replace(self.path)
        self.stamp, self.order = self.path.stat().st_mtime_ns, None

    def after(self, oid):
        self.order = self.order or sorted(map(numbers, self.values))
        at = bisect_right(self.order, numbers(oid))
        return ".".join(map(str, self.order[at])) if at < len(self.order) else None

    def is_referred_to(self, table, index):
        columns = tuple(f"{column}." for column, target in REFERENCES.items() if target == table)
        return any(oid.startswith(columns) and index_of(value) == index for oid, value in self.values.items())

    def set(self, oid, value):
        """Returns an error, if any."""
        self.state["sets"].append([oid, value])
        column = next((column for column in REFERENCES if oid.startswith(f"{column}.")), None)
        if column and self.status(REFERENCES[column], index_of(value)) != ACTIVE:
            return "inconsistent-value"
        if table := next((table for table in STATUS_COLUMN if oid.startswith(f"{table}.")), None):
            return self.set_in_row(table, *oid.removeprefix(f"{table}.").split(".", 1), value)
        if oid not in self.values:
            return "not-writable"
        if oid in self.state.get("refused", ()) and value != self.values[oid]:
            return "inconsistent-value"
        if oid not in self.state.get("ignored", ()):
            self.values[oid] = value
        if column == BINDING and self.state.get("loses_sync"):
            self.values[oid.replace(BINDING, ATTAINABLE)] = ["gauge", 40_000_000 * (value[1] == b"DEFVAL".hex())]
        return None

    def status(self, table, index):
        return self.values.get(f"{table}.{STATUS_COLUMN[table]}.{index}", [None, None])[1]

    def set_in_row(self, table, column, index, value):
        status, oid = self.status(table, index), f"{table}.{column}.{index}"
        if int(column) != STATUS_COLUMN[table]:
            if status is None or (status == ACTIVE and table not in (MODES, BANDS)) or self.is_in_use(table, index):
                return "inconsistent-value"
            self.values[oid] = value
        elif value[1] in (CREATE_AND_GO, CREATE_AND_WAIT):
            if status is not None:
                return "inconsistent-value"
            self.values[oid] = ["integer", ACTIVE if value[1] == CREATE_AND_GO else NOT_IN_SERVICE]
            if table == LINES and self.state.get("adds_mode_rows"):
                self.values[f"{MODES}.13.{index}.1"] = self.values[f"{BANDS}.4.{index}.1.5"] = ["integer", ACTIVE]
        elif self.is_in_use(table, index) and value[1] != ACTIVE:
            return "inconsistent-value"
        elif value[1] == DESTROY:
            self.destroy(table, index)
        elif status is None:
            return "inconsistent-value"
        else:
            self.values[oid] = value
        return None

    def is_in_use(self, table, index):
        if table in (MODES, BANDS):
            table, index = LINES, ".".join(index.split(".")[: int(index.partition(".")[0]) + 1])
        return self.is_referred_to(table, index)

    def destroy(self, table, index):
        tables = (LINES, MODES, BANDS) if table == LINES else (table,)
        for oid in list(self.values):
            own = next((oid.removeprefix(f"{each}.") for each in tables if oid.startswith(f"{each}.")), "")
            if f"{own.partition('.')[2]}.".startswith(f"{index}."):
                del self.values[oid]


def value_in(line):
    kind, _, text = line.partition(" ")
    if kind in ("string", "octet"):
        return ["octet", (text[1:-1].encode() if kind == "string" else bytes.fromhex(text[1:-1])).hex()]
    return [kind, int(text)]


def main():
    device = Device(Path(sys.argv[1]))
    for command in filter(None, map(str.strip, sys.stdin)):  # a blank line follows each `set`
        if command == "PING":
            print("PONG", flush=True)
            continue
        oid = sys.stdin.readline().strip().lstrip(".")
        device.load()
        if command == "set":
            error = device.set(oid, value_in(sys.stdin.readline().strip()))
            device.save()
            print(error or "DONE", flush=True)
        elif (oid := device.after(oid) if command == "getnext" else oid) in device.values:
            kind, value = device.values[oid]
            text = bytes.fromhex(value).hex(" ") if kind == "octet" else value
            print(f".{oid}\n{kind if text != '' else 'string'}\n{text}", flush=True)
        elif command == "get":  # after NONE, snmpd would refuse to create it
            print(f".{oid}\nabsent\n", flush=True)
        else:
            print("NONE", flush=True)


if __name__ == "__main__":
    main()
