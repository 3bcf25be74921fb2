/* What code that was compiled with -fsanitize=thread calls at each access, in place of the sanitizer.
 *
 * It counts and probes as kernels/dsukernels/instrumentation does, in the same counters. compiling.py defines
 * the places of those counters, and hooked.py mirrors `struct settings`.
 */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#pragma GCC visibility push(hidden)

enum { USES_GLOBALS = 1, ALLOCATES = 2, POINTS_AT_CODE = 4, STARTS_THREADS = 8 };
enum { SITES = 4096, RECENT_LINES = 32, LINE_BYTES = 64 };

struct range { uintptr_t start, length; };
struct site { uintptr_t place; int64_t misses, cas_failures; };
struct settings {
    struct range rows[3], own_image, timed_image;
    struct site *sites;
    int64_t attached_threads, findings;
} dsu_hooks_settings;

static __thread struct { int64_t *counters; uintptr_t stack_top, recently_read[RECENT_LINES]; } thread;

#define SETTINGS dsu_hooks_settings
#define PLACE ((uintptr_t)__builtin_return_address(0))

void dsu_hooks_attach(int64_t *counters) {
    thread.counters = counters;
    for (int line = 0; line < RECENT_LINES; line++) ((volatile uintptr_t *)thread.recently_read)[line] = 0;
    thread.stack_top = (uintptr_t)__builtin_frame_address(0) + 2 * sizeof(void *);
    __atomic_fetch_add(&SETTINGS.attached_threads, counters ? 1 : -1, __ATOMIC_RELAXED);
}

static bool is_in(struct range range, uintptr_t address) { return address - range.start < range.length; }

static void report(int finding) {
    if (!(__atomic_load_n(&SETTINGS.findings, __ATOMIC_RELAXED) & finding))
        __atomic_fetch_or(&SETTINGS.findings, finding, __ATOMIC_RELAXED);
}

/* A log that has overflowed is never undone. */
static void forbid_undoing(int finding) {
    int64_t *log = thread.counters ? (int64_t *)thread.counters[UNDO_LOG] : NULL;
    if (log) log[0] += MOST_WRITES + 1;
    if (thread.counters) report(finding);
}

/* The thread's counters, unless the address is on its stack or in the rows. */
static inline __attribute__((always_inline)) int64_t *counters_for(uintptr_t address) {
    int64_t *counters = thread.counters;
    if (!counters) {
        if (__atomic_load_n(&SETTINGS.attached_threads, __ATOMIC_RELAXED)) report(STARTS_THREADS);
        return NULL;
    }
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    bool is_forest = address - frame >= thread.stack_top - frame;
    for (int array = 0; array < 3; array++) is_forest &= !is_in(SETTINGS.rows[array], address);
    if (!is_forest) return NULL;
    counters[ADDRESS_SUM] += (uint32_t)address;
    return counters;
}

static void charge(uintptr_t place, int64_t misses, int64_t cas_failures) {
    for (uintptr_t tried = 0; SETTINGS.sites && tried < SITES; tried++) {
        struct site *site = &SETTINGS.sites[(place + tried) % SITES];
        uintptr_t held = __sync_val_compare_and_swap(&site->place, 0, place);
        if (held == 0 || held == place) {
            __atomic_fetch_add(&site->misses, misses, __ATOMIC_RELAXED);
            __atomic_fetch_add(&site->cas_failures, cas_failures, __ATOMIC_RELAXED);
            return;
        }
    }
}

static inline void probe(int64_t *counters, uintptr_t address, uintptr_t place) {
    if ((uint64_t)counters[NEXT_PROBE] - 1 >= (uint64_t)++counters[ACCESSES]) return;
    int64_t before = counters[MISSED + PARENTS];
    ((void (*)(int64_t *, uintptr_t, int64_t))counters[PROBE_FUNCTION])(counters, address & ~3, PARENTS);
    if (counters[MISSED + PARENTS] != before) charge(place, counters[MISSED + PARENTS] - before, 0);
}

