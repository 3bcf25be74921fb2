class Plain:
    def __init__(self, n):
        self.parent = list(range(n))

    def find(self, u):
        while self.parent[u] != u:
            self.parent[u] = u = self.parent[self.parent[u]]
        return u

    def run(self, pairs, is_query, answers):
        for row, (u, v) in enumerate(pairs.tolist()):
            u, v = self.find(u), self.find(v)
            if is_query[row]:
                answers[row] = u == v
            else:
                self.parent[max(u, v)] = min(u, v)


class Chatty(Plain):
    def run(self, pairs, is_query, answers):
        print("{not json}\n" * 20_000)
        super().run(pairs, is_query, answers)


class UnionsFirst(Plain):
    def run(self, pairs, is_query, answers):
        super().run(pairs[~is_query], is_query[~is_query], None)
        super().run(pairs, is_query, answers)


class Sorted(Plain):
    def run(self, pairs, is_query, answers):
        assert pairs.tolist() == sorted(pairs.tolist()), "shuffled"
        super().run(pairs, is_query, answers)
