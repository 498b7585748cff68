"""Find the messages of an HDF5 object. Each structure is checked against its checksum, and each loop has a bound."""

from collections.abc import Iterator
from struct import Struct, unpack_from

from ipf2.formats.hdf5.checksum import checksum
from ipf2.formats.hdf5.messages import ATTRIBUTE, ATTRIBUTE_INFO, CONTINUATION, LINK, LINK_INFO, NOWHERE
from ipf2.storage.finding import ProductBytes

Messages = dict[int, list[bytes]]  # by kind

_HEAP = Struct("<7xHBI8xQ80xHQQH2xQH")
_TREE = Struct("<6xIHH2xQH")
_HEAP_OBJECT = Struct("<H6xQ")
_MOST_PARTS = 1000  # of a header
_MOST_BYTES = 2**24  # of any one structure
_SHARED = 2


class UnusualError(Exception):
    """The file is damaged, or uses a part of the format that is not read here."""


def require(condition: object) -> None:
    if not condition:
        raise UnusualError


def number(content: bytes, start: int, size: int) -> int:
    return int.from_bytes(content[start : start + size], "little")


class Structures:
    """A file's metadata. Addresses and lengths must have eight bytes, as the libraries write them."""

    def __init__(self, content: ProductBytes) -> None:
        self._content = content
        self._collections: dict[int, dict[int, bytes]] = {}
        start = self.block(0, 96)
        if start[8] >= 2:
            require(start[9:11] == b"\x08\x08" and checksum(start[:44]) == start[44:48])
            base, _, end, self.root = unpack_from("<4Q", start, 12)
        else:
            require(start[8] == 0 and start[13:15] == b"\x08\x08")
            base, end, self.root = unpack_from("<Q8xQ16xQ", start, 24)
        require(base == 0 and end <= content.size)

    def block(self, address: int, size: int, signature: bytes = b"") -> bytes:
        found = self._content.part(address, address + size) if size <= _MOST_BYTES else b""
        if len(found) != size or not found.startswith(signature):
            raise UnusualError
        return found

    def messages(self, address: int) -> Messages:
        """Those in the header of the object at this address."""
        start = self.block(address, 34, b"OHDR\x02")
        flags = start[5]
        at, width = 6 + (16 if flags & 0x20 else 0) + (4 if flags & 0x10 else 0), 1 << (flags & 3)
        parts = [(self._sealed(address, at + width + number(start, at, width), b"OHDR"), at + width)]
        found: Messages = {}
        prefix = 6 if flags & 4 else 4
        visited = set()
        for part, at in parts:
            last = len(part) - prefix
            while at <= last:
                kind, is_shared, end = part[at], part[at + 3] & _SHARED, at + prefix + part[at + 1] + 256 * part[at + 2]
                if kind == CONTINUATION:
                    further, size = unpack_from("<QQ", part, at + prefix)
                    require(further not in visited and len(parts) < _MOST_PARTS)
                    visited.add(further)
                    parts.append((self._sealed(further, size - 4, b"OCHK"), 4))
                elif is_shared:
                    raise UnusualError
                else:
                    found.setdefault(kind, []).append(part[at + prefix : end])
                at = end
        return found

    def links(self, group: Messages) -> list[bytes]:
        """The link messages of a group, from its header or its heap."""
        (info,) = group[LINK_INFO]
        heap, tree = unpack_from("<QQ", info, 10 if info[1] & 1 else 2)
        if heap == NOWHERE:
            return group.get(LINK, [])
        return self._on_heap(heap, [record[4:] for record in self._records(tree)])

    def attributes(self, holder: Messages) -> list[bytes]:
        """The attribute messages of a group or a dataset, from its header or its heap."""
        for info in holder.get(ATTRIBUTE_INFO, ()):
            heap, tree = unpack_from("<QQ", info, 4 if info[1] & 1 else 2)
            if heap != NOWHERE:
                as_written = sorted(self._records(tree), key=lambda record: record[12:8:-1])
                return self._on_heap(heap, as_written)
        return holder.get(ATTRIBUTE, [])

    def on_global_heap(self, reference: bytes) -> bytes:
        """A text of any length, or a list of addresses."""
        length, address, wanted = unpack_from("<IQI", reference)
        if length and address not in self._collections:
            self._collections[address] = self._collection(address)
        found = self._collections[address][wanted] if length else b""
        require(len(found) in (length, 8 * length))
        return found

    def _collection(self, address: int) -> dict[int, bytes]:
        content = self.block(address, number(self.block(address, 16, b"GCOL"), 8, 8))
        objects, at = {}, 16
        while at + 16 <= len(content) and (found := _HEAP_OBJECT.unpack_from(content, at))[0]:
            index, size = found
            objects[index] = content[at + 16 : at + 16 + size]
            at += 16 + size + -size % 8
        return objects

    def _sealed(self, address: int, size: int, signature: bytes) -> bytes:
        found = self.block(address, size + 4, signature)
        body = found[:size]
        require(checksum(body) == found[size:])
        return body

    def _records(self, address: int) -> Iterator[bytes]:
        """Those of a version 2 B-tree of one or two levels, in any order."""
        node_bytes, size, depth, root, count = _TREE.unpack_from(self._sealed(address, 34, b"BTHD"))
        require(depth < 2 and size)
        leaves = [(root, count)] if count else []
        if depth:
            width = 8 + _bytes_for((node_bytes - 10) // size)
            first = 6 + count * size
            node = self._sealed(root, first + (count + 1) * width, b"BTIN")
            yield from [node[at : at + size] for at in range(6, first, size)]
            leaves = [(number(node, at, 8), number(node, at + 8, width - 8)) for at in range(first, len(node), width)]
        for leaf, count in leaves:
            node = self._sealed(leaf, 6 + count * size, b"BTLF")
            yield from [node[at : at + size] for at in range(6, len(node), size)]

    def _on_heap(self, address: int, keys: list[bytes]) -> list[bytes]:
        """The objects of a fractal heap. Each key starts with an object's ID."""
        header = _HEAP.unpack_from(self._sealed(address, 142, b"FRHP"))
        filters, flags, largest, huge_tree, width, first_size, most_size, bits, root, rows = header
        require(not filters and flags & 2 and width * rows <= _MOST_PARTS)
        offset_bytes = -(-bits // 8)
        blocks, start = [(root, first_size)], 13 + offset_bytes
        if rows:
            table = self._sealed(root, start + 8 * width * rows, b"FHIB")
            blocks = [
                (number(table, start + 8 * n, 8), first_size << max(n // width - 1, 0)) for n in range(width * rows)
            ]
        while blocks[-1][0] == NOWHERE:
            blocks.pop()
        require(blocks[-1][1] <= most_size and sum(size for _, size in blocks) <= _MOST_BYTES)
        space = b"".join([self._heap_block(*block, start) for block in blocks])

        length_bytes, objects = min(_bytes_for(most_size - 1), _bytes_for(largest)), []
        offset_bits, offset_mask = 8 * offset_bytes, 256**offset_bytes - 1
        for key in keys:
            if key[0]:
                objects.append(self._huge(huge_tree, key))
            else:
                place = int.from_bytes(key[1 : 1 + offset_bytes + length_bytes], "little")
                objects.append(space[place & offset_mask : (place & offset_mask) + (place >> offset_bits)])
        return objects

    def _heap_block(self, address: int, size: int, checksum_at: int) -> bytes:
        if address == NOWHERE:
            return bytes(size)
        block = self.block(address, size, b"FHDB")
        without = block[:checksum_at] + bytes(4) + block[checksum_at + 4 :]
        require(checksum(without) == block[checksum_at : checksum_at + 4])
        return block

    def _huge(self, tree: int, key: bytes) -> bytes:
        require(key[0] == 0x10)
        places = {number(record, 16, 8): unpack_from("<QQ", record) for record in self._records(tree)}
        return self.block(*places[number(key, 1, 7)])


def _bytes_for(largest: int) -> int:
    return -(-largest.bit_length() // 8)