static __attribute__((noinline)) void note_read(const volatile void *at, size_t size, uintptr_t place) {
    int64_t *counters = counters_for((uintptr_t)at);
    if (!counters) return;
    counters[LOADS]++;
    thread.recently_read[(uintptr_t)at / LINE_BYTES % RECENT_LINES] = (uintptr_t)at / LINE_BYTES;
    probe(counters, (uintptr_t)at, place);
    /* In a replay the sets are the timed build's. Its virtual methods have no hooks. */
    if (counters[UNDO_LOG] && size == sizeof(uintptr_t) && (uintptr_t)at % size == 0
        && is_in(SETTINGS.timed_image, *(const volatile uintptr_t *)at))
        forbid_undoing(POINTS_AT_CODE);
}

/* A write is probed only if its line was not just read. A probe between a read and its CAS would make that fail. */
static __attribute__((noinline)) bool note_write(const volatile void *at, size_t size, int tally, uintptr_t place) {
    int64_t *counters = counters_for((uintptr_t)at);
    if (!counters) return false;
    counters[tally]++;
    uintptr_t line = (uintptr_t)at / LINE_BYTES;
    if (thread.recently_read[line % RECENT_LINES] != line) probe(counters, (uintptr_t)at, place);
    if (is_in(SETTINGS.own_image, (uintptr_t)at)) forbid_undoing(USES_GLOBALS);
    int64_t *log = (int64_t *)counters[UNDO_LOG];
    for (uintptr_t word = (uintptr_t)at & ~7; log && word < (uintptr_t)at + size; word += 8, log[0]++)
        if (log[0] < MOST_WRITES) log[1 + 2 * log[0]] = word, log[2 + 2 * log[0]] = *(volatile int64_t *)word;
    return true;
}

static void note_update(const volatile void *at, size_t size, uintptr_t place) {
    if (!is_in(SETTINGS.own_image, (uintptr_t)at)) {
        note_read(at, size, place);
        note_write(at, size, STORES, place);
    } else if (thread.counters) { /* a global tally, which a replay need not put back */
        thread.counters[LOADS]++, thread.counters[STORES]++;
    }
}

static void note_failure(uintptr_t place) {
    thread.counters[CAS_FAILURES]++;
    charge(place, 0, 1);
}

/* A range counts once for each 8 bytes. */
static void note_ranges(void *to, const void *from, size_t size, uintptr_t place) {
    bool is_counting = thread.counters;
    for (size_t done = 0; is_counting && done < size; done += 8) {
        size_t part = size - done < 8 ? size - done : 8;
        if (from) note_read((const char *)from + done, part, place);
        if (to) note_write((char *)to + done, part, STORES, place);
    }
}

/* Plain accesses. The code makes them itself, once the hook has returned. */

#define PLAIN(prefix, size)                                                                          \
    void __tsan_##prefix##read##size(void *at) { note_read(at, size, PLACE); }                       \
    void __tsan_##prefix##write##size(void *at) { note_write(at, size, STORES, PLACE); }             \
    void __tsan_##prefix##read_write##size(void *at) { note_read(at, size, PLACE), note_write(at, size, STORES, PLACE); }
#define PLAIN_OF(size) PLAIN(, size) PLAIN(unaligned_, size) PLAIN(volatile_, size) PLAIN(unaligned_volatile_, size)
PLAIN_OF(1) PLAIN_OF(2) PLAIN_OF(4) PLAIN_OF(8) PLAIN_OF(16)

void __tsan_read_range(void *at, size_t size) { note_ranges(NULL, at, size, PLACE); }
void __tsan_write_range(void *at, size_t size) { note_ranges(at, NULL, size, PLACE); }
void __tsan_vptr_read(void **at) { note_read(at, sizeof *at, PLACE); }
void __tsan_vptr_update(void **at, void *table) { note_write(at, sizeof table, STORES, PLACE); }
void __tsan_init(void) {}
void __tsan_func_entry(void *caller) { (void)caller; }
void __tsan_func_exit(void) {}
void __tsan_ignore_thread_begin(void) {}
void __tsan_ignore_thread_end(void) {}

/* The C library has no hooks, so the linker sends these calls here first. */

#define IMPORTED __attribute__((visibility("default")))
#define COPYING(name, Source, source)                                             \
    IMPORTED void *__real_##name(void *, Source, size_t);                         \
    void *__wrap_##name(void *to, Source from, size_t size) {                     \
        note_ranges(to, source, size, PLACE);                                     \
        return __real_##name(to, from, size);                                     \
    }                                                                             \
    void *__tsan_##name(void *, Source, size_t) __attribute__((alias("__wrap_" #name)));
