/* The paper's variants in plain C, as a contender. bench_reference.py times the kernels against it.
 *
 * cc -O3 -shared -fPIC -DSYNC=CAS -DLINK=RANK -DCOMPACTION=SPLITTING -DLAYOUT=PACKED -DIPC=0 -DER=0 reference.c
 *
 * Priorities, ties, range checks and memory orders are those of kernels/dsukernels/algorithms.
 */
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

enum { SEQ, CAS, VOLATILE, PLAIN, LOCK, HTM, ROOTLOCK };
enum { SIZE, RANK, RANDOM, PSEUDORANDOM, REM, INDEX };
enum { COMPRESSION, SPLITTING, HALVING, NONE, SPLICING, TWOTRY };
enum { PACKED, SPLIT, WIDE, IMPLICIT };

#define MAY_BE_STALE (SYNC == PLAIN || SYNC == ROOTLOCK)
#define WALKS_RACE (SYNC == CAS || SYNC == VOLATILE || MAY_BE_STALE)
#define LOAD_ORDER (SYNC == CAS || SYNC == VOLATILE ? __ATOMIC_SEQ_CST : __ATOMIC_RELAXED)
#define STORE_ORDER (SYNC == VOLATILE ? __ATOMIC_SEQ_CST : __ATOMIC_RELAXED)
#define INLINE static inline __attribute__((always_inline))
#define HUGE_PAGE (2 << 20)

typedef __typeof__(__builtin_choose_expr(LAYOUT == WIDE, (int64_t)0, (int32_t)0)) word;
typedef struct {
    word *words;
    int32_t *priorities, *lock;
    uint32_t n, salt;
} forest;

const int dsu_concurrent = SYNC != SEQ;

INLINE word load(forest f, int32_t u) { return __atomic_load_n(f.words + u, LOAD_ORDER); }
INLINE void store(forest f, int32_t u, word w) { __atomic_store_n(f.words + u, w, STORE_ORDER); }
INLINE bool cas(forest f, int32_t u, word old, word w) { return __sync_bool_compare_and_swap(f.words + u, old, w); }
INLINE word reload(forest f, int32_t u) {
    if (MAY_BE_STALE) __atomic_thread_fence(__ATOMIC_ACQUIRE);
    return __atomic_load_n(f.words + u, __ATOMIC_SEQ_CST);
}

INLINE bool is_root(word w, int32_t u) { return LAYOUT == PACKED ? w < 0 : (int32_t)w == u; }
INLINE int32_t parent(word w, int32_t u) { return LAYOUT == PACKED && w < 0 ? u : (int32_t)w; }
INLINE word with_parent(word w, int32_t p) { return LAYOUT == WIDE ? (word)((w & ~0xFFFFFFFFLL) | p) : p; }
INLINE word root_word(int32_t u, int64_t priority) {
    return LAYOUT == PACKED ? ~priority : LAYOUT == WIDE ? priority << 32 | u : u;
}
INLINE uint32_t priority(forest f, int32_t u, word w) {
    if (LAYOUT == PACKED) return ~w;
    if (LAYOUT == WIDE) return (int64_t)w >> 32;
    return LAYOUT == SPLIT ? (uint32_t)f.priorities[u] : LINK == INDEX ? 0 : (u + f.salt) * 0x9E3779B1u;
}
INLINE bool below(int32_t u, uint32_t pu, int32_t v, uint32_t pv) { return (pu < pv) | ((pu == pv) & (u > v)); }
INLINE bool raises(uint32_t lower, uint32_t upper) { return LINK == SIZE || (LINK == RANK && lower == upper); }
INLINE bool still_root(forest f, int32_t u) { return !WALKS_RACE || is_root(reload(f, u), u); }

INLINE void redirect(forest f, int32_t u, word w, int32_t ancestor) {
    if (SYNC == CAS) cas(f, u, w, with_parent(w, ancestor));
    else store(f, u, with_parent(w, ancestor));
}

INLINE void acquire(int32_t *lock) {
    do {
        while (__atomic_load_n(lock, __ATOMIC_RELAXED)) sched_yield();
    } while (!__sync_bool_compare_and_swap(lock, 0, 1));
}

