"""Node numbers for points, which is all that a Universal File can call them by."""

from __future__ import annotations

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence

NAMED_NODES = range(10000, 100000)  # for names with no number of their own
SPARE_BLOCK = 1000  # nodes: a sensor that must give way to a struck point becomes 1001 or 2001, still easy to read


def node_numbers(points: Iterable[str], unplaced: Sequence[str] = ()) -> dict[str, int]:
    """Return a different node for each point, and for each sensor that is on no stated point.

    A point keeps the number in its name, as "12" or "P12" does, unless another has the same. Any other name gives a
    number that is the same in every file. The `unplaced` sensors count from 1 if those nodes are free.
    """
    names = [name for name in dict.fromkeys(points) if name and name not in unplaced]
    held = {}
    for name in names:
        if one_number := re.fullmatch(r"\D*0*([1-9]\d{0,8})\D*", name, re.ASCII):
            held[name] = int(one_number[1])
    holders = Counter(held.values())
    nodes = {name: node for name, node in held.items() if holders[node] == 1 or name == str(node)}
    used = set(nodes.values())
    for name in sorted(set(names) - set(nodes)):
        node = NAMED_NODES[zlib.crc32(name.encode("utf-8", "replace")) % len(NAMED_NODES)]
        while node in used:
            node += 1
        nodes[name] = node
        used.add(node)
    before = 0
    while used.intersection(range(before + 1, before + len(unplaced) + 1)):
        before += SPARE_BLOCK
    return nodes | {name: before + number for number, name in enumerate(unplaced, 1)}