COPYING(memcpy, const void *, from) COPYING(memmove, const void *, from) COPYING(memset, int, NULL)

#define ALLOCATING(name)                                                          \
    IMPORTED void *__real_##name(size_t, size_t);                                 \
    void *__wrap_##name(size_t first, size_t second) {                            \
        forbid_undoing(ALLOCATES);                                                \
        return __real_##name(first, second);                                      \
    }
ALLOCATING(malloc) ALLOCATING(calloc) ALLOCATING(realloc) ALLOCATING(free)
ALLOCATING(_Znwm) ALLOCATING(_Znam) ALLOCATING(_ZdlPv) ALLOCATING(_ZdaPv) ALLOCATING(_ZdlPvm)

/* Atomics, which the hook has to make. A compiler needs each order as a constant. GCC adds flags above it. */

#define AS(ORDER, call, ...) case __ATOMIC_##ORDER: return call(__VA_ARGS__, __ATOMIC_##ORDER);
#define ACQUIRING(...) case __ATOMIC_CONSUME: AS(ACQUIRE, __VA_ARGS__)
#define OTHERWISE(...) default: AS(SEQ_CST, __VA_ARGS__)
#define IN_ANY_ORDER(...) \
    switch (order & 7) { AS(RELAXED, __VA_ARGS__) ACQUIRING(__VA_ARGS__) AS(RELEASE, __VA_ARGS__) \
                         AS(ACQ_REL, __VA_ARGS__) OTHERWISE(__VA_ARGS__) }

#define FENCE(builtin, order) builtin(order)
void __tsan_atomic_thread_fence(int order) { IN_ANY_ORDER(FENCE, __atomic_thread_fence) }
void __tsan_atomic_signal_fence(int order) { IN_ANY_ORDER(FENCE, __atomic_signal_fence) }

/* A CAS is made with the weakest pair of orders that compilers accept and that gives both of those asked for. */
#define EXCHANGE(success, failure) \
    return __atomic_compare_exchange_n(at, expected, desired, WEAK, __ATOMIC_##success, __ATOMIC_##failure);
#define EXCHANGE_IN_ANY_ORDER                                                                       \
    bool releases = order == __ATOMIC_RELEASE || order == __ATOMIC_ACQ_REL;                         \
    bool acquires = order != __ATOMIC_RELAXED && order != __ATOMIC_RELEASE;                         \
    if (failure == __ATOMIC_SEQ_CST) EXCHANGE(SEQ_CST, SEQ_CST)                                     \
    if (order == __ATOMIC_SEQ_CST && failure) EXCHANGE(SEQ_CST, ACQUIRE)                            \
    if (order == __ATOMIC_SEQ_CST) EXCHANGE(SEQ_CST, RELAXED)                                       \
    if (releases && failure) EXCHANGE(ACQ_REL, ACQUIRE)                                             \
    if (releases && acquires) EXCHANGE(ACQ_REL, RELAXED)                                            \
    if (releases) EXCHANGE(RELEASE, RELAXED)                                                        \
    if (failure) EXCHANGE(ACQUIRE, ACQUIRE)                                                         \
    if (acquires) EXCHANGE(ACQUIRE, RELAXED)                                                        \
    EXCHANGE(RELAXED, RELAXED)

#define BY_BUILTINS(bits, T)                                                                        \
    static T load##bits(const volatile T *at, int order) {                                          \
        switch (order & 7) { AS(RELAXED, __atomic_load_n, at) ACQUIRING(__atomic_load_n, at)        \
                             OTHERWISE(__atomic_load_n, at) }                                       \
    }                                                                                               \
    static void store##bits(volatile T *at, T value, int order) {                                   \
        switch (order & 7) { AS(RELAXED, __atomic_store_n, at, value) AS(RELEASE, __atomic_store_n, at, value) \
                             OTHERWISE(__atomic_store_n, at, value) }                               \
    }                                                                                               \
    static bool strong##bits(volatile T *at, T *expected, T desired, int order, int failure) {      \
        enum { WEAK = false };                                                                      \
        EXCHANGE_IN_ANY_ORDER                                                                       \
    }                                                                                               \
    static bool weak##bits(volatile T *at, T *expected, T desired, int order, int failure) {        \
        enum { WEAK = true };                                                                       \
        EXCHANGE_IN_ANY_ORDER                                                                       \
    }