INLINE bool replace_root(forest f, int32_t u, word old, word w) {
    if (SYNC == ROOTLOCK) {
        acquire(f.lock + u);
        bool unchanged = load(f, u) == old;
        if (unchanged) __atomic_store_n(f.words + u, w, __ATOMIC_SEQ_CST);
        __atomic_store_n(f.lock + u, 0, __ATOMIC_RELEASE);
        return unchanged;
    }
    if (WALKS_RACE) return cas(f, u, old, w);
    store(f, u, w);
    return true;
}

/* One step up from a non-root. */
INLINE void climb(forest f, int32_t *u, word *w) {
    int32_t p = (int32_t)*w;
    word pw = load(f, p);
    if (COMPACTION != NONE && COMPACTION != COMPRESSION && !is_root(pw, p)) {
        redirect(f, *u, *w, (int32_t)pw);
        if (COMPACTION == HALVING) p = (int32_t)pw, pw = load(f, p);
        if (COMPACTION == TWOTRY) {
            *w = load(f, *u), p = (int32_t)*w, pw = load(f, p);
            if (!is_root(pw, p)) redirect(f, *u, *w, (int32_t)pw);
        }
    }
    *u = p, *w = pw;
}

INLINE int32_t find(forest f, int32_t start, word *w) {
    int32_t u = start, steps = 0;
    *w = load(f, u);
    do {
        for (; !is_root(*w, u); steps++) climb(f, &u, w);
    } while (MAY_BE_STALE && !is_root(*w = reload(f, u), u));
    while (COMPACTION == COMPRESSION && steps > 1 && start != u) {
        word own = load(f, start);
        if ((int32_t)own == u || !still_root(f, u)) break;
        redirect(f, start, own, u);
        start = (int32_t)own;
    }
    return u;
}

INLINE bool hang(forest f, int32_t u, word uw, uint32_t lower, int32_t v, word vw, uint32_t upper) {
    if (!replace_root(f, u, uw, with_parent(uw, v))) return false;
    if (raises(lower, upper)) {
        int64_t raised = upper + (LINK == SIZE ? lower : 1);
        if (LAYOUT == SPLIT) f.priorities[v] = raised;
        else replace_root(f, v, vw, root_word(v, raised));
    }
    return true;
}

#define SWAP(a, b) do { __typeof__(a) held = a; a = b; b = held; } while (0)

INLINE bool meet_at_roots(forest f, int32_t u, int32_t v, bool unite) {
    for (word uw, vw;;) {
        u = find(f, u, &uw), v = find(f, v, &vw);
        if (u == v) return true;
        if (!unite) {
            if (still_root(f, u)) return false;
            continue;
        }
        uint32_t lower = priority(f, u, uw), upper = priority(f, v, vw);
        if (below(v, upper, u, lower)) { SWAP(u, v); SWAP(uw, vw); SWAP(lower, upper); }
        if (hang(f, u, uw, lower, v, vw, upper)) return false;
    }
}

INLINE bool meet_early(forest f, int32_t u, int32_t v, bool unite) {
    word uw = load(f, u), vw = load(f, v);
    uint32_t lower = priority(f, u, uw), upper = priority(f, v, vw);
    while (u != v) {
        if (below(v, upper, u, lower)) { SWAP(u, v); SWAP(uw, vw); SWAP(lower, upper); }
        if (!is_root(uw, u)) {
            climb(f, &u, &uw), lower = priority(f, u, uw);
        } else if (unite && raises(lower, upper) && !is_root(vw, v)) {
            climb(f, &v, &vw), upper = priority(f, v, vw);
        } else if (unite ? hang(f, u, uw, lower, v, vw, upper) : !WALKS_RACE || reload(f, u) == uw) {
            return false;
        } else {
            uw = load(f, u), lower = priority(f, u, uw);
        }
    }
    return true;
}

INLINE bool meet_rem(forest f, int32_t u, int32_t v, bool unite) {
    word up = load(f, u), vp = load(f, v);
    while (up != vp) {
        if (up < vp) { SWAP(u, v); SWAP(up, vp); }
        if (u == up) {
            if (unite ? replace_root(f, u, u, vp) : still_root(f, u)) return false;
            up = load(f, u);
        } else if (COMPACTION == SPLICING && unite) {
            store(f, u, vp), u = up, up = load(f, u);
        } else {
            climb(f, &u, &up);
        }
    }
    return true;
}

