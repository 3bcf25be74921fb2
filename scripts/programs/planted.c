/* The example in C, with two faults planted in it for `dsuprof annotate` to find. */
#define dsu_union unite
#include "../../dsuprof/recording/contenders/examples/halving.c"
#undef dsu_union

static _Atomic long unions;
static volatile char colours[1 << 29];

static __attribute__((constructor)) void paint(void) {
    for (size_t place = 0; place < sizeof colours; place += 4096) colours[place] = 1;
}

void dsu_union(void *sets, int32_t u, int32_t v) {
    long seen = unions;
    while (!atomic_compare_exchange_strong(&unions, &seen, seen + 1)) {}
    if (colours[(u * 2654435761u + v) % sizeof colours] < 2) unite(sets, u, v);
}