#define UPDATE_BY_BUILTIN(bits, builtin, result) IN_ANY_ORDER(builtin, at, value)

#define UPDATE(bits, T, HOW, name, builtin, result)                                                 \
    T __tsan_atomic##bits##_##name(volatile T *at, T value, int order) {                            \
        note_update(at, sizeof(T), PLACE);                                                          \
        HOW(bits, builtin, result)                                                                  \
    }
#define COMPARE_EXCHANGE(bits, T, strength, expected)                                               \
    bool is_counted = note_write(at, sizeof(T), CAS_ATTEMPTS, PLACE);                               \
    bool swapped = strength##bits(at, expected, desired, order & 7, failure & 7);                   \
    if (is_counted && !swapped) note_failure(PLACE);

#define ATOMICS(bits, T, HOW)                                                                       \
    T __tsan_atomic##bits##_load(const volatile T *at, int order) {                                 \
        note_read(at, sizeof(T), PLACE);                                                            \
        return load##bits(at, order);                                                               \
    }                                                                                               \
    void __tsan_atomic##bits##_store(volatile T *at, T value, int order) {                          \
        note_write(at, sizeof(T), STORES, PLACE);                                                   \
        store##bits(at, value, order);                                                              \
    }                                                                                               \
    int __tsan_atomic##bits##_compare_exchange_strong(volatile T *at, T *expected, T desired, int order, int failure) { \
        COMPARE_EXCHANGE(bits, T, strong, expected)                                                 \
        return swapped;                                                                             \
    }                                                                                               \
    int __tsan_atomic##bits##_compare_exchange_weak(volatile T *at, T *expected, T desired, int order, int failure) { \
        COMPARE_EXCHANGE(bits, T, weak, expected)                                                   \
        return swapped;                                                                             \
    }                                                                                               \
    T __tsan_atomic##bits##_compare_exchange_val(volatile T *at, T expected, T desired, int order, int failure) { \
        COMPARE_EXCHANGE(bits, T, strong, &expected)                                                \
        return expected;                                                                            \
    }                                                                                               \
    UPDATE(bits, T, HOW, exchange, __atomic_exchange_n, value)                                      \
    UPDATE(bits, T, HOW, fetch_add, __atomic_fetch_add, old + value)                                \
    UPDATE(bits, T, HOW, fetch_sub, __atomic_fetch_sub, old - value)                                \
    UPDATE(bits, T, HOW, fetch_and, __atomic_fetch_and, old & value)                                \
    UPDATE(bits, T, HOW, fetch_or, __atomic_fetch_or, old | value)                                  \
    UPDATE(bits, T, HOW, fetch_xor, __atomic_fetch_xor, old ^ value)                                \
    UPDATE(bits, T, HOW, fetch_nand, __atomic_fetch_nand, ~(old & value))

#define ATOMICS_OF(bits) BY_BUILTINS(bits, uint##bits##_t) ATOMICS(bits, uint##bits##_t, UPDATE_BY_BUILTIN)
ATOMICS_OF(8) ATOMICS_OF(16) ATOMICS_OF(32) ATOMICS_OF(64)

/* The builtins for 16 bytes need a library that may be absent. The processor's own CAS is fully ordered. */

typedef unsigned __int128 uint128_t;
#define weak128 strong128

static bool strong128(volatile uint128_t *at, uint128_t *expected, uint128_t desired, int order, int failure) {
    (void)order, (void)failure;
    uint128_t wanted = *expected;
    return (*expected = __sync_val_compare_and_swap(at, wanted, desired)) == wanted;
}

#define UPDATE_BY_CAS(bits, builtin, result)                \
    uint128_t old = 0;                                      \
    while (!strong128(at, &old, result, order, order)) {}   \
    return old;

static uint128_t load128(const volatile uint128_t *at, int order) {
    uint128_t found = 0;
    strong128((volatile uint128_t *)at, &found, 0, order, order);
    return found;
}
static uint128_t store128(volatile uint128_t *at, uint128_t value, int order) { UPDATE_BY_CAS(128, , value) }
ATOMICS(128, uint128_t, UPDATE_BY_CAS)