_Static_assert(SYNC != HTM, "there are no transactions here");
_Static_assert(COMPACTION != COMPRESSION || !(ER || LINK == REM), "compression needs two finds here");

INLINE bool meet(forest f, int32_t u, int32_t v, bool unite) {
    if (SYNC == LOCK) acquire(f.lock);
    bool together = LINK == REM ? meet_rem(f, u, v, unite)
        : IPC && parent(load(f, u), u) == parent(load(f, v), v) ? true
        : ER ? meet_early(f, u, v, unite)
        : meet_at_roots(f, u, v, unite);
    if (SYNC == LOCK) __atomic_store_n(f.lock, 0, __ATOMIC_RELEASE);
    return together;
}

/* The loop is built at four offsets that take turns, as the kernels are moved between runs. */
#define ROWS forest f, const int32_t *pairs, const uint8_t *is_query, uint8_t *answers, int64_t rows
#define LOOP_AT(offset)                                                                                  \
    static __attribute__((noinline, aligned(64), patchable_function_entry(offset, offset))) void        \
    loop_at_##offset(ROWS) {                                                                             \
        for (int64_t row = 0; row < rows; row++) {                                                       \
            int32_t u = pairs[2 * row], v = pairs[2 * row + 1];                                          \
            if ((uint32_t)u >= f.n || (uint32_t)v >= f.n) return;                                        \
            answers[row] = meet(f, u, v, !is_query[row]);                                                \
        }                                                                                                \
    }
LOOP_AT(0) LOOP_AT(16) LOOP_AT(32) LOOP_AT(48)

void dsu_run(void *sets, const int32_t *pairs, const uint8_t *is_query, uint8_t *answers, int64_t rows) {
    static void (*const loops[])(ROWS) = {loop_at_0, loop_at_16, loop_at_32, loop_at_48};
    static unsigned calls;
    loops[__sync_fetch_and_add(&calls, 1) % 4](*(forest *)sets, pairs, is_query, answers, rows);
}

static void *allocate(size_t bytes) {
    if (bytes < HUGE_PAGE) return aligned_alloc(4096, (bytes / 4096 + 1) * 4096);
    bytes = (bytes / HUGE_PAGE + 1) * HUGE_PAGE;
    void *pages = aligned_alloc(HUGE_PAGE, bytes);
    madvise(pages, bytes, MADV_HUGEPAGE);
    return pages;
}

static int32_t first_priority(forest f, int32_t u) {
    if (LINK != RANDOM) return LINK == SIZE;
    uint64_t bits = (u + ((uint64_t)f.salt << 32)) * 0x9E3779B97F4A7C15u;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9u;
    return (bits ^ bits >> 27) * 0x94D049BB133111EBu >> 33;
}

#ifndef SALT
#define SALT 1
#endif

void *dsu_create(int32_t n) {
    forest *f = malloc(sizeof *f);
    size_t locks = SYNC == ROOTLOCK ? n : 1;
    *f = (forest){allocate(n * sizeof(word)), allocate(LAYOUT == SPLIT ? 4L * n : 0), allocate(4 * locks), n, SALT};
    for (size_t lock = 0; lock < locks; lock++) f->lock[lock] = 0;
    for (int32_t u = 0; u < n; u++) {
        f->words[u] = root_word(u, first_priority(*f, u));
        if (LAYOUT == SPLIT) f->priorities[u] = first_priority(*f, u);
    }
    return f;
}

void dsu_union(void *sets, int32_t u, int32_t v) { meet(*(forest *)sets, u, v, true); }
int dsu_same_set(void *sets, int32_t u, int32_t v) { return meet(*(forest *)sets, u, v, false); }
int32_t dsu_find(void *sets, int32_t u) { return find(*(forest *)sets, u, &(word){0}); }

void dsu_destroy(void *sets) {
    forest *f = sets;
    free(f->words), free(f->priorities), free(f->lock), free(f);
}
