/* A library written against the release: called once for each row, or with -DBULK for many. */
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

void *dsu_create(int32_t n) {
    int32_t *parent = malloc(sizeof(int32_t) * (size_t)n);
    for (int32_t u = 0; parent && u < n; u++) parent[u] = u;
    return parent;
}

void dsu_destroy(void *sets) { free(sets); }

int32_t dsu_find(void *sets, int32_t u) {
    int32_t *parent = sets;
    while (parent[u] != u) u = parent[u] = parent[parent[u]];
    return u;
}

static void unite(int32_t *parent, int32_t u, int32_t v) {
    int32_t root = dsu_find(parent, u), other = dsu_find(parent, v);
    parent[root] = other;
}

static int joined(void *sets, int32_t u, int32_t v) { return dsu_find(sets, u) == dsu_find(sets, v); }

#ifdef BULK
const int dsu_concurrent = 1;
static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;

void dsu_run(void *sets, const int32_t *pairs, const uint8_t *is_query, uint8_t *answers, int64_t rows) {
    pthread_mutex_lock(&turn);
    for (int64_t row = 0; row < rows; row++) {
        if (is_query[row]) answers[row] = joined(sets, pairs[2 * row], pairs[2 * row + 1]);
        else unite(sets, pairs[2 * row], pairs[2 * row + 1]);
    }
    pthread_mutex_unlock(&turn);
}
#else
void dsu_union(void *sets, int32_t u, int32_t v) { unite(sets, u, v); }

int dsu_same_set(void *sets, int32_t u, int32_t v) { return joined(sets, u, v); }
#endif
