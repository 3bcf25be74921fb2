"""Classes written against the release."""

import threading

import numpy as np


class Sets:
    def __init__(self, n):
        self.parent = list(range(n))

    def root(self, u):
        while self.parent[u] != u:
            self.parent[u] = u = self.parent[self.parent[u]]
        return u

    def run(self, pairs, is_query, answers):
        assert (pairs.dtype, is_query.dtype, answers.dtype) == (np.int32, bool, bool)
        assert pairs.shape == (len(is_query), 2) == (len(answers), 2)
        for row, (u, v) in enumerate(pairs.tolist()):
            u, v = self.root(u), self.root(v)
            if is_query[row]:
                answers[row] = u == v
            else:
                self.parent[u] = v


class Mine(Sets):
    def find(self, u):
        return self.root(u)


class Labelled(Sets):
    concurrent = True

    def __init__(self, n):
        super().__init__(n)
        self.turn = threading.Lock()

    def run(self, pairs, is_query, answers):
        with self.turn:
            super().run(pairs, is_query, answers)

    def labels(self):
        return np.array([self.root(u) for u in range(len(self.parent))])


class Wrong(Mine):
    def run(self, pairs, is_query, answers):
        pass


class Raises(Mine):
    def run(self, pairs, is_query, answers):
        raise KeyError("planted")
