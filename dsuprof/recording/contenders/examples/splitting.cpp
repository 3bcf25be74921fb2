// A lock-free union-find in C++: link by index with a CAS, and split paths with relaxed stores.
//
//     dsuprof record --contender splitting.cpp
//
// To build it yourself: c++ -O3 -shared -fPIC splitting.cpp -o splitting.so
#include <algorithm>
#include <atomic>
#include <cstdint>
#include <vector>

namespace {

class Sets {
public:
    explicit Sets(int32_t n) : parent_(n) {
        for (int32_t u = 0; u < n; u++) parent_[u].store(u, std::memory_order_relaxed);
    }

    int32_t find(int32_t u) {
        for (;;) {
            int32_t up = parent_[u], above = parent_[up];
            if (up == above) return up;
            parent_[u].store(above, std::memory_order_relaxed);
            u = up;
        }
    }

    void unite(int32_t u, int32_t v) {
        while ((u = find(u)) != (v = find(v))) {
            int32_t root = std::max(u, v);
            if (parent_[root].compare_exchange_strong(root, std::min(u, v))) return;
        }
    }

    bool same_set(int32_t u, int32_t v) {
        while ((u = find(u)) != (v = find(v)))
            if (parent_[u] == u) return false;  // still a root, so the two were apart when v's root was read
        return true;
    }

private:
    std::vector<std::atomic<int32_t>> parent_;
};

}  // namespace

// Outside the braces: inside them, a const without its own `extern` would stay private to this file.
extern "C" const bool dsu_concurrent = true;

extern "C" {
void *dsu_create(int32_t n) { return new Sets(n); }
void dsu_destroy(void *sets) { delete static_cast<Sets *>(sets); }
int32_t dsu_find(void *sets, int32_t u) { return static_cast<Sets *>(sets)->find(u); }
void dsu_union(void *sets, int32_t u, int32_t v) { static_cast<Sets *>(sets)->unite(u, v); }
bool dsu_same_set(void *sets, int32_t u, int32_t v) { return static_cast<Sets *>(sets)->same_set(u, v); }
}
