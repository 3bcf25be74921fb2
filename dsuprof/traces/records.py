"""The records of a binary trace, as in docs/trace-files.md. Every reader gives its rows these tags."""

MAGIC = b"dsuprof trace 1\n"

# The lowest three bits of a tag.
UNION, SAME_SET, FIND, SIZE, MAKE, THREAD, END = range(1, 8)
KIND_MASK = 7
# The forms of an operand. Two bits give that of the first, and the next two that of the second.
NARROW, WIDE, LAST, PREVIOUS = range(4)
FIRST_SHIFT, SECOND_SHIFT, FORM_MASK = 3, 5, 3


def tag_of(kind: int, first: int = NARROW, second: int = NARROW) -> int:
    return kind | first << FIRST_SHIFT | second << SECOND_SHIFT
