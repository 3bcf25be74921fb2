import numpy as np

import dsuprof
from dsuprof.traces.trace import OPERATIONS


def rows_of(trace):
    """Each operation with its operands, of which a negative one leads back to a find."""
    return [
        (OPERATIONS[kind], *operands[: 2 if kind < 2 else 1])
        for kind, operands in zip(trace.kinds.tolist(), trace.operands.tolist(), strict=True)
    ]


def random_trace(rows=3000, n=500, threads=1, operations=OPERATIONS, seed=0):
    """The threads have unequal shares."""
    random, table, finds = np.random.default_rng(seed), [], [0] * threads
    for _ in range(rows):
        thread, operation = int(threads * random.random() ** 1.5), random.choice(operations)
        references = ["@last", "@previous"][: finds[thread]]
        u, v = (
            random.choice(references) if references and random.random() < 0.3 else random.integers(n)
            for _ in "uv"
        )
        table.append((operation, u, v, thread))
        finds[thread] += operation == "find"
    return dsuprof.read_trace(table)
