/* A lock-free union-find: link by index with a CAS, and halve paths with plain stores.
 *
 *     dsuprof record --contender halving.c
 *
 * To build it yourself: cc -O3 -shared -fPIC halving.c -o halving.so
 */
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

typedef _Atomic int32_t parent_t;

const int dsu_concurrent = 1;

void *dsu_create(int32_t n) {
    parent_t *parent = malloc(sizeof(parent_t) * (size_t)n);
    for (int32_t u = 0; parent && u < n; u++) atomic_init(&parent[u], u);
    return parent;
}

void dsu_destroy(void *sets) { free(sets); }

static int32_t root(parent_t *parent, int32_t u) {
    for (;;) {
        int32_t up = parent[u], above = parent[up];
        if (up == above) return up;
        atomic_store_explicit(&parent[u], above, memory_order_relaxed);
        u = above;
    }
}

int32_t dsu_find(void *sets, int32_t u) { return root(sets, u); }

void dsu_union(void *sets, int32_t u, int32_t v) {
    parent_t *parent = sets;
    while ((u = root(parent, u)) != (v = root(parent, v))) {
        int32_t high = u > v ? u : v, low = u > v ? v : u;
        if (atomic_compare_exchange_strong(&parent[high], &high, low)) return;
    }
}

int dsu_same_set(void *sets, int32_t u, int32_t v) {
    parent_t *parent = sets;
    while ((u = root(parent, u)) != (v = root(parent, v)))
        if (parent[u] == u) return 0; /* still a root, so the two were apart when v's root was read */
    return 1;
}
