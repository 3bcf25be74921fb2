/* Prints the orders with which the hooks call the compiler's builtins, for each order that can be asked for. */
#include <stdio.h>

#define SAY(order, failure) printf("%d %d\n", order, failure)
#define __atomic_load_n(at, order) ((void *)(at) == &cell ? SAY(order, 0) : 0)
#define __atomic_store_n(at, value, order) ((void)SAY(order, 0))
#define __atomic_exchange_n(at, value, order) SAY(order, 0)
#define __atomic_thread_fence(order) ((void)SAY(order, 0))
#define __atomic_compare_exchange_n(at, expected, desired, weak, order, failure) SAY(order, failure)

static unsigned cell;
#include "hooks.c"

int main(void) {
    for (int order = 0; order < 6; order++) {
        printf("load %d 0 ", order), __tsan_atomic32_load(&cell, order);
        printf("store %d 0 ", order), __tsan_atomic32_store(&cell, 0, order);
        printf("exchange %d 0 ", order), __tsan_atomic32_exchange(&cell, 0, order | 1 << 15);
        printf("fence %d 0 ", order), __tsan_atomic_thread_fence(order);
        for (int failure = 0; failure < 6; failure++)
            printf("cas %d %d ", order, failure), __tsan_atomic32_compare_exchange_val(&cell, 0, 0, order, failure);
    }
}
