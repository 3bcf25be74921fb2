/* The union-finds of the programs that bench_traces.py measures. -DSETS chooses one, and -DCAPTURE logs it.
 * The functions whose names start with sets_ are not inlined, so that perf can tell their time.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "dsu_trace.h"

#define SIZE_COMPRESSION_SPLIT 1
#define SIZE_HALVING_PACKED 2
#define RANK_HALVING_SPLIT 3
#define REM_SPLICING_IMPLICIT 4
/* No union-find at all: a find reads the answer that the captured run saved. */
#define RECALLED 5

enum { MOST_FINDS = 1 << 23 };
static int32_t *parent, *priority, answers[MOST_FINDS], finds;

static void make_singletons(int32_t n) {
    parent = malloc(sizeof *parent * n);
    priority = malloc(sizeof *priority * n);
    for (int32_t u = 0; u < n; u++) parent[u] = SETS == SIZE_HALVING_PACKED ? -1 : u;
    if (SETS == SIZE_COMPRESSION_SPLIT || SETS == RANK_HALVING_SPLIT)
        for (int32_t u = 0; u < n; u++) priority[u] = 1;
}

static inline __attribute__((always_inline)) int32_t root(int32_t u) {
    int32_t up;
    if (SETS == SIZE_HALVING_PACKED) {
        while ((up = parent[u]) >= 0) {
            if (parent[up] < 0) return up;
            u = parent[u] = parent[up];
        }
    } else if (SETS == SIZE_COMPRESSION_SPLIT) {
        int32_t top = u;
        while (parent[top] != top) top = parent[top];
        for (; (up = parent[u]) != top; u = up) parent[u] = top;
        return top;
    } else {
        while ((up = parent[u]) != u) {
            if (parent[up] == up) return up;
            parent[u] = parent[up];
            u = SETS == RANK_HALVING_SPLIT ? parent[up] : up;
        }
    }
    return u;
}

#define SWAP(a, b) do { int32_t swapped = a; a = b; b = swapped; } while (0)

static __attribute__((noinline)) int32_t sets_find(int32_t u) {
    int32_t found = SETS == RECALLED ? answers[finds++] : root(u);
#ifdef CAPTURE
    answers[finds++] = found;
    dsu_trace_find(u, found);
#endif
    return found;
}

static __attribute__((noinline)) void sets_union(int32_t u, int32_t v) {
#ifdef CAPTURE
    dsu_trace_union(u, v);
#endif
    if (SETS == RECALLED) {
        __asm__ volatile("" : : "r"(u), "r"(v));
        return;
    }
    if (SETS == REM_SPLICING_IMPLICIT) {
        while (parent[u] != parent[v]) {
            if (parent[u] < parent[v]) SWAP(u, v);
            int32_t up = parent[u];
            parent[u] = parent[v];
            if (up == u) return;
            u = up;
        }
        return;
    }
    if ((u = root(u)) == (v = root(v))) return;
    if (u > v) SWAP(u, v); /* among equals the lower index stays the root, as in the variants */
    if (SETS == SIZE_HALVING_PACKED) {
        if (parent[u] > parent[v]) SWAP(u, v);
        parent[u] += parent[v];
    } else {
        if (priority[u] < priority[v]) SWAP(u, v);
        priority[u] += SETS == SIZE_COMPRESSION_SPLIT ? priority[v] : priority[u] == priority[v];
    }
    parent[v] = u;
}

static uint32_t random_below(uint32_t limit) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (state >> 32) * limit >> 32;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static int32_t prepare(void);
static uint64_t work(void);

/* Prints a digest of the result, which no union-find may change, and the seconds of the work. */
int main(void) {
    make_singletons(prepare());
    if (SETS == RECALLED && !fread(answers, sizeof answers, 1, fopen("answers", "rb"))) return 1;
#ifdef CAPTURE
    if (dsu_trace_open("trace")) return 1;
#endif
    double began = now();
    uint64_t digest = work();
    printf("%llu %.9f\n", (unsigned long long)digest, now() - began);
#ifdef CAPTURE
    if (!fwrite(answers, sizeof answers, 1, fopen("answers", "wb"))) return 1;
#endif
    return 0;
}
